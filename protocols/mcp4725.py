"""The MCP4725's commands, and what a read gives. Figures are those of DS20002039E."""

from collections.abc import Iterator

from construct import BitsInteger, BitStruct, Enum, Flag, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.registers import Layout
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

STEPS = 4096
GENERAL_WAKE_UP = 0x09
FIRST_LONG_COMMAND = 0x40
"""A first byte below this begins a fast write."""

_POWER = "power" / Enum(BitsInteger(2), on=0, off_1k=1, off_100k=2, off_500k=3)
_CODE = "code" / BitsInteger(12)
_COMMAND = "command" / Enum(BitsInteger(3), dac=2, dac_and_eeprom=3)

FAST_WRITE = Layout("FAST_WRITE", BitStruct(Padding(2), _POWER, _CODE), help="Figure 6-1")
WRITE = Layout(
    "WRITE",
    BitStruct(_COMMAND, Padding(2), _POWER, Padding(1), _CODE, Padding(4)),
    help="Figure 6-2",
)
STATUS = Layout(
    "STATUS",
    BitStruct("ready" / Flag, "por" / Flag, Padding(3), _POWER, Padding(1)),
    reset=0xC0,
    help="byte 0 of a read",
)
DAC = Layout("DAC", BitStruct(_CODE, Padding(4)), reset=0x8000, help="bytes 1 and 2")
EEPROM = Layout(
    "EEPROM", BitStruct(Padding(1), _POWER, Padding(1), _CODE), reset=0x0800, help="bytes 3 and 4"
)
REPLY = tuple((layout, index) for layout in (STATUS, DAC, EEPROM) for index in range(layout.size))
"""For each byte of a read, its layout and its place in that. A longer read repeats them."""

LINUX = LinuxBinding(
    "microchip,mcp4725",
    "vdd-supply = <&${label}_vdd>;",
    config="MCP4725 REGULATOR_FIXED_VOLTAGE",
    beside='${label}_vdd: ${label}-vdd { compatible = "regulator-fixed"; regulator-name = "vdd"; '
    "regulator-min-microvolt = <$micro_vdd>; regulator-max-microvolt = <$micro_vdd>; };",
)

_FEWEST_FAST_WRITES = 4
_LED_DRIVERS_POINTERS = set(range(2, 10))
"""What a CAT9532 at the same addresses is written at."""


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    fast = [d for d in traffic.writes if len(d) % 2 == 0 and max(d[::2]) < STEPS >> 8]
    long = [d for d in traffic.writes if len(d) % 3 == 0 and d[0] & ~0x26 == FIRST_LONG_COMMAND]
    replies = [data for _, data in traffic.reads]
    if len(fast) + len(long) < len(traffic.writes) or not all(map(_is_reply, replies)):
        return
    if long:
        yield Match(Confidence.LIKELY, "mcp4725", "its write commands")
    elif any(len(data) > DAC.size for data in replies):
        yield Match(Confidence.LIKELY, "mcp4725", "its status and code")
    elif len(fast) >= _FEWEST_FAST_WRITES and len(traffic.pointers - _LED_DRIVERS_POINTERS) > 1:
        yield Match(Confidence.LIKELY, "mcp4725", "writes of 12 bits")


def _is_reply(data: bytes) -> bool:
    spare = data[0] & STATUS.reserved or any(byte & DAC.reserved for byte in data[2:3])
    return not spare and bool(STATUS.quantity(data[0], "por"))
