"""The standard scenario for each class of kernel driver, from what a bound driver shows in sysfs.

No step undoes an earlier one, so the chips' final state shows any that was lost.
"""

import errno
import re
import shlex
import struct
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from i2clab.emulator.ports.kernel.guest import Order
from i2clab.emulator.ports.kernel.system import DEVICES, WORK_NS, System
from i2clab.protocols.units import MILLISECOND, SECOND

RTC_RD_TIME, RTC_SET_TIME, RTC_WKALM_SET = 0x8024_7009, 0x4024_700A, 0x4028_700F
_NOON = struct.pack("9i", 0, 34, 12, 15, 5, 124, 6, 0, 0)
_EVENING = struct.pack("i9i", 1, 0, 30, 19, 15, 5, 124, 6, 0, 0)
MOST_READINGS, _SLOW_UPDATE_MS, _PAGE_SIZE = 12, 1000, 4096
_NOT_THE_DRIVERS = (
    *("uevent", "modalias", "name", "waiting_for_supplier"),
    *("delete_device", "new_device", "power", "dev"),
)
_OWN_PLACES = ("/dev", "/proc", "/sys", "/sys/kernel", "/sys/class", "/sys/class/misc")
_OF_A_CLASS = re.compile(r"(rtc|gpiochip|iio:device|fb|i2c-|)\d+|input|irq")


class GuestStep(NamedTuple):
    """One order for the guest's agent."""

    order: Order
    path: str
    data: bytes = b""
    number: int = 0
    rest_ns: int = 0
    """For work that the driver has put off."""
    harmless: int = 0
    """An errno that only says that the step was done before."""

    @property
    def name(self) -> str:
        return "/".join(self.path.split("/")[-2:])

    def __str__(self) -> str:
        if self.order == Order.SLEEP:
            return "a pause"
        if self in (INTERRUPT, SUSPEND):
            return "an interrupt" if self == INTERRUPT else "a suspend and resume"
        if self.order == Order.HOLD_OPEN:
            return f"the opening of {self.name}"
        if self.order == Order.IOCTL:
            names = {RTC_RD_TIME: "RTC_RD_TIME", RTC_SET_TIME: "RTC_SET_TIME"}
            return names.get(self.number, "RTC_WKALM_SET")
        return f"a {'write to' if self.order == Order.WRITE else 'read of'} {self.name}"

    def in_shell(self) -> str:
        """A command that does the same."""
        path, seconds = shlex.quote(self.path), f"{self.rest_ns / SECOND:g}"
        if self.order == Order.SLEEP:
            return f"sleep {seconds}"
        if self.order == Order.HOLD_OPEN:
            return f"exec 3<{path}"
        if self.order == Order.IOCTL:
            call = f"fcntl.ioctl(0, {self.number:#x}, bytes.fromhex(sys.argv[1]))"
            return f'python3 -c "import fcntl, sys; {call}" {self.data.hex()} <{path}'
        if self.order == Order.WRITE:
            plain = self.data.isascii() and self.data.decode().isprintable()
            text = self.data.decode() if plain else "".join(f"\\{byte:o}" for byte in self.data)
            return f"{'echo' if plain else 'printf'} {shlex.quote(text)} >{path}"
        return f"cat {path}"

    def without_blocking(self) -> "GuestStep":
        """A read of a device gives up, as that may rightly wait for an event."""
        return (
            self._replace(order=Order.READ_BRIEFLY)
            if self.order == Order.READ and self.path[:5] == "/dev/"
            else self
        )

    def shown(self, data: bytes) -> str:
        """What it has read, as a line of output."""
        if self.order == Order.IOCTL:
            _, minute, hour, day, month, year = struct.unpack_from("6i", data)
            return f"{self.name}: {1900 + year} {month + 1} {day} {hour} {minute}"
        text = data.decode("latin-1")
        text = (text.rstrip("\0") if "\n\0" in text else text).strip()
        plain = self.order == Order.READ and text.isascii() and text.isprintable()
        return f"{self.name}: {text if plain else data.hex(' ').upper()}"

    @property
    def reads(self) -> bool:
        return self.order in (Order.READ, Order.READ_I2C_BYTE) or self.number == RTC_RD_TIME


def read(path: str) -> GuestStep:
    return GuestStep(Order.READ, path, number=_PAGE_SIZE)


def write(path: str, value: object, rest_ns: int = 0, harmless: int = 0) -> GuestStep:
    return GuestStep(Order.WRITE, path, str(value).encode(), rest_ns=rest_ns, harmless=harmless)


INTERRUPT = write("/sys/module/i2clab/parameters/interrupt", 1, 4 * WORK_NS)
SUSPEND = write("/sys/power/state", "freeze", WORK_NS)


def _leds(system: System, folder: str) -> Iterator[GuestStep]:
    for number, name in enumerate(list(system.listing(folder))[:3]):
        led, top = f"{folder}/{name}", int(system.read(f"{folder}/{name}/max_brightness") or 1)
        if colours := system.read(f"{led}/multi_intensity").split():
            shares = (str(top >> n) for n in range(len(colours)))
            yield write(f"{led}/multi_intensity", " ".join(shares), WORK_NS)
        yield write(f"{led}/brightness", top if number < 2 else (top + 1) // 2, WORK_NS)


def _gpio(system: System, folder: str) -> Iterator[GuestStep]:
    for name in (name for name in system.listing(folder) if name.startswith("gpiochip")):
        first = int(system.read(f"{folder}/{name}/base"))
        for line in range(first, first + min(3, int(system.read(f"{folder}/{name}/ngpio")))):
            yield write("/sys/class/gpio/export", line, harmless=errno.EBUSY)
        low, high, sensed = (f"/sys/class/gpio/gpio{first + n}" for n in range(3))
        yield from (write(f"{low}/direction", "low"), write(f"{high}/direction", "low"))
        yield from (write(f"{high}/value", 1), write(f"{sensed}/direction", "in"))
        yield read(f"{sensed}/value")


def _hwmon(system: System, folder: str) -> Iterator[GuestStep]:
    for name in system.listing(folder):
        files = system.listing(place := f"{folder}/{name}")
        interval = system.read(f"{place}/update_interval")
        if interval.isdecimal() and int(interval) >= _SLOW_UPDATE_MS:
            # Any sooner, it gives the reading that the probe took.
            yield GuestStep(Order.SLEEP, place, rest_ns=int(interval) * MILLISECOND)
        for file in [file for file in files if file.endswith("_input")][:MOST_READINGS]:
            yield read(f"{place}/{file}")
        limits = (file for file, kind in files.items() if kind == "b" and file.endswith("_max"))
        for file in list(limits)[:2]:
            if re.fullmatch(r"-?\d+", value := system.read(f"{place}/{file}")):
                yield from (
                    write(f"{place}/{file}", int(value) * 15 // 16),
                    read(f"{place}/{file}"),
                )


def _iio(system: System, folder: str) -> Iterator[GuestStep]:
    readings = [file for file in system.listing(folder) if re.fullmatch(r"in_.*_(raw|input)", file)]
    return (read(f"{folder}/{file}") for file in readings[:MOST_READINGS])


def _rtc(system: System, folder: str) -> Iterator[GuestStep]:
    for name in system.listing(folder):
        yield GuestStep(Order.IOCTL, f"/dev/{name}", _NOON, RTC_SET_TIME)
        yield GuestStep(Order.IOCTL, f"/dev/{name}", bytes(len(_NOON)), RTC_RD_TIME)
        yield GuestStep(Order.IOCTL, f"/dev/{name}", _EVENING, RTC_WKALM_SET)


def _eeprom(system: System, file: str) -> Iterator[GuestStep]:
    """The write goes past the end of a small page."""
    yield GuestStep(Order.WRITE, file, b"\x01\x02\x03\x04\x05\x06", number=5)
    yield GuestStep(Order.READ, file, number=12)


def _pwm(system: System, folder: str) -> Iterator[GuestStep]:
    for name in system.listing(folder):
        yield write(f"{folder}/{name}/export", 0, harmless=errno.EBUSY)
        for file, value in (
            ("period", 20_000_000),
            ("duty_cycle", 1_500_000),
            ("enable", 0),
            ("enable", 1),
        ):
            yield write(f"{folder}/{name}/pwm0/{file}", value)


def _display(system: System, folder: str) -> Iterator[GuestStep]:
    return (
        GuestStep(Order.WRITE, f"/dev/{name}", b"\x55\xaa", rest_ns=WORK_NS)
        for name in system.listing(folder)
    )


def _channel(system: System, link: str) -> Iterator[GuestStep]:
    """The multiplexer's own register, through one of its channels."""
    address = int(link.split("/")[-2].partition("-")[2], 16)
    for name in system.listing(f"{link}/i2c-dev"):
        yield GuestStep(Order.READ_I2C_BYTE, f"/dev/{name}", number=address)


_CLASSES: dict[str, Callable[[System, str], Iterator[GuestStep]]] = {
    "leds": _leds,
    "gpio": _gpio,
    "hwmon": _hwmon,
    r"iio:device\d+": _iio,
    "rtc": _rtc,
    "eeprom": _eeprom,
    "pwm": _pwm,
    "graphics": _display,
    "channel-[01]": _channel,
}


def entries_of_note(system: System) -> dict[str, str]:
    """The kind of each entry in the folders where a driver may put an interface of its own."""
    return {
        f"{folder}/{name}": kind
        for folder in _OWN_PLACES
        for name, kind in system.listing(folder).items()
        if not _OF_A_CLASS.fullmatch(name)
    }


def standard_steps(
    system: System, earlier: dict[str, str] | None, display: bool
) -> Iterator[GuestStep]:
    """By each driver's class; then through whatever has been added to the ``earlier`` entries."""
    for name in [node.name for node in system.nodes if node.name] + system.made_devices():
        yield from _device_steps(system, f"{DEVICES}/{name}")
    if earlier is not None:
        news = {path: kind for path, kind in entries_of_note(system).items() if path not in earlier}
        yield from [*islice(_own_steps(system, news, display, depth=2), MOST_READINGS)]


def _own_steps(
    system: System, entries: dict[str, str], display: bool, depth: int
) -> Iterator[GuestStep]:
    for path, kind in entries.items():
        folder, _, name = path.rpartition("/")
        if name in _NOT_THE_DRIVERS:
            continue
        if kind == "c" and display:
            yield write(path, "Hi\n", WORK_NS)
        elif kind in "crb":
            yield read(path)
        elif depth and (kind == "d" or (kind == "l" and re.fullmatch(r"/sys/class/[^/]+", folder))):
            inside = {f"{path}/{name}": kind for name, kind in system.listing(path).items()}
            yield from _own_steps(system, inside, display, depth - 1)


def class_steps(
    system: System, device: str, classes: Iterable[str], entries: Iterable[str] | None = None
) -> list[GuestStep]:
    """For those of a device's ``entries`` that stand for one of these classes."""
    return [
        step
        for name in (system.listing(device) if entries is None else entries)
        for pattern in classes
        if re.fullmatch(pattern, name)
        for step in _CLASSES[pattern](system, f"{device}/{name}")
    ]


def _device_steps(system: System, device: str) -> list[GuestStep]:
    """For a driver of no known class, a read of each of its own attributes."""
    entries = system.listing(device)
    if "pwm" in entries:
        entries.pop("gpio", None)  # Those would take the same outputs.
    if any(re.fullmatch(r"iio:device\d+", name) for name in entries):
        entries.pop("channel-0", None)  # A sensor's gate to others is no multiplexer.
    if any(name.endswith("_text") for name in entries) and "lcd" in system.listing("/dev"):
        return [write("/dev/lcd", "Hi")]
    steps = class_steps(system, device, _CLASSES, entries)
    own = {f"{device}/{name}": kind for name, kind in entries.items()}
    return steps or [*islice(_own_steps(system, own, display=False, depth=1), MOST_READINGS)]
