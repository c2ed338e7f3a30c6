"""TI's INA3221, a current and voltage monitor with three channels. Sections are from SBOS576A."""

from collections.abc import Iterable

from i2clab.emulator.chip.families.alerting_device import AlertResponder
from i2clab.emulator.chip.families.power_monitor import BUS_ON, SHUNT_ON, PowerMonitor, Step
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.signals import Signal
from i2clab.protocols import ina3221 as schema
from i2clab.protocols.fields import clamp
from i2clab.protocols.findings import Rule
from i2clab.protocols.ina3221 import CHANNELS, CONFIG, MASK_ENABLE
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.registers import Register

SHUNT_STEP, BUS_STEP, RESULT_BITS = 40e-6, 0.008, 13
RAIL_UP_VOLTS, RAIL_UP_CHANCES = 1.2, 5
"""Once channel 1 has this voltage, channel 2 must show it in one of its next five conversions."""
FLAGS = {
    "CRITICAL": {"sum", *(f"critical{n}" for n in CHANNELS)},
    "WARNING": {f"warning{n}" for n in CHANNELS},
}


def _voltage(n: int) -> Option[float]:
    return Option(5.0, f"on IN-{n}, the load's side of the shunt", unit="V", low=0, high=26)


def _current(n: int) -> Option[float]:
    return Option(0.1, f"through the shunt, from IN+{n} to IN-{n}", unit="A", low=-400, high=400)


def _shunt(n: int) -> Option[float]:
    return Option(0.1, f"the resistor between IN+{n} and IN-{n}", unit="Ω", low=1e-4, high=1e3)


class INA3221(AlertResponder, PowerMonitor):
    """Current and voltage monitor for three rails, with four alert pins.

    monitor = INA3221(0x40, bus_voltage2=12, current2=0.5, shunt2=0.1)
    Bus(monitor).write_read(0x40, b"\\x03", 2)       # b"\\x27\\x10", which is 50 mV
    """

    linux = schema.LINUX
    addresses = range(0x40, 0x44)
    max_speed = 3_400_000
    registers = schema.REGISTERS
    pins = (
        Pin("CRITICAL", "open-drain: a sample or the sum is above its limit", "out", True),
        Pin("WARNING", "open-drain: an average is above its limit", "out", True),
        Pin("PV", "high while all three bus voltages are valid", "out"),
        Pin("TC", "open-drain: channel 2 did not come up in time after channel 1", "out", True),
    )
    results = tuple(f"{kind}{n}" for n in CHANNELS for kind in ("SHUNT", "BUS"))
    ready_flag = "MASK_ENABLE.ready"

    bus_voltage1, current1, shunt1 = _voltage(1), _current(1), _shunt(1)
    bus_voltage2, current2, shunt2 = _voltage(2), _current(2), _shunt(2)
    bus_voltage3, current3, shunt3 = _voltage(3), _current(3), _shunt(3)

    EARLY = PowerMonitor.EARLY.at("Basic ADC functions")
    INTERFACE_TIMEOUT = PowerMonitor.INTERFACE_TIMEOUT.at("Bus overview")
    CHANNEL_OFF = Rule(
        "channel-off", "warning", "A result of a disabled channel is read.", "Basic ADC functions"
    )

    def on_reset(self) -> None:
        self._samples = dict.fromkeys(CHANNELS, 0)
        """The latest conversion of each shunt."""
        self._averages: dict[str, float] = {}
        self._exceeded: set[str] = set()
        """The flags whose cause is still there."""
        self._answered = self._first_rail_up = False
        self._chances = RAIL_UP_CHANCES
        super().on_reset()

    def soft_reset(self) -> None:
        valid = self["MASK_ENABLE.power_valid"]
        super().soft_reset()
        self["MASK_ENABLE.power_valid"] = valid

    def sequence(self) -> list[Step]:
        return [
            Step(f"{kind}{n}", self.get_quantity(f"CONFIG.{kind.lower()}_time") / 1000)
            for n in CHANNELS
            for kind, bit in (("SHUNT", SHUNT_ON), ("BUS", BUS_ON))
            if self["CONFIG"] & bit and self[f"CONFIG.channel{n}"]
        ]

    def on_samples(self, result: str, count: int) -> None:
        self.pending.discard(result)
        n = int(result[-1])
        if result.startswith("BUS"):
            volts = getattr(self, f"bus_voltage{n}")
            self._average(result, round(volts / BUS_STEP), count)
            self._watch_rails(n, volts >= RAIL_UP_VOLTS, count)
            return
        volts = getattr(self, f"current{n}") * getattr(self, f"shunt{n}")
        self._samples[n] = sample = clamp(round(volts / SHUNT_STEP), RESULT_BITS)
        self._compare(f"critical{n}", sample, f"CRITICAL{n}")
        # The average moves one way, so it is highest after the first sample or after the last.
        for samples in (1, count - 1):
            self._compare(f"warning{n}", self._average(result, sample, samples), f"WARNING{n}")

    def _average(self, result: str, sample: int, count: int) -> int:
        """Each of ``count`` samples moves the result by a share of their difference."""
        kept = (1 - 1 / self.get_quantity("CONFIG.averaging")) ** count
        self._averages[result] = sample + (self._averages.get(result, sample) - sample) * kept
        self[f"{result}.voltage"] = average = round(self._averages[result])
        return average

    def _compare(self, flag: str, value: int, limit: str) -> None:
        if value > self[f"{limit}.voltage"]:
            self[f"MASK_ENABLE.{flag}"], self._answered = True, False
            self._exceeded.add(flag)
        else:
            self._exceeded.discard(flag)

    def _watch_rails(self, channel: int, up: bool, count: int) -> None:
        self._first_rail_up |= channel == 1 and up
        if channel == 2 and self._first_rail_up and self._chances > 0:
            self._chances = 0 if up else self._chances - count
            self["MASK_ENABLE.timing_ok"] = up or self._chances > 0

    def on_results(self) -> None:
        if self["CONFIG"] & SHUNT_ON:
            summed = (n for n in CHANNELS if self[f"MASK_ENABLE.summed{n}"])
            total = sum(self._samples[n] for n in summed if self[f"CONFIG.channel{n}"])
            self["SUM.voltage"] = total
            self._compare("sum", total, "SUM_LIMIT")
        if self["CONFIG"] & BUS_ON:
            limit = "VALID_LOWER" if self["MASK_ENABLE.power_valid"] else "VALID_UPPER"
            lowest = min(self[f"BUS{n}.voltage"] for n in CHANNELS)
            self["MASK_ENABLE.power_valid"] = lowest >= self[f"{limit}.voltage"]

    def on_register_write(self, register: Register, value: int) -> None:
        if register is CONFIG:
            self._chances = 0
            for n in (n for n in CHANNELS if not self[f"CONFIG.channel{n}"]):
                self._exceeded -= {f"critical{n}", f"warning{n}"}
        super().on_register_write(register, value)

    def on_register_sent(self, register: Register, value: int) -> None:
        if register.name not in self.results:
            return
        enable = f"CONFIG.channel{register.name[-1]}"
        if self.known(enable) and not self[enable]:
            self.report(self.CHANNEL_OFF, f"{register.name} is not converted; set {enable}")
        else:
            self.is_early(register)

    def tolerates(self, rule: Rule, register: Register | None) -> bool:
        return rule is self.RESERVED_BITS and register is not MASK_ENABLE  # A limit's lowest bits.

    def _is_asserted(self, pin: str) -> bool:
        if self[f"MASK_ENABLE.{pin.lower()}_latching"]:
            return any(self[f"MASK_ENABLE.{flag}"] for flag in FLAGS[pin]) and not self._answered
        return bool(FLAGS[pin] & self._exceeded) and not self._answered

    def pin_level(self, name: str) -> Signal:
        if name in FLAGS:
            return not self._is_asserted(name)
        return bool(self["MASK_ENABLE.power_valid" if name == "PV" else "MASK_ENABLE.timing_ok"])

    def alert_cause(self) -> bool | None:
        return False if any(map(self._is_asserted, FLAGS)) else None

    def on_alert_response(self) -> None:
        self._answered = True

    def burst_quantities(self, names: set[str]) -> Iterable[Quantity]:
        for reading in super().burst_quantities(names):
            yield reading
            if (n := reading.name.removeprefix("shunt_voltage")).isdigit():
                amperes = reading.value / 1000 / getattr(self, f"shunt{n}")
                yield Quantity(f"current{n}", amperes, "A")

    def burst_meaning(self, names: set[str], read: bool) -> str:
        for reading in self.burst_quantities(names) if read else ():
            if reading.unit == "A":
                ohms = getattr(self, f"shunt{reading.name[-1]}")
                return f"{reading.value:.5g} A with a {ohms:g} Ω shunt"
        return ""
