"""One output of a PMBus part: its settings, what it measures, and its faults."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from i2clab.protocols.pmbus import BY_NAME, STATUSES
from i2clab.protocols.pmbus_formats import Encoding
from i2clab.protocols.registers import Register
from i2clab.protocols.smbus import SMBusCommand

EFFICIENCY = 0.9
REGISTERS: dict[str, Register] = {n: c.register for n, c in BY_NAME.items() if c.register}
DETAILS = tuple(c.name for c in STATUSES if c.name not in ("STATUS_BYTE", "STATUS_WORD"))
"""The status registers that STATUS_WORD sums up."""
_PLACES = {
    name: (status, field.mask)
    for status in DETAILS
    for name, field in REGISTERS[status].fields.items()
}
_SUMMARIES = {
    "STATUS_VOUT": "VOUT",
    "STATUS_IOUT": "IOUT_POUT",
    "STATUS_INPUT": "INPUT",
    "STATUS_TEMPERATURE": "TEMPERATURE",
    "STATUS_CML": "CML",
    "STATUS_FANS_1_2": "FANS",
}
_IN_LOW_BYTE = {
    "STATUS_VOUT": "VOUT_OV_FAULT",
    "STATUS_IOUT": "IOUT_OC_FAULT",
    "STATUS_INPUT": "VIN_UV_FAULT",
}


class Limit(NamedTuple):
    """A threshold, such as VIN_OV_WARN_LIMIT."""

    event: str
    """The start of its command's name."""
    reading: str
    is_upper: bool
    default: float
    """For a voltage, as a share of the nominal one."""

    @property
    def flag(self) -> str:
        return self.event.replace("_WARN", "_WARNING")


LIMITS = (
    *(
        Limit(f"{reading.upper()}_{event}", reading, share > 1, share)
        for reading in ("vin", "vout")
        for event, share in (
            ("OV_FAULT", 1.15),
            ("OV_WARN", 1.10),
            ("UV_WARN", 0.90),
            ("UV_FAULT", 0.85),
        )
    ),
    Limit("IOUT_OC_FAULT", "iout", True, 120),
    Limit("IOUT_OC_WARN", "iout", True, 100),
    Limit("IOUT_UC_FAULT", "iout", False, -20),
    Limit("IIN_OC_FAULT", "iin", True, 120),
    Limit("IIN_OC_WARN", "iin", True, 100),
    Limit("POUT_OP_FAULT", "pout", True, 2400),
    Limit("POUT_OP_WARN", "pout", True, 2000),
    Limit("PIN_OP_WARN", "pin", True, 2400),
    Limit("OT_FAULT", "temperature", True, 125),
    Limit("OT_WARN", "temperature", True, 100),
    Limit("UT_WARN", "temperature", False, -30),
    Limit("UT_FAULT", "temperature", False, -40),
)
_RATINGS = {
    "MFR_VIN_MIN": "VIN_UV",
    "MFR_VIN_MAX": "VIN_OV",
    "MFR_IIN_MAX": "IIN_OC",
    "MFR_PIN_MAX": "PIN_OP",
    "MFR_VOUT_MIN": "VOUT_UV",
    "MFR_VOUT_MAX": "VOUT_OV",
    "MFR_IOUT_MAX": "IOUT_OC",
    "MFR_POUT_MAX": "POUT_OP",
    "MFR_TAMBIENT_MAX": "OT",
    "MFR_TAMBIENT_MIN": "UT",
}
"""The part is rated up to the limits at which it first warns."""


def factory_numbers(vin: float, vout: float) -> dict[str, float]:
    """Return the settings and ratings of a part made for these voltages. All others are 0."""
    nominal = {"vin": vin, "vout": vout}
    limits = {f"{n.event}_LIMIT": n.default * nominal.get(n.reading, 1) for n in LIMITS}
    return {
        **limits,
        **{rating: limits[f"{event}_WARN_LIMIT"] for rating, event in _RATINGS.items()},
        "VOUT_COMMAND": vout,
        "VOUT_MAX": 1.2 * vout,
        "VOUT_MARGIN_HIGH": 1.05 * vout,
        "VOUT_MARGIN_LOW": 0.95 * vout,
        "POWER_GOOD_ON": 0.9 * vout,
        "POWER_GOOD_OFF": 0.85 * vout,
        "VIN_ON": 0.75 * vin,
        "VIN_OFF": 0.7 * vin,
        "VOUT_SCALE_LOOP": 1,
        "VOUT_SCALE_MONITOR": 1,
        "IOUT_CAL_GAIN": 1,
        "FREQUENCY_SWITCH": 500,
    }


class Page:
    """One output. It settles at once when `update` is called.

    Args:
        settings: The data of each command that keeps what is written, by name.
        encoding: Gives the format of a numeric command.
    """

    def __init__(
        self, settings: dict[str, bytes], encoding: Callable[[SMBusCommand], Encoding]
    ) -> None:
        self.settings, self._encoding = settings, encoding
        self._nominal = self.number("VOUT_COMMAND")
        self.status = dict.fromkeys(DETAILS, 0)
        self.masks = dict.fromkeys(DETAILS, 0)
        """SMBALERT_MASK for each status register."""
        self.readings: dict[str, float] = {}
        self.is_on = self._enabled = self._has_input = self._power_good = self._latched_off = False

    def number(self, name: str) -> float:
        """Return the numeric setting ``name`` in its unit."""
        return self._encoding(BY_NAME[name]).decode(int.from_bytes(self.settings[name], "little"))

    def _fields(self, name: str) -> dict[str, Any]:
        return REGISTERS[name].parse(self.settings[name])

    def raise_flag(self, flag: str) -> None:
        """Set the status bit called ``flag``."""
        status, mask = _PLACES[flag]
        self.status[status] |= mask

    def clear_faults(self) -> None:
        self.status = dict.fromkeys(DETAILS, 0)

    def unmasked(self) -> int:
        """Return the status bits that pull SMBALERT low, of all registers in one number."""
        return int.from_bytes(bytes(self.status[name] & ~self.masks[name] for name in DETAILS))

    def status_word(self) -> bytes:
        flags = {"OFF": not self.is_on, "POWER_GOOD_N": not self._power_good}
        flags |= {flag: self.status[status] != 0 for status, flag in _SUMMARIES.items()}
        flags |= {flag: bool(self.status[s] & _PLACES[flag][1]) for s, flag in _IN_LOW_BYTE.items()}
        flags["NONE_OF_THE_ABOVE"] = flags["FANS"] or any(
            self.status[status] & ~_PLACES[flag][1] for status, flag in _IN_LOW_BYTE.items()
        )
        return REGISTERS["STATUS_WORD"].build(**flags)

    def update(self, inputs: dict[str, float], control: bool) -> None:
        """Settle for these ``inputs``, named as the options are, and this level of ``control``."""
        enabled, vin = self._is_enabled(control), inputs["vin"]
        if enabled and not self._enabled:
            self._latched_off = False
            self.clear_faults()
        self._enabled = enabled
        self._has_input = vin >= self.number("VIN_OFF" if self._has_input else "VIN_ON")
        if not self._has_input:
            self.raise_flag("OFF_FOR_LOW_VIN")
        if not inputs["fan_speed"] and self._fields("FAN_CONFIG_1_2")["fan_1_installed"]:
            self.raise_flag("FAN_1_FAULT")
        self.is_on = enabled and self._has_input and not self._latched_off
        self._measure(inputs)
        for limit in list(self._breaches()):
            self.raise_flag(limit.flag)
            self._respond(limit)
        self._measure(inputs)
        threshold = self.number("POWER_GOOD_OFF" if self._power_good else "POWER_GOOD_ON")
        self._power_good = self.is_on and self.readings["vout"] >= threshold

    def _is_enabled(self, control: bool) -> bool:
        config = self._fields("ON_OFF_CONFIG")
        commanded = not config["by_operation"] or self._fields("OPERATION")["output"] == "on"
        asserted = not config["by_pin"] or control == config["active_high"]
        return not config["controlled"] or (commanded and asserted)

    def _set_point(self, iout: float) -> float:
        """Section 9.2."""
        sources = {"low": "VOUT_MARGIN_LOW", "high": "VOUT_MARGIN_HIGH"}
        volts = self.number(sources.get(self._fields("OPERATION")["margin"], "VOUT_COMMAND"))
        volts += self.number("VOUT_TRIM") + self.number("VOUT_CAL_OFFSET")
        volts -= self.number("VOUT_DROOP") * iout / 1000
        if volts > self.number("VOUT_MAX"):
            self.raise_flag("VOUT_MAX_WARNING")
        return min(volts, self.number("VOUT_MAX"))

    def _measure(self, inputs: dict[str, float]) -> None:
        vin, iout = inputs["vin"], inputs["iout"] if self.is_on else 0.0
        moved = self._set_point(iout) - self._nominal
        vout = max(inputs["vout"] + moved, 0.0) if self.is_on else 0.0
        pin = max(vout * iout, 0.0) / EFFICIENCY
        self.readings = inputs | {
            "vout": vout,
            "iout": iout,
            "pout": vout * iout,
            "pin": pin,
            "iin": pin / vin if vin else 0.0,
            "temperature_2": inputs["temperature"],
            "temperature_3": inputs["temperature"],
            "duty_cycle": 100 * min(vout / vin, 1) if vin else 0.0,
            "frequency": self.number("FREQUENCY_SWITCH") if self.is_on else 0.0,
        }

    def _breaches(self) -> Iterator[Limit]:
        operation = self._fields("OPERATION")
        ignores = operation["margin"] != "none" and operation["margin_faults"] == "ignore"
        for limit in LIMITS:
            if limit.reading == "vout" and (ignores or not self.is_on):
                continue
            name = f"{limit.event}_LIMIT"
            encoding = self._encoding(BY_NAME[name])
            reading = encoding.decode(encoding.encode(self.readings[limit.reading]))
            if reading > self.number(name) if limit.is_upper else reading < self.number(name):
                yield limit

    def _respond(self, limit: Limit) -> None:
        """Section 10.5, with no delays. A part that may retry comes back when the fault is gone."""
        if (name := f"{limit.event}_RESPONSE") in self.settings:
            fields = self._fields(name)
            if fields["response"] in ("delay", "shut_down"):
                self.is_on = False
                self._latched_off |= not fields["retries"]
            elif fields["response"] == "off_while_present":
                self.is_on = False
