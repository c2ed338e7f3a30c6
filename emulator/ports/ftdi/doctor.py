"""First contact with an adapter: is it reachable, is it wired right, and how fast is it?"""

from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any, NamedTuple

from i2clab.emulator.ports.ftdi import hardware
from i2clab.emulator.ports.ftdi.backend import FTDI_VENDOR
from i2clab.emulator.ports.ftdi.mpsse import (
    CLOCK,
    DATA_IN,
    DATA_OUT,
    GET_LOW,
    MODELS,
    SET_LOW,
)
from i2clab.emulator.ports.ftdi.pace import Pace, measure
from i2clab.emulator.ports.ftdi.pins import OLD_SCL_PULL, REWIRE, SCL_PULL, SCL_SENSE, SDA
from i2clab.emulator.ports.ftdi.window import MAX_SPEED, Duration, Sampler
from i2clab.protocols.timing import MODES
from i2clab.protocols.units import SECOND, format_ns, format_quantity

DIODE = "this chip drives AD0 high; for stretching, fit a Schottky diode with its cathode on AD0"
SHORT_WINDOW = (
    "at 100 kHz it can miss a STOP or START inside a byte; "
    "if your controller breaks bytes off, run the bus at 50 kHz"
)
SLOWEST_RISE_NS = 1000
_SETTLING_SAMPLES = 60


class Result(NamedTuple):
    passed: bool
    text: str
    warns: bool = False

    def __str__(self) -> str:
        label = "warning" if self.warns else "ok" if self.passed else "problem"
        return f"{label:7} {self.text}"


def adapters() -> Iterator[Result]:
    try:
        import usb.core
        from pyftdi.usbtools import UsbTools

        found = list(usb.core.find(True, UsbTools._load_backend(), idVendor=FTDI_VENDOR))
    except (ImportError, OSError, ValueError) as error:
        yield Result(False, hardware.diagnose(error))
        return
    models = {model.product: key for key, model in MODELS.items()}
    if not any(device.idProduct in models for device in found):
        yield Result(False, "no FT232H, FT2232H or FT4232H is plugged in; connect one")
    for device in found:
        if key := models.get(device.idProduct):
            yield from _adapter(device, key)


def _adapter(device: Any, key: str) -> Iterator[Result]:
    name = MODELS[key].name
    try:
        serial = device.serial_number
    except (OSError, ValueError, NotImplementedError) as error:
        yield Result(False, f"{name}: {hardware.diagnose(error)}")
        return
    place = serial or f"{device.bus:x}:{device.address:x}"
    yield Result(True, f"{name} at ftdi://ftdi:{key.removeprefix('ft')}:{place}/1")
    with suppress(OSError, NotImplementedError):
        if device.is_kernel_driver_active(0):
            yield Result(
                True,
                "the serial driver ftdi_sio is bound to it; i2clab unbinds that while it runs, "
                "so close any program that has its /dev/ttyUSB open",
            )


def examine(url: str) -> Iterator[Result]:
    """Pulls each line low for some microseconds, so the bus should be idle."""
    with closing(hardware.open_mpsse(url)) as ftdi, hardware.explained(url):
        pace = measure(ftdi)
        yield from _pace(pace)
        yield from _wiring(ftdi, max(pace.read, 0))


def _pace(pace: Pace) -> Iterator[Result]:
    if pace.read <= 0:
        yield Result(
            False, "its opcodes could not be timed; try again on an idle computer, with no hub"
        )
        return
    times = {
        "reading the pins": pace.read,
        "setting them": pace.set,
        "a wait that is met": pace.wait,
    }
    yield Result(True, ", ".join(f"{what} takes {format_ns(ns)}" for what, ns in times.items()))
    fastest = min(pace.fastest(), MAX_SPEED)
    yield Result(
        fastest >= MODES[0].clock, f"that allows serving up to {format_quantity(fastest, 'Hz')}"
    )
    period = SECOND / MODES[0].clock
    window = Sampler(pace, "hybrid").window(Duration(period / 2, period / 2 + pace.read), period)
    if fastest >= MODES[0].clock and window.last_is_short:
        yield Result(True, SHORT_WINDOW, warns=True)


def _wiring(ftdi: Any, step: float) -> Iterator[Result]:
    def pulse(pin: int) -> tuple[int, bytes]:
        """The pins while one is pulled low, and their samples after it is let go."""
        samples = bytes([GET_LOW]) * _SETTLING_SAMPLES
        commands = bytes([SET_LOW, 0, pin]) + samples + bytes([SET_LOW, 0, 0]) + samples
        replies = hardware.ask(ftdi, commands, 2 * _SETTLING_SAMPLES)
        return replies[_SETTLING_SAMPLES - 1], replies[_SETTLING_SAMPLES:]

    def follows(pulled: int, sensed: int) -> bool:
        low, after = pulse(pulled)
        return bool(after[-1] & sensed and not low & sensed)

    idle, _ = pulse(0)
    if follows(OLD_SCL_PULL, SCL_SENSE):
        role, lines = "serving: SCL on AD4 and AD5, SDA on AD6", (OLD_SCL_PULL, SDA)
        yield Result(True, REWIRE, warns=True)
    elif follows(SCL_PULL, SCL_SENSE):
        role, lines = "serving: SCL on AD5 and AD7, SDA on AD6", (SCL_PULL, SDA)
    elif follows(DATA_OUT, DATA_IN):
        role, lines = "controlling: SCL on AD0, SDA on AD1 and AD2", (CLOCK, DATA_OUT)
        if ftdi.has_drivezero is False and follows(CLOCK, SCL_PULL):
            yield Result(True, DIODE, warns=True)
    elif ~idle & (SCL_SENSE | DATA_IN):
        yield Result(False, "a line is low with nobody pulling; power the bus and fit pull-ups")
        return
    else:
        yield Result(
            False, "it is wired for neither job; join AD5 to AD7 to serve, AD1 to AD2 to control"
        )
        return
    yield Result(True, f"wired for {role}")
    if follows(*lines):
        yield Result(False, "SCL and SDA are joined; separate them")
    for name, pin in zip(("SCL", "SDA"), lines, strict=True):
        _, released = pulse(pin)
        rise = next((n for n, sample in enumerate(released) if sample & pin), None)
        if rise is None:
            yield Result(False, f"{name} stays low; power the bus and fit a pull-up")
        elif (rise - 1) * step > SLOWEST_RISE_NS:
            yield Result(
                False, f"{name} takes {format_ns(rise * step)} to rise; fit a 2.2 to 4.7 kΩ pull-up"
            )
        else:
            yield Result(True, f"{name} is pulled up")
