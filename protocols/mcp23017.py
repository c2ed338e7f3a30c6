"""The MCP23017's registers, at their addresses with IOCON.BANK = 0."""

from collections.abc import Iterator
from typing import Any

from construct import BitStruct, Flag, Padding

from i2clab.protocols.binding import INTERRUPTING_GPIO, LinuxBinding
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import LCD_ENABLE, AddressTraffic, Confidence, Match

PINS = tuple(tuple(f"GP{port}{n}" for n in range(8)) for port in "AB")
_BITS = BitStruct(*(f"p{n}" / Flag for n in range(7, -1, -1)))


class Port(Register):
    """A bit for each pin of a port. ``ones`` says what a 1 makes of its pin."""

    def __init__(self, name: str, address: int, ones: str, **settings: Any) -> None:
        super().__init__(name, address, _BITS, help=f"1: {ones}", **settings)
        self.ones = ones

    def describe(self, data: bytes | int) -> str:
        value = self._value(data)
        names = " ".join(pin for n, pin in enumerate(PINS[self.address & 1]) if value >> n & 1)
        listing = "all" if value == 0xFF else names or "none"
        return f"{self.name} = 0x{value:02X} ({self.ones}: {listing})"


def _pair(name: str, address: int, ones: str, **settings: Any) -> tuple[Port, ...]:
    return tuple(Port(name + port, address + n, ones, **settings) for n, port in enumerate("AB"))


_IOCON = BitStruct(
    *(name / Flag for name in ("bank", "mirror", "seqop", "disslw", "haen", "odr", "intpol")),
    Padding(1),
)

IODIR = _pair("IODIR", 0x00, "input", reset=0xFF)
IPOL = _pair("IPOL", 0x02, "inverted")
GPINTEN = _pair("GPINTEN", 0x04, "interrupt on")
DEFVAL = _pair("DEFVAL", 0x06, "expected high")
INTCON = _pair("INTCON", 0x08, "compared with DEFVAL")
IOCON = Register("IOCON", 0x0A, _IOCON, help="also at 0x0B; with bank=1, A is at 0x00, B at 0x10")
GPPU = _pair("GPPU", 0x0C, "pulled up")
INTF = _pair("INTF", 0x0E, "interrupting", access="ro")
INTCAP = _pair("INTCAP", 0x10, "captured high", access="ro")
GPIO = _pair("GPIO", 0x12, "high", volatile=True)
OLAT = _pair("OLAT", 0x14, "latched high")

_ROWS = (IODIR, IPOL, GPINTEN, DEFVAL, INTCON, (IOCON, IOCON), GPPU, INTF, INTCAP, GPIO, OLAT)
REGISTERS = tuple(dict.fromkeys(register for row in _ROWS for register in row))
MAPS = (
    {2 * n + port: row[port] for n, row in enumerate(_ROWS) for port in (0, 1)},
    {n + 0x10 * port: row[port] for n, row in enumerate(_ROWS) for port in (0, 1)},
)
"""The register at each address, for each value of IOCON.BANK."""

LINUX = LinuxBinding(
    "microchip,mcp23017",
    f"{INTERRUPTING_GPIO} microchip,irq-mirror;",
    interrupt=("INTA", "low"),
    config="PINCTRL_MCP23S08",
)


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    directed = traffic.stored & {register.address for register in IODIR}
    ports = {register.address for register in (*GPIO, *OLAT)}
    if directed and max(traffic.pointers) in ports and not traffic.is_strobed(LCD_ENABLE):
        yield Match(Confidence.DISTINCTIVE, "mcp23017", "its direction and port registers")
