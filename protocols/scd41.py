"""The SCD4x's commands, after section 3.5 of its datasheet, version 1.7."""

from collections.abc import Iterator
from typing import Any

from construct import BitsInteger, BitStruct, BytesInteger, Int16ub, Struct

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.commands import Command, Crc8, Setting
from i2clab.protocols.fields import Field
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

CRC = Crc8(0x31, 0xFF, every=2)

_SAMPLE = Struct(
    "co2" / Field(Int16ub, unit="ppm"),
    "temperature" / Field(Int16ub, unit="°C", value=lambda n: 175 * n / 65535 - 45, digits=2),
    "humidity" / Field(Int16ub, unit="%", value=lambda n: 100 * n / 65535, digits=2),
)
_READINESS = BitStruct("other" / BitsInteger(5), "ready" / BitsInteger(11))
FAILED = 0xFFFF
_CORRECTION = "correction" / Field(
    Int16ub, unit="ppm", value=lambda n: "failed" if n == FAILED else n - 0x8000
)

OFFSET = Setting(
    "TEMPERATURE_OFFSET",
    Field(Int16ub, unit="°C", value=lambda n: 175 * n / 65535, digits=2),
    reset=1498,
)
ALTITUDE = Setting("ALTITUDE", Field(Int16ub, unit="m"))
PRESSURE = Setting("PRESSURE", Field(Int16ub, unit="hPa"), reset=1013)
ASC_ENABLED = Setting("ASC_ENABLED", Int16ub, reset=1)
ASC_TARGET = Setting("ASC_TARGET", Field(Int16ub, unit="ppm"), reset=400)
ASC_INITIAL = Setting("ASC_INITIAL_PERIOD", Field(Int16ub, unit="h"), reset=44)
ASC_STANDARD = Setting("ASC_STANDARD_PERIOD", Field(Int16ub, unit="h"), reset=156)
PERSISTENT = (OFFSET, ALTITUDE, ASC_ENABLED, ASC_TARGET, ASC_INITIAL, ASC_STANDARD)
VALID = {
    ALTITUDE.name: range(3001),
    PRESSURE.name: range(700, 1201),
    ASC_ENABLED.name: range(2),
    ASC_INITIAL.name: range(0, 65536, 4),
    ASC_STANDARD.name: range(0, 65536, 4),
}
HIGHEST_OFFSET = OFFSET.field("value").code(20)
"""The most that 3.7.1 recommends, which is 20 °C."""


def _command(name: str, code: str, *, time: float = 0.0, **details: Any) -> Command:
    """Each has an execution time in Table 9, of 1 ms at least, which a driver must wait out."""
    details.setdefault("wait", max(time, 0.001))
    return Command(name, code, time=time, **details)


PERIODS = {Command("START_PERIODIC", "21B1"): 5.0, Command("START_LOW_POWER", "21AC"): 30.0}
READ = _command("READ_MEASUREMENT", "EC05", reply=_SAMPLE, help="the newest sample, once")
STOP = _command("STOP_PERIODIC", "3F86", time=0.5)
DATA_READY = _command("DATA_READY", "E4B8", reply=_READINESS)
WHILE_MEASURING = (
    READ,
    STOP,
    DATA_READY,
    _command("SET_PRESSURE", "E000", takes=PRESSURE),
    _command("GET_PRESSURE", "E000", reply=PRESSURE),
)
RECALIBRATE = _command(
    "RECALIBRATE", "362F", takes="target" / Field(Int16ub, unit="ppm"), reply=_CORRECTION, time=0.4
)
PERSIST = _command("PERSIST_SETTINGS", "3615", time=0.8)
SELF_TEST = _command("SELF_TEST", "3639", reply="malfunction" / Int16ub, time=10)
FACTORY_RESET = _command("FACTORY_RESET", "3632", time=1.2)
REINIT = _command("REINIT", "3646", time=0.02, wait=0.03, help="loads the settings from the EEPROM")
SINGLE_SHOT = _command("SINGLE_SHOT", "219D", time=5)
SINGLE_SHOT_RHT = _command("SINGLE_SHOT_RHT", "2196", time=0.05, help="gives 0 ppm")
POWER_DOWN = _command("POWER_DOWN", "36E0")
WAKE_UP = _command("WAKE_UP", "36F6", time=0.02, wait=0.03, help="is never acknowledged")

COMMANDS = (
    *PERIODS,
    *WHILE_MEASURING,
    _command("SET_OFFSET", "241D", takes=OFFSET),
    _command("GET_OFFSET", "2318", reply=OFFSET),
    _command("SET_ALTITUDE", "2427", takes=ALTITUDE),
    _command("GET_ALTITUDE", "2322", reply=ALTITUDE),
    RECALIBRATE,
    _command("SET_ASC_ENABLED", "2416", takes=ASC_ENABLED),
    _command("GET_ASC_ENABLED", "2313", reply=ASC_ENABLED),
    _command("SET_ASC_TARGET", "243A", takes=ASC_TARGET),
    _command("GET_ASC_TARGET", "233F", reply=ASC_TARGET),
    _command("SET_ASC_INITIAL", "2445", takes=ASC_INITIAL),
    _command("GET_ASC_INITIAL", "2340", reply=ASC_INITIAL),
    _command("SET_ASC_STANDARD", "244E", takes=ASC_STANDARD),
    _command("GET_ASC_STANDARD", "234B", reply=ASC_STANDARD),
    PERSIST,
    _command("GET_SERIAL", "3682", reply=Setting("SERIAL", BytesInteger(6), reset=0xF8969F073BBE)),
    _command("GET_VARIANT", "202F", reply=Setting("VARIANT", Int16ub, reset=0x1440)),
    SELF_TEST,
    FACTORY_RESET,
    REINIT,
    SINGLE_SHOT,
    SINGLE_SHOT_RHT,
    POWER_DOWN,
    WAKE_UP,
)

LINUX = LinuxBinding("sensirion,scd41", config="SCD4X")


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    names = ("START_PERIODIC", "GET_SERIAL")
    usual = (READ, DATA_READY, SINGLE_SHOT, *(c for c in COMMANDS if c.name in names))
    if traffic.words & {command.code for command in usual} and traffic.has_checksums(CRC):
        yield Match(Confidence.CERTAIN, "scd41", "its commands, and valid checksums")
