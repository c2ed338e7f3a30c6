"""The PCA9685's registers."""

from collections.abc import Iterator

from construct import BitsInteger, BitStruct, Enum, Flag, Int8ub, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

OSCILLATOR_HZ = 25_000_000
COUNTS = 4096
SOFTWARE_RESET = 0x06
"""Sent to the general call address."""

_MODE1 = BitStruct(
    "restart" / Field(Flag, access="w1c"),
    *(name / Flag for name in ("extclk", "ai", "sleep", "sub1", "sub2", "sub3", "allcall")),
)
_MODE2 = BitStruct(
    Padding(3),
    "invrt" / Flag,
    "och" / Enum(BitsInteger(1), stop=0, ack=1),
    "outdrv" / Enum(BitsInteger(1), open_drain=0, totem_pole=1),
    "outne" / BitsInteger(2),
)
_ADDRESS = BitStruct("address" / Field(BitsInteger(7), value="0x{:02X}".format), Padding(1))
_HIGH = BitStruct(Padding(3), "full" / Flag, "count" / BitsInteger(4))
_RATE = "prescale" / Field(
    Int8ub, unit="Hz", value=lambda n: OSCILLATOR_HZ / COUNTS / (max(n, 3) + 1), digits=1
)


def _channel(name: str, first: int, access: str) -> tuple[Register, ...]:
    return (
        Register(f"{name}_ON_L", first, access=access),
        Register(f"{name}_ON_H", first + 1, _HIGH, access=access),
        Register(f"{name}_OFF_L", first + 2, access=access),
        Register(f"{name}_OFF_H", first + 3, _HIGH, access=access, reset=0x10),
    )


MODE1 = Register("MODE1", 0x00, _MODE1, reset=0x11)
MODE2 = Register("MODE2", 0x01, _MODE2, reset=0x04)
GROUP_ADDRESSES = {
    "sub1": Register("SUBADR1", 0x02, _ADDRESS, reset=0xE2),
    "sub2": Register("SUBADR2", 0x03, _ADDRESS, reset=0xE4),
    "sub3": Register("SUBADR3", 0x04, _ADDRESS, reset=0xE8),
    "allcall": Register("ALLCALLADR", 0x05, _ADDRESS, reset=0xE0),
}
CHANNELS = tuple(_channel(f"LED{n}", 0x06 + 4 * n, "rw") for n in range(16))
ALL_LED = _channel("ALL_LED", 0xFA, "wo")
PRE_SCALE = Register("PRE_SCALE", 0xFE, _RATE, reset=0x1E, help="writable only while asleep")
REGISTERS = (
    MODE1,
    MODE2,
    *GROUP_ADDRESSES.values(),
    *(register for channel in CHANNELS for register in channel),
    *ALL_LED,
    PRE_SCALE,
)

LINUX = LinuxBinding("nxp,pca9685-pwm", "#pwm-cells = <2>;", config="PWM_PCA9685")
_USUAL = range(0x40, 0x50)


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    starts = {channel[0].address for channel in CHANNELS}
    whole = [data for data in traffic.writes if data[0] in starts and len(data[1:]) == len(ALL_LED)]
    # The high bytes hold four bits of a count, and the flag for fully on or off.
    counts = [data for data in whole if (data[2] | data[4]) << 8 < 2 * COUNTS]
    unused = range(CHANNELS[-1][-1].address + 1, ALL_LED[0].address)
    if {MODE1.address, PRE_SCALE.address} <= traffic.stored and traffic.pointers.isdisjoint(unused):
        yield Match(Confidence.LIKELY, "pca9685", "its prescaler set-up")
    elif len(counts) > 3 and 2 * len(counts) > len(traffic.writes) and traffic.address in _USUAL:
        yield Match(Confidence.POSSIBLE, "pca9685", "ON and OFF counts")
