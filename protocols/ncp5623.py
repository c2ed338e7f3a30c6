"""The NCP5623's command byte: a 3-bit function and its 5-bit value (datasheet Table 1).

>>> command("up", 15) + command("time", TIME.nearest(24))
b'\\xaf\\xe3'
>>> describe(0x5F)
'RED = 31 (100.0 %)'
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

from construct import BitsInteger, BitStruct, Const, Enum, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.errors import InputError, choices
from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Layout
from i2clab.protocols.signatures import LCD_ENABLE, AddressTraffic, Confidence, Match

TYPICAL_RBIAS = 48_000.0

FUNCTION = Enum(BitsInteger(3), shutdown=0, current=1, red=2, green=3, blue=4, up=5, down=6, time=7)
COMMAND = Layout("COMMAND", BitStruct("function" / FUNCTION, "value" / BitsInteger(5)))


def current_ma(step: int, rbias: float = TYPICAL_RBIAS) -> float:
    """Equation 2: 2400 times the reference current of 0.6 V / Rbias, over 31 - step."""
    return 1000 * 2400 * 0.6 / rbias / max(31 - step, 1) if step else 0.0


@cache
def functions(rbias: float = TYPICAL_RBIAS) -> dict[str, Layout]:
    """The layout of each function, with currents as they are for this bias resistor."""
    bits = BitsInteger(5)
    step = "step" / Field(bits, unit="mA", value=lambda n: current_ma(n, rbias), digits=2)
    pwm = "pwm" / Field(bits, unit="%", value=lambda n: 100 * n / 31, digits=1)
    time = "time" / Field(bits, unit="ms per step", value=lambda n: 8 * n)
    table: dict[str, tuple[Any, str]] = {
        "shutdown": (Padding(5), "all LED currents to zero"),
        "current": (step, "current step of all three LEDs, at once"),
        "red": (pwm, "duty of LED1"),
        "green": (pwm, "duty of LED2"),
        "blue": (pwm, "duty of LED3"),
        "up": (step, "target of an upward fade"),
        "down": (step, "target of a downward fade"),
        "time": (time, "time per step; runs the fade"),
    }
    return {
        name: Layout(
            name.upper(),
            BitStruct(Const(name, FUNCTION), value),
            reset=COMMAND.build(function=name)[0],
            help=text,
        )
        for name, (value, text) in table.items()
    }


SHUTDOWN, CURRENT, RED, GREEN, BLUE, UP, DOWN, TIME = functions().values()


def command(function: str, value: int = 0) -> bytes:
    """The command byte for a function and its value."""
    if function not in functions():
        raise InputError(
            f"the NCP5623 has no function {function!r}; {choices(function, functions())}"
        )
    return COMMAND.build(function=function, value=value)


@cache
def split(byte: int) -> tuple[str, int]:
    """A command byte's function and value."""
    fields = COMMAND.parse(byte)
    return fields["function"], fields["value"]


def describe(byte: int, rbias: float = TYPICAL_RBIAS) -> str:
    """Return the meaning of the command ``byte``, with currents for this ``rbias``."""
    return functions(rbias)[split(byte)[0]].describe(byte)


LINUX = LinuxBinding(
    "onnn,ncp5623",
    'multi-led { label = "$label:rgb"; color = <9>; #address-cells = <1>; #size-cells = <0>; '
    + " ".join(f"led@{n} {{ reg = <{n}>; color = <{n + 1}>; }};" for n in range(3))
    + " };",
    config="LEDS_NCP5623",
)
_FILLERS = {0x70, 0xE0}
"""What drivers send between two commands of one frame."""
_FEW_PULSES = 4


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    used = {split(byte)[0] for data in traffic.writes for byte in data[::2]}
    short = all(len(data) < 3 or set(data[1::2]) <= _FILLERS for data in traffic.writes)
    lights = len(used & {"current", "red", "green", "blue", "time"}) > 2
    if short and lights and not traffic.reads and traffic.pulses(LCD_ENABLE) < _FEW_PULSES:
        yield Match(Confidence.POSSIBLE, "ncp5623", "its current and colour commands")
