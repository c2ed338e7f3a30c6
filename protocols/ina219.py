"""The INA219's registers."""

from collections.abc import Iterator

from construct import BitsInteger, BitStruct, Enum, Flag, Int16sb, Int16ub, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

_SINGLE = ((9, 1, 84e-6), (10, 1, 148e-6), (11, 1, 276e-6), (12, 1, 532e-6))
ADC_SETTINGS = (*_SINGLE, *_SINGLE, *((12, 1 << n, 532e-6 * (1 << n)) for n in range(8)))
"""Bits, samples and seconds."""

_ADC = Field(BitsInteger(4), value=lambda n: "{} bits x {}".format(*ADC_SETTINGS[n]))
_MODE = Enum(
    BitsInteger(3),
    power_down=0,
    shunt_triggered=1,
    bus_triggered=2,
    both_triggered=3,
    adc_off=4,
    shunt_continuous=5,
    bus_continuous=6,
    both_continuous=7,
)
_CONFIGURATION = BitStruct(
    "reset" / Field(Flag, access="sc"),
    Padding(1),
    "bus_range" / Field(BitsInteger(1), unit="V", value=lambda n: 16 << n),
    "shunt_range" / Field(BitsInteger(2), unit="mV", value=lambda n: 40 << n),
    "bus_adc" / _ADC,
    "shunt_adc" / _ADC,
    "mode" / _MODE,
)
_SHUNT = "voltage" / Field(Int16sb, unit="mV", value=lambda n: n / 100, reading="shunt_voltage")
_BUS = BitStruct(
    "voltage" / Field(BitsInteger(13), unit="V", value=lambda n: n / 250, reading="bus_voltage"),
    Padding(1),
    "ready" / Flag,
    "overflow" / Flag,
)

CONFIG = Register("CONFIG", 0, _CONFIGURATION, reset=0x399F, help="a write starts a conversion")
SHUNT = Register("SHUNT", 1, _SHUNT, access="ro", help="the voltage across the shunt")
BUS = Register("BUS", 2, _BUS, access="ro", help="the voltage on IN-, with CNVR and OVF")
POWER = Register("POWER", 3, Int16ub, access="ro", help="CURRENT x BUS / 5000; clears BUS.ready")
CURRENT = Register("CURRENT", 4, Int16sb, access="ro", help="SHUNT x CALIBRATION / 4096")
CALIBRATION = Register(
    "CALIBRATION", 5, Int16ub, help="0.04096 / (amperes per count x ohms); bit 0 stays 0"
)
REGISTERS = (CONFIG, SHUNT, BUS, POWER, CURRENT, CALIBRATION)

LINUX = LinuxBinding("ti,ina219", "shunt-resistor = <$micro_shunt>;", config="SENSORS_INA2XX")


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    words = all(len(data) in (1, 3) for data in traffic.writes)
    in_table = traffic.pointers <= {register.address for register in REGISTERS}
    results = traffic.pointers & {BUS.address, CURRENT.address}
    configs = map(int.from_bytes, traffic.bursts(CONFIG.address, CONFIG.size))
    if any(config & CONFIG.reserved for config in configs):
        return  # An INA226 has this bit set.
    if words and in_table and results and CALIBRATION.address in traffic.stored:
        yield Match(Confidence.DISTINCTIVE, "ina219", "a calibration, and its results")
