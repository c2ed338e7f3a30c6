"""An SFP module's identity, at SFF-8472's address A0h. Tables are those of revision 12.2."""

from collections.abc import Callable, Iterator
from typing import Any

from construct import BitStruct, Bytes, Enum, Flag, Int8ub, Int16ub, Padding

from i2clab.protocols.memory_map import (
    ByteSum,
    Record,
    first_read,
    named_bits,
    quoted,
    read_at,
)
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match
from i2clab.protocols.units import hex_bytes

ADDRESS, DIAGNOSTICS_ADDRESS = 0x50, 0x51
"""The standard writes them with their R/W bit, as A0h and A2h."""
SFP_KINDS, XFP_KIND = (0x01, 0x02, 0x03, 0x0B), 0x06
XFP_BASE = range(128, 192)
"""Where an XFP has its identifier, its names and their checksum."""
_FIRST_BYTES = (b"\x02\x04", b"\x03\x04", b"\x0b\x04")
_READINGS, _VCC_LIMITS = range(96, 100), 8
_USUAL_CELSIUS, _USUAL_VCC = range(-40, 100), range(30_000, 36_500)

KIND = Enum(
    Int8ub, gbic=1, soldered=2, sfp=3, xfp=6, dwdm_sfp=0x0B, qsfp=0x0C, qsfp_plus=0x0D, qsfp28=0x11
)
CONNECTORS = Enum(
    Int8ub,
    unspecified=0,
    sc=1,
    fiberjack=6,
    lc=7,
    mt_rj=8,
    mu=9,
    sg=0x0A,
    optical_pigtail=0x0B,
    mpo_1x12=0x0C,
    mpo_2x16=0x0D,
    hssdc_ii=0x20,
    copper_pigtail=0x21,
    rj45=0x22,
    not_separable=0x23,
    mxc_2x16=0x24,
)
_ENCODINGS = ("unspecified", "8b10b", "4b5b", "nrz", "manchester", "sonet", "64b66b", "256b257b")
_COMPLIANCE = (  # Table 5-3, a row for each byte.
    "10GBASE-ER|10GBASE-LRM|10GBASE-LR|10GBASE-SR|IB 1X SX|IB 1X LX|IB 1X active|IB 1X passive",
    "ESCON MMF|ESCON SMF|OC-192 SR|SONET reach 1|SONET reach 2|OC-48 LR|OC-48 IR|OC-48 SR",
    "|OC-12 LR|OC-12 IR|OC-12 SR||OC-3 LR|OC-3 IR|OC-3 SR",
    "BASE-PX|BASE-BX10|100BASE-FX|100BASE-LX|1000BASE-T|1000BASE-CX|1000BASE-LX|1000BASE-SX",
    "FC very long|FC short|FC intermediate|FC long|FC medium|FC SA|FC LC|FC EL inter-enclosure",
    "FC EL intra-enclosure|FC SN|FC SL|FC LL|active cable|passive cable||",
    "FC twinax|FC twisted pair|FC miniature coax|FC video coax|FC M6|FC M5||FC single mode",
    "FC 1200 MB/s|FC 800 MB/s|FC 1600 MB/s|FC 400 MB/s|FC 3200 MB/s|FC 200 MB/s||FC 100 MB/s",
)
_REVISIONS = ("none", "9.3", "9.5", "10.2", "10.4", "11.0", "11.3", "11.4", "12.0")


def flag_record(name: str, cell: int, *names: str, **more: Any) -> Record:
    """Return the record ``name`` at ``cell``. Its bits have these ``names``; "" is spare."""

    def words(data: bytes) -> str:
        return f"0x{data.hex().upper()} ({', '.join(named_bits(names, data)) or 'none'})"

    schema = BitStruct(*(bit / Flag if bit else Padding(1) for bit in names))
    return Record(name, cell, schema, words, **more)


def date_words(data: bytes) -> str:
    """Return a date code's ``data`` as a date and a lot."""
    if not data[:6].isdigit():
        return quoted(data)
    text, lot = data[:6].decode(), data[6:].strip(b" \0")
    return f"20{text[:2]}-{text[2:4]}-{text[4:]}" + (f", lot {quoted(lot)}" if lot else "")


def oui_words(data: bytes) -> str:
    """Return a company's identifier, given as ``data``."""
    return data.hex(":").upper()


def _compliance(data: bytes) -> str:
    return ", ".join(named_bits("|".join(_COMPLIANCE).split("|"), data)) or "none"


def _scaled(step: int, unit: str) -> Callable[[bytes], str]:
    """Sections 5.7 and 6: 0 gives no figure, and 255 is more than 254 steps."""

    def words(data: bytes) -> str:
        if data[0] == 0xFF:
            return f"over {254 * step} {unit}"
        return f"{data[0] * step} {unit}" if data[0] else "not given"

    return words


def _revision(data: bytes) -> str:
    return _REVISIONS[data[0]] if data[0] < len(_REVISIONS) else hex_bytes(data)


IDENTIFIER = Record("IDENTIFIER", 0, KIND)
EXT_IDENTIFIER = Record("EXT_IDENTIFIER", 1, Int8ub)
CONNECTOR = Record("CONNECTOR", 2, CONNECTORS)
TRANSCEIVER = Record("TRANSCEIVER", 3, Bytes(8), _compliance)
CABLE_CELL, CABLE_BITS = 8, 0x0C
"""In an active or passive cable, LENGTH_OM4 and WAVELENGTH mean something else."""
ENCODING = Record("ENCODING", 11, Enum(Int8ub, pam4=8, **{e: n for n, e in enumerate(_ENCODINGS)}))
BIT_RATE = Record("BIT_RATE", 12, Int8ub, _scaled(100, "MBd"))
LENGTH_OM2 = Record("LENGTH_OM2", 16, Int8ub, _scaled(10, "m"))
LENGTH_OM1 = Record("LENGTH_OM1", 17, Int8ub, _scaled(10, "m"))
LENGTH_OM3 = Record("LENGTH_OM3", 19, Int8ub, _scaled(10, "m"))
VENDOR = Record("VENDOR", 20, Bytes(16), quoted)
PART = Record("PART", 40, Bytes(16), quoted)
REVISION = Record("REVISION", 56, Bytes(4), quoted)
WAVELENGTH = Record("WAVELENGTH", 60, Int16ub, lambda data: f"{int.from_bytes(data)} nm")
CC_BASE = Record("CC_BASE", 63, Int8ub, help="the sum of bytes 0 to 62")
OPTIONS = flag_record(
    "OPTIONS",
    64,
    *("", "", "power_level_3", "paging", "retimer", "cooled", "power_level_2", "linear_output"),
    *("decision_threshold", "tunable", "rate_select", "tx_disable"),
    *("tx_fault", "los_inverted", "los", ""),
)
SERIAL = Record("SERIAL", 68, Bytes(16), quoted)
DATE = Record("DATE", 84, Bytes(8), date_words)
MONITORING = flag_record(
    "MONITORING",
    92,
    *("legacy", "diagnostics", "internal", "external", "average_power", "address_change", "", ""),
)
ENHANCED = flag_record(
    "ENHANCED_OPTIONS",
    93,
    *("alarms", "soft_tx_disable", "soft_tx_fault", "soft_rx_los"),
    *("soft_rate_select", "application_select", "soft_rs1", ""),
)
COMPLIANCE = Record("SFF_8472", 94, Int8ub, _revision, help="the revision that it follows")
CC_EXT = Record("CC_EXT", 95, Int8ub, help="the sum of bytes 64 to 94")
REGISTERS = (
    *(IDENTIFIER, EXT_IDENTIFIER, CONNECTOR, TRANSCEIVER, ENCODING, BIT_RATE),
    Record("RATE_IDENTIFIER", 13, Int8ub),
    Record("LENGTH_SMF_KM", 14, Int8ub, _scaled(1, "km")),
    Record("LENGTH_SMF", 15, Int8ub, _scaled(100, "m")),
    *(LENGTH_OM2, LENGTH_OM1, Record("LENGTH_OM4", 18, Int8ub, _scaled(10, "m")), LENGTH_OM3),
    VENDOR,
    Record("EXT_TRANSCEIVER", 36, Int8ub),
    Record("VENDOR_OUI", 37, Bytes(3), oui_words),
    *(PART, REVISION, WAVELENGTH, CC_BASE, OPTIONS),
    Record("BIT_RATE_MAX", 66, Int8ub, help="% above BIT_RATE; if that is 255, steps of 250 MBd"),
    Record("BIT_RATE_MIN", 67, Int8ub, help="% below BIT_RATE"),
    *(SERIAL, DATE, MONITORING, ENHANCED, COMPLIANCE, CC_EXT),
)
CABLE_REGISTERS = (
    Record("CABLE_LENGTH", 18, Int8ub, _scaled(1, "m")),
    Record("CABLE_COMPLIANCE", 60, Int16ub),
)
SUMS = (ByteSum(CC_BASE, 0), ByteSum(CC_EXT, 64))


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like a module's, at either of its addresses."""
    cells = first_read(traffic)
    if traffic.address == DIAGNOSTICS_ADDRESS:
        data = read_at(cells, _READINGS)
        if _are_thresholds(read_at(cells, range(_READINGS.start))):
            yield Match(Confidence.CERTAIN, "sfp", "its thresholds and checksum", address=ADDRESS)
        elif data and _READINGS.start in traffic.pointers and _are_usual_readings(data):
            yield Match(Confidence.LIKELY, "sfp", "its temperature and supply", address=ADDRESS)
        return
    for kinds, base, family in ((SFP_KINDS, SUMS[0].cells, ""), ([XFP_KIND], XFP_BASE, "an XFP")):
        data = read_at(cells, base)
        if data and data[0] in kinds and sum(data[:-1]) % 256 == data[-1]:
            yield Match(Confidence.CERTAIN, "sfp", "its identifier and checksum", family=family)
    if read_at(cells, range(2)) in _FIRST_BYTES and cells.get(2, 0) in CONNECTORS.decmapping:
        yield Match(Confidence.LIKELY, "sfp", "its identifier", needs_replay=False)


def _are_usual_readings(data: bytes) -> bool:
    celsius = int.from_bytes(data[:1], signed=True)
    return celsius in _USUAL_CELSIUS and int.from_bytes(data[2:]) in _USUAL_VCC


def _are_thresholds(data: bytes | None) -> bool:
    if not data or sum(data[:-1]) % 256 != data[-1]:
        return False
    high_alarm, low_alarm, high_warning, low_warning = Int16ub[4].parse(data[_VCC_LIMITS:])
    return bool(low_alarm <= low_warning < high_warning <= high_alarm)
