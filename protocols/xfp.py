"""What an XFP module has in place of an SFP's map: diagnostics first, and then its identity."""

from construct import Bytes, Int8ub, Int16ub

from i2clab.protocols import sfp
from i2clab.protocols.memory_map import ByteSum, Record, quoted
from i2clab.protocols.sfp_diagnostics import CELSIUS, MILLIAMPS, MILLIWATTS, channel

IDENTITY_TABLE = 1
UPPER_HALF = range(128, 256)
CHANNELS = (
    channel("temperature", CELSIUS, 96, 2),
    channel("tx_bias", MILLIAMPS, 100, 18),
    channel("tx_power", MILLIWATTS, 102, 26),
    channel("rx_power", MILLIWATTS, 104, 34),
)
TABLE = Record("TABLE", 127, Int8ub, access="rw", volatile=True)
VENDOR = Record("VENDOR", 148, Bytes(16), quoted)
PART = Record("PART", 168, Bytes(16), quoted)
SERIAL = Record("SERIAL", 196, Bytes(16), quoted)
CC_BASE, CC_EXT = Record("CC_BASE", 191, Int8ub), Record("CC_EXT", 223, Int8ub)
REGISTERS = (
    sfp.IDENTIFIER,
    *(register for each in CHANNELS for register in (each.reading, each.limits)),
    TABLE,
    Record("TABLE_IDENTIFIER", 128, sfp.KIND),
    Record("CONNECTOR", 130, sfp.CONNECTORS),
    Record("VENDOR_OUI", 165, Bytes(3), sfp.oui_words),
    Record("REVISION", 184, Bytes(2), quoted),
    Record("WAVELENGTH", 186, Int16ub, lambda data: f"{int.from_bytes(data) / 20:g} nm"),
    Record("DATE", 212, Bytes(8), sfp.date_words),
    *(VENDOR, PART, SERIAL, CC_BASE, CC_EXT),
)
SUMS = (ByteSum(CC_BASE, sfp.XFP_BASE.start), ByteSum(CC_EXT, 192))
