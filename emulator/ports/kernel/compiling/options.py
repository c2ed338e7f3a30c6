"""What the kernel is built with."""

import re
from collections.abc import Iterable

from i2clab.emulator import catalog
from i2clab.protocols.encoding import whole_text
from i2clab.protocols.errors import InputError

Options = dict[str, str]
"""Values by name, without ``CONFIG_``. `MODULE` is ``m`` where that can be, and else ``y``."""
MODULE = "m or y"

_CORE = """
    64BIT EXPERT CC_OPTIMIZE_FOR_SIZE PRINTK PRINTK_TIME BUG KALLSYMS MULTIUSER FUTEX EPOLL EVENTFD
    SIGNALFD TIMERFD POSIX_TIMERS HIGH_RES_TIMERS NO_HZ_IDLE FILE_LOCKING ADVISE_SYSCALLS
    SHMEM TMPFS
    BINFMT_ELF BINFMT_SCRIPT MODULES MODULE_UNLOAD PROC_FS SYSFS DEVTMPFS HOSTFS
    OVERLAY_FS DEBUG_FS NULL_CHAN UML_TIME_TRAVEL_SUPPORT OF I2C I2C_CHARDEV GPIOLIB
    FRAME_POINTER
"""
_AIDS = "PM DEBUG_KERNEL DEBUG_BUGVERBOSE DEBUG_LIST DEBUG_MUTEXES DEBUG_ATOMIC_SLEEP"
_SOCKETS = "NET UNIX INET"
"""For tools that talk to themselves. With no driver for a network, only the loopback exists."""
_IOMEM = "VIRTIO_UML UML_PCI_OVER_VIRTIO UML_PCI_OVER_VIRTIO_DEVICE_ID=1234"
"""Most classes of driver depend on HAS_IOMEM, which User-Mode Linux has only by these."""
_CLASSES = """
    I2C_MUX INPUT INPUT_EVDEV GPIO_SYSFS GPIO_CDEV PINCTRL
    NEW_LEDS LEDS_CLASS LEDS_CLASS_MULTICOLOR LEDS_TRIGGERS LEDS_TRIGGER_TIMER LEDS_TRIGGER_PATTERN
    HWMON IIO IIO_BUFFER IIO_TRIGGER NVMEM NVMEM_SYSFS RTC_CLASS RTC_INTF_SYSFS RTC_INTF_DEV
    PWM FB FB_DEVICE AUXDISPLAY
"""
_FOR_ANY_DRIVER = """
    COMPILE_TEST SUSPEND SUSPEND_SKIP_SYNC PM_DEBUG COMMON_CLK REGULATOR POWER_SUPPLY THERMAL
    THERMAL_OF WATCHDOG WATCHDOG_CORE WATCHDOG_SYSFS RTC_NVMEM
    UBSAN UBSAN_BOUNDS UBSAN_SHIFT UBSAN_DIV_ZERO
"""
IN_SOME_VERSIONS = ("CRC8", "GPIO_SYSFS_LEGACY", "PROC_SYSCTL", "SYSCTL")
_CHECKS = """
    KASAN KASAN_GENERIC KASAN_OUTLINE KASAN_VMALLOC SLUB_DEBUG PROVE_LOCKING DEBUG_OBJECTS
    DEBUG_OBJECTS_FREE DEBUG_OBJECTS_TIMERS DEBUG_OBJECTS_WORK
"""


def _named(*groups: str) -> Options:
    pairs = (word.partition("=") for group in groups for word in group.split())
    return {name: value or "y" for name, _, value in pairs}


def required(checked: bool) -> Options:
    return _named(_CORE, _SOCKETS, _IOMEM, _CHECKS if checked else "")


def usual() -> Options:
    """What another version may lack. The chips' drivers are modules, to make way for a user's."""
    chips = (catalog.factory(name) for name in catalog.built_in())
    bindings = filter(None, (getattr(chip, "func", chip).linux for chip in chips))  # type: ignore[union-attr]
    drivers = {name: MODULE for binding in bindings for name in binding.config.split()}
    return drivers | _named(_AIDS, _CLASSES, _FOR_ANY_DRIVER, *IN_SOME_VERSIONS)


def parse(given: Iterable[str]) -> Options:
    """Each is ``NAME``, ``NAME=VALUE`` or a file of such lines, with or without ``CONFIG_``."""
    found: Options = {}
    for text in given:
        if option := _option(text):
            found |= option
            continue
        try:
            with open(text, "rb") as file:
                rows = whole_text(file.read(1 << 22)).splitlines()
        except OSError as error:
            raise InputError(
                f"--config {text}: {error.strerror}; give a file, or an option like SENSORS_TMP102"
            ) from None
        for number, row in enumerate(map(str.strip, rows), 1):
            row = re.sub(r"^#\s(CONFIG_\w+)\sis\snot\sset$", r"\1=n", row)
            if not (option := _option(row)) and row and row[0] != "#":
                raise InputError(f"{text}, line {number} is no option; write it like CONFIG_X=y")
            found |= option
    return found


def _option(text: str) -> Options:
    match = re.fullmatch(r'(?:CONFIG_)?([A-Z\d][A-Za-z\d_]*)(?:=([\w-]+|"[^"\n]*"))?', text)
    return {match[1]: match[2] or MODULE} if match else {}


def as_text(options: Options) -> str:
    return "".join(
        f"CONFIG_{name}={'m' if value == MODULE else value}\n" for name, value in options.items()
    )


def read_config(path: str) -> Options:
    with open(path, encoding="utf-8", errors="replace") as file:
        return dict(re.findall(r"(?m)^CONFIG_(\w+)=(.*)$", file.read()))


def lost(wanted: Options, config: Options) -> list[str]:
    """The options that did not come out as they were asked for."""
    allowed = {MODULE: ("m", "y"), "m": ("m", "y")}
    return [n for n, v in wanted.items() if config.get(n, "n") not in allowed.get(v, (v,))]
