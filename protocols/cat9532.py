"""The CAT9532's control byte and ten registers (datasheet Tables 6 to 10).

>>> CONTROL.build(auto_increment=True, pointer="PSC1") + PSC1.build(PSC1.nearest(2.0))
b'\\x14K'
>>> LS0.describe(LS0.build(led0="on", led1="blink1"))
'LS0 = 0x0D (led3=off, led2=off, led1=blink1, led0=on)'
"""

from collections.abc import Iterator
from typing import Any

from construct import BitsInteger, BitStruct, Enum, Flag, Int8ub, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Layout, Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

SELECTOR = Enum(BitsInteger(2), off=0, on=1, blink0=2, blink1=3)
_PRESCALER = "prescaler" / Field(Int8ub, unit="Hz", value=lambda n: 152 / (n + 1), digits=2)
_DUTY = "duty" / Field(Int8ub, unit="%", value=lambda n: 100 * n / 256, digits=1)


def _leds(highest: int, lowest: int, field: Any) -> Any:
    return BitStruct(*(f"led{n}" / field for n in range(highest, lowest - 1, -1)))


INPUT0 = Register("INPUT0", 0, _leds(7, 0, Flag), access="ro", help="levels of LED0 to LED7")
INPUT1 = Register("INPUT1", 1, _leds(15, 8, Flag), access="ro", help="levels of LED8 to LED15")
PSC0 = Register("PSC0", 2, _PRESCALER, help="BLINK0 rate: 152 Hz / (PSC0 + 1)")
PWM0 = Register("PWM0", 3, _DUTY, reset=0x80, help="BLINK0 duty: PWM0 / 256")
PSC1 = Register("PSC1", 4, _PRESCALER, help="BLINK1 rate: 152 Hz / (PSC1 + 1)")
PWM1 = Register("PWM1", 5, _DUTY, reset=0x80, help="BLINK1 duty: PWM1 / 256")
LS0 = Register("LS0", 6, _leds(3, 0, SELECTOR), help="what LED0 to LED3 do")
LS1 = Register("LS1", 7, _leds(7, 4, SELECTOR), help="what LED4 to LED7 do")
LS2 = Register("LS2", 8, _leds(11, 8, SELECTOR), help="what LED8 to LED11 do")
LS3 = Register("LS3", 9, _leds(15, 12, SELECTOR), help="what LED12 to LED15 do")
REGISTERS = (INPUT0, INPUT1, PSC0, PWM0, PSC1, PWM1, LS0, LS1, LS2, LS3)

CONTROL = Layout(
    "CONTROL",
    BitStruct(
        Padding(3),
        "auto_increment" / Flag,
        "pointer" / Enum(BitsInteger(4), **{r.name: r.address for r in REGISTERS}),
    ),
)

LINUX = LinuxBinding(
    "nxp,pca9532",
    " ".join(f'led{n} {{ label = "$label:led{n}"; type = <1>; }};' for n in range(16)),
    config="LEDS_PCA9532 LEDS_PCA9532_GPIO",
)


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""

    def reaches_a_selector(data: bytes) -> bool:
        first = data[0] & CONTROL.field("pointer").mask
        count = len(data) - 1 if CONTROL.field("auto_increment").parse(data[0]) else 1
        return len(data) > 1 and first <= LS3.address and first + count > LS0.address

    controlled = not any(byte & CONTROL.reserved for byte in traffic.pointers)
    if controlled and any(map(reaches_a_selector, traffic.writes)):
        yield Match(Confidence.POSSIBLE, "cat9532", "its LED selectors")
