"""TI's ADS1115, a 16-bit ADC with four inputs. Sections are those of SBAS444D."""

from collections.abc import Iterable

from i2clab.emulator.chip.conversion import MARGINAL_READ, Conversion
from i2clab.emulator.chip.families.alerting_device import AlertingDevice
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.signals import Signal
from i2clab.protocols import ads1115 as schema
from i2clab.protocols.ads1115 import CONFIG, CONVERSION
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.registers import Register
from i2clab.protocols.units import SECOND

WAKE_TIME = 25e-6
FULL_SCALE = 0x8000
PULSE_NS = 8000
RATE_TOLERANCE = 0.1
DIODE_VOLTS = 0.3
"""How far an input may go beyond the supply or below ground."""
INPUT_PINS = ("AIN0", "AIN1", "AIN2", "AIN3")
_QUEUES = {"one": 1, "two": 2, "four": 4}
_SOURCE = CONFIG.field("mux").mask | CONFIG.field("full_scale").mask


class ADS1115(AlertingDevice):
    """16-bit ADC with four inputs, a programmable gain and a comparator.

    adc = ADS1115(0x48, ain2=1.2)
    adc.set_pin("AIN0", 0.5)
    """

    linux = schema.LINUX
    addresses = range(0x48, 0x4C)
    min_speed, max_speed = 10_000, 3_400_000
    needs_high_speed_code = True
    start_up_time, interface_timeout = 50e-6, 0.025
    registers = schema.REGISTERS
    pointer_schema = schema.POINTER
    auto_increment = False
    pins = (
        *(Pin(name, "analog input", idle=0.0) for name in INPUT_PINS),
        Pin("VDD", "the supply, which limits the inputs", idle=5.0),
        Pin("ALERT", "ALERT/RDY, open-drain: the comparator, or a result is ready", "out", True),
    )

    EARLY = Rule("early-read", "warning", "CONVERSION is read before its result is there.", "9.4.2")
    MARGINAL = MARGINAL_READ.at("7.5")
    NOT_STARTED = Rule(
        "not-started", "warning", "CONVERSION is read, but none was started.", "9.4.2.1"
    )
    CROSSED = Rule(
        "limits-crossed", "warning", "The comparator's limits are crossed or equal.", "9.6.4"
    )
    INPUT_RANGE = Rule("input-range", "warning", "An input is beyond the supply rails.", "9.3.1")
    TOO_SOON = AlertingDevice.TOO_SOON.at("11.1")
    INTERFACE_TIMEOUT = AlertingDevice.INTERFACE_TIMEOUT.at("9.5.1")

    def on_reset(self) -> None:
        self._conversion = Conversion(self, self._finish)
        self._free_running: int | None = None
        """The CONFIG under which a continuous conversion began."""
        self._last_of_run = self._configured = self._unread_shot = False
        self._result_from: int | None = None
        self._in_doubt = False
        """Whether the read that is under way came too soon for a slow chip."""
        self._began_ns = self._period_ns = self._pulse_ends_ns = self._beyond = 0
        self._alert = self._above = False
        self._crossed: Finding | None = None
        self._overdriven: set[str] = set()
        self._whole = False
        self._check_inputs()

    def on_pin(self, name: str, level: bool | float) -> None:
        self._check_inputs()

    def _check_inputs(self) -> None:
        supply, before = self._volts("VDD"), self._overdriven
        self._overdriven = {
            pin
            for pin in INPUT_PINS
            if not -DIODE_VOLTS <= self._volts(pin) <= supply + DIODE_VOLTS
        }
        for pin in sorted(self._overdriven - before):
            self.report(
                self.INPUT_RANGE,
                f"{pin} is at {self._volts(pin):g} V, which can damage it; keep it between ground "
                f"and VDD, which is {supply:g} V",
            )

    def on_register_write(self, register: Register, value: int) -> None:
        if register is CONFIG:
            self._configure(start=CONFIG.parse(value)["os"])
        if not all(self.known(name) for name in ("CONFIG", "LO_THRESH", "HI_THRESH")):
            return
        if not self._comparing() or self["HI_THRESH"] > self["LO_THRESH"]:
            self.withdraw(self._crossed)
            self._crossed = None
        elif not self._crossed:
            self._crossed = self.report(self.CROSSED, "keep HI_THRESH above LO_THRESH")

    def _configure(self, start: bool) -> None:
        self._configured = True
        if self["CONFIG.queue"] == "off":
            self._alert, self._beyond = False, 0
        due = self._conversion.due_ns
        if due is None:
            if start or self["CONFIG.mode"] == "continuous":
                self._begin()
        elif self._free_running is not None or self["CONFIG.mode"] == "continuous":
            # The conversion under way ends as it began, and the new settings follow it.
            self._last_of_run = True
            self._conversion.start((due - self.now_ns) / SECOND)
            self.call_at(due, self.catch_up_conversions)

    def _begin(self) -> None:
        period = self._period()
        self["CONFIG.os"] = False
        if self["CONFIG.mode"] == "continuous":
            self._free_running = self["CONFIG"]
            self._began_ns, self._period_ns = self.now_ns, round(period * SECOND)
            self._conversion.start(period, period)
        else:
            slowest = period * (1 + RATE_TOLERANCE)
            self._conversion.start(WAKE_TIME + period, longest=WAKE_TIME + slowest)

    def _period(self) -> float:
        return 1 / float(self.get_quantity("CONFIG.rate"))

    def _finish(self) -> None:
        config = self["CONFIG"] if self._free_running is None else self._free_running
        plus, *minus = CONFIG.quantity(config, "mux").split("-")
        volts = self._volts(plus) - sum(map(self._volts, minus))
        share = min(max(volts / CONFIG.quantity(config, "full_scale"), -1), 1)
        self["CONVERSION.code"] = min(round(share * FULL_SCALE), FULL_SCALE - 1)
        self._result_from, self._unread_shot = config & _SOURCE, self._free_running is None
        if self._free_running is not None:
            self._pulse_ends_ns = self.now_ns - (self.now_ns - self._began_ns) % self._period_ns
            self._pulse_ends_ns += PULSE_NS
        self._compare(self["CONVERSION"])
        again, self._last_of_run = self._last_of_run, False
        if again and self["CONFIG.mode"] == "continuous":
            self._begin()
        elif self._conversion.due_ns is None:
            self["CONFIG.os"], self._free_running = True, None

    def _volts(self, pin: str) -> float:
        level = self.applied(pin)
        assert isinstance(level, float)
        return level

    def _shows_ready(self) -> bool:
        return bool(self["HI_THRESH"] < 0 <= self["LO_THRESH"])

    def _comparing(self) -> bool:
        return self["CONFIG.queue"] != "off" and not self._shows_ready()

    def _compare(self, code: int) -> None:
        if not self._comparing():
            return
        above, below = code > self["HI_THRESH"], code < self["LO_THRESH"]
        beyond = above or (below and self["CONFIG.window"])
        self._beyond = self._beyond + self._conversion.ended if beyond else 0
        if self._beyond >= _QUEUES[self["CONFIG.queue"]]:
            self._alert, self._above = True, above
        elif not (beyond or self["CONFIG.latching"]) and (below or self["CONFIG.window"]):
            self._alert = False

    def on_register_sent(self, register: Register, value: int) -> None:
        if register is CONFIG:
            self._conversion.polled()
        elif register is CONVERSION:
            self._in_doubt = False
            if self._configured and not self._unread_shot:
                self._judge_read()
            elif not self._conversion.running:
                self._check_wait()
            self._unread_shot = False
            self._alert &= not self["CONFIG.latching"]

    def _judge_read(self) -> None:
        other = self._result_from != self["CONFIG"] & _SOURCE
        wanted = self.get_quantity("CONFIG.mux")
        if self._conversion.running:
            left = ((self._conversion.due_ns or 0) - self.now_ns) / SECOND
            single = self._free_running is None
            if single and self.in_replay and left < RATE_TOLERANCE * self._period():
                self._check_wait()  # The real chip's clock may be ahead.
            elif single:
                self.report(self.EARLY, f"{wanted} is still being converted; wait for CONFIG.os")
            elif other:
                self.report(
                    self.EARLY,
                    f"this is not yet {wanted} at the new gain; after a change in continuous "
                    "mode, wait for two conversions",
                )
        elif other and not self.in_replay:
            self.report(
                self.NOT_STARTED,
                f"{wanted} has not been converted at this gain; write CONFIG with os=1 while "
                "the chip is idle",
            )

    def _check_wait(self) -> None:
        """Judge the time that the driver has waited, unless it may have watched the pin."""
        limits_known = self.known("LO_THRESH") and self.known("HI_THRESH")
        if self["CONFIG.queue"] == "off" or (limits_known and not self._shows_ready()):
            self._in_doubt = self._conversion.check_wait(self.MARGINAL, "CONFIG.os")

    def pin_level(self, name: str) -> Signal:
        if self["CONFIG.queue"] == "off":
            return True
        if not self._shows_ready():
            active = self._alert
        else:
            active = self["CONFIG.os"] or self.now_ns < self._pulse_ends_ns
        return bool(active == self["CONFIG.active_high"])

    def next_change_ns(self) -> int | None:
        if self["CONFIG.queue"] == "off":
            return None
        pulsing = self.now_ns < self._pulse_ends_ns
        return self._pulse_ends_ns if pulsing else super().next_change_ns()

    def alert_cause(self) -> bool | None:
        latched = self._alert and self["CONFIG.latching"] and self._comparing()
        return self._above if latched else None

    def on_alert_response(self) -> None:
        self._alert = False

    def before_byte_read(self, register: Register | None, index: int) -> None:
        self._whole = index > 0

    def burst_quantities(self, names: set[str]) -> Iterable[Quantity]:
        if "CONVERSION" in names and self._whole and self.known("CONFIG"):
            config = self["CONFIG"] if self._result_from is None else self._result_from
            volts = self["CONVERSION"] / FULL_SCALE * CONFIG.quantity(config, "full_scale")
            yield Quantity(CONFIG.quantity(config, "mux").lower().replace("-", "_"), volts, "V")

    def burst_meaning(self, names: set[str], read: bool) -> str:
        doubt = ", unless it is still the last result" if self._in_doubt else ""
        return "".join(
            f"{reading.name.upper().replace('_', '-')} = {reading.value:.5g} V{doubt}"
            for reading in (self.burst_quantities(names) if read else ())
        )

    def on_learn(self, register: Register) -> None:
        if register is CONFIG and self["CONFIG.os"]:
            self._conversion.hurry()
