"""A battery that follows the Smart Battery Data Specification."""

from i2clab.emulator.chip.families.smbus.smbus_device import BlockText, SMBusDevice
from i2clab.emulator.chip.options import Option
from i2clab.protocols import sbs as schema
from i2clab.protocols.findings import Rule
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.registers import Register
from i2clab.protocols.sbs import NOT_APPLICABLE
from i2clab.protocols.smbus import Exchange, SMBusCommand, set_flags
from i2clab.protocols.units import SECOND

_REGISTERS: dict[str, Register] = {c.name: c.register for c in schema.COMMANDS if c.register}
MODE, STATUS, INFO = (_REGISTERS[n] for n in ("BatteryMode", "BatteryStatus", "SpecificationInfo"))
_CAPACITY_MODE, _ALARM_MODE = MODE.field("CAPACITY_MODE").mask, MODE.field("ALARM_MODE").mask
_SETTABLE_MODES = _CAPACITY_MODE | _ALARM_MODE | MODE.field("CHARGER_MODE").mask
ALARM_MODE_NS = 60 * SECOND
TOO_HOT = 60.0
"""In °C. Each maker sets its own limit."""
DISCHARGED_UNTIL = 20.0
"""The charge in % at which FULLY_DISCHARGED clears."""
FULL_VOLTAGE = 4.2 / 3.7
"""Of a lithium-ion cell, as a share of its design voltage."""
_LARGEST_SCALE = 3
_ERRORS = {
    "read-only-write": "access_denied",
    "incomplete-command": "bad_size",
    "extra-bytes": "bad_size",
    "bad-pec": "unknown",
}


class SmartBattery(SMBusDevice):
    """Any smart battery (SBS), as in laptops.

    battery = SmartBattery(voltage=12.4, current=-0.5, charge=80)
    Bus(battery).write_read(0x0B, b"\\x09", 2)      # b"\\x70\\x30", in mV
    """

    name = "sbs"
    linux = schema.LINUX
    addresses = (0x0B, *range(0x08, 0x0B), *range(0x0D, 0x78))
    commands = schema.COMMANDS
    string_options = {  # noqa: RUF012
        "ManufacturerName": "manufacturer",
        "DeviceName": "model",
        "DeviceChemistry": "chemistry",
    }

    voltage = Option(12.0, "of the pack", unit="V", low=0, high=65)
    current = Option(-0.5, "positive while it charges", unit="A", low=-32, high=32)
    charge = Option(80.0, "how full it is", unit="%", low=0, high=100)
    temperature = Option(25.0, "of the cells", unit="°C", low=-40, high=100)
    capacity = Option(4.4, "when full", unit="Ah", low=0.1, high=65, measured=False)
    design_voltage = Option(11.1, "the nominal one", unit="V", low=1, high=57, measured=False)
    cycles = Option(0, "how often it has been discharged", low=0, high=0xFFFF)
    manufacturer = BlockText("i2clab", "ManufacturerName")
    model = BlockText("SBS", "DeviceName")
    chemistry = BlockText("LION", "DeviceChemistry")

    def on_reset(self) -> None:
        self._settings = {r.name: r.reset for r in _REGISTERS.values() if r.stored}
        self._capacity_alarm = self.capacity / 10
        """In Ah, as `_at_rate` is in A, whatever the unit in which they were written."""
        self._at_rate = 0.0
        self._error, self._alarm_mode_ends_ns = "ok", 0
        self._discharged = self.charge == 0
        self._in_watts: bool | None = False
        """CAPACITY_MODE, or None while a capture has not shown it."""
        self._scales = {"v_scale": 0, "ip_scale": 0}

    def on_option(self, name: str) -> None:
        self._discharged = self.charge == 0 or (self._discharged and self.charge < DISCHARGED_UNTIL)

    def snapshot(self) -> dict[str, object]:
        return dict(self._settings)

    # Commands.

    def on_error(self, rule: Rule, code: int | None) -> None:
        if rule is self.UNSUPPORTED:
            self._error = "reserved_command"
        else:
            self._error = _ERRORS.get(rule.id, self._error)

    def on_command(self, command: SMBusCommand, data: bytes) -> None:
        name, self._error = command.name, "ok"
        self._settings[name] = word = int.from_bytes(data, "little")
        if name == "RemainingCapacityAlarm":
            self._capacity_alarm = word / self._per_amp()
        elif name == "AtRate":
            self._at_rate = _REGISTERS[name].quantity(word) / self._per_amp()
        elif name == "BatteryMode":
            self._settings[name] = word & _SETTABLE_MODES
            self._in_watts = bool(word & _CAPACITY_MODE)
            self._alarm_mode_ends_ns = self.now_ns + ALARM_MODE_NS

    def reply(self, command: SMBusCommand, argument: bytes) -> bytes:
        name, register = command.name, command.register
        error, self._error = self._error, "ok"
        if register is None:
            return str(getattr(self, self.string_options.get(name, ""), "")).encode()
        if register is STATUS:
            return STATUS.build(error=error, **self._flags())
        if register is INFO:
            return INFO.build(version="1.1 with PEC" if self.pec else "1.1")
        if register is MODE and self.now_ns >= self._alarm_mode_ends_ns:
            self._settings[name] &= ~_ALARM_MODE
        if (number := self._numbers().get(name)) is not None:
            return register.build(register.field().code(number))
        return self._settings.get(name, register.reset).to_bytes(2, "little")

    def _per_amp(self) -> float:
        """How many counts an ampere or an ampere-hour is, in mA or in 10 mW."""
        return 100 * self.design_voltage if self._in_watts else 1000

    @property
    def _remaining(self) -> float:
        return self.capacity * self.charge / 100

    def _time_to_empty(self, current: float) -> float:
        return _minutes(self._remaining, -current)

    def _numbers(self) -> dict[str, float]:
        room, counts = self.capacity - self._remaining, self._per_amp()
        wants_charge = self.charge < 100 and self.temperature <= TOO_HOT
        return {
            "RemainingCapacityAlarm": self._capacity_alarm * counts,
            "AtRate": self._at_rate * counts,
            "AtRateTimeToFull": _minutes(room, self._at_rate),
            "AtRateTimeToEmpty": self._time_to_empty(self._at_rate),
            "AtRateOK": self._at_rate >= 0 or self._lasts_ten_seconds(),
            "Temperature": self.temperature,
            "Voltage": self.voltage,
            "Current": self.current,
            "AverageCurrent": self.current,
            "MaxError": 1,
            "RelativeStateOfCharge": self.charge,
            "AbsoluteStateOfCharge": self.charge,
            "RemainingCapacity": self._remaining * counts,
            "FullChargeCapacity": self.capacity * counts,
            "RunTimeToEmpty": self._time_to_empty(self.current),
            "AverageTimeToEmpty": self._time_to_empty(self.current),
            "AverageTimeToFull": _minutes(room, self.current),
            "ChargingCurrent": self.capacity / 2 if wants_charge else 0,
            "ChargingVoltage": self.design_voltage * FULL_VOLTAGE if wants_charge else 0,
            "CycleCount": self.cycles,
            "DesignCapacity": self.capacity * counts,
            "DesignVoltage": self.design_voltage,
        }

    def _lasts_ten_seconds(self) -> bool:
        return self._remaining * 3600 >= -(self._at_rate + min(self.current, 0)) * 10

    def _flags(self) -> dict[str, bool]:
        charging, full, hot = self.current > 0, self.charge == 100, self.temperature > TOO_HOT
        time_alarm = self._settings["RemainingTimeAlarm"]
        return {
            "TERMINATE_CHARGE_ALARM": charging and (full or hot),
            "OVER_TEMP_ALARM": hot,
            "TERMINATE_DISCHARGE_ALARM": self.current < 0 and self.charge == 0,
            "REMAINING_CAPACITY_ALARM": self._remaining < self._capacity_alarm,
            "REMAINING_TIME_ALARM": self._time_to_empty(self.current) < time_alarm,
            "INITIALIZED": True,
            "DISCHARGING": not charging,
            "FULLY_CHARGED": full,
            "FULLY_DISCHARGED": self._discharged,
        }

    # Decoding.

    def command_name(self, code: int) -> str:
        if code in schema.OPTIONAL_CODES:
            return f"OptionalMfgFunction{schema.OPTIONAL_CODES[code]}"
        return super().command_name(code)

    def forget(self, from_power_on: bool) -> None:
        super().forget(from_power_on)
        self._in_watts = None  # A battery is on before its host is.

    def learn(self, exchange: Exchange) -> None:
        if exchange.command.register is MODE:
            self._in_watts = bool(exchange.number & _CAPACITY_MODE)
        elif exchange.command.register is INFO:
            scales = {name: INFO.parse(exchange.data)[name] for name in self._scales}
            if max(scales.values()) <= _LARGEST_SCALE:
                self._scales = scales

    def on_doubt(self, command: SMBusCommand) -> None:
        if command.register is MODE:
            self._in_watts = None

    def explain_exchange(self, exchange: Exchange) -> None:
        register = exchange.command.register
        found = self._meaning(register, exchange.number) if register else None
        if found is None:
            super().explain_exchange(exchange)
            return
        name, word = exchange.command.name, exchange.number
        self.explain(exchange.kind, name, word, lambda _: f"{name} = 0x{word:04X} ({found})")
        if exchange.read and isinstance(found, Quantity) and found.name != "value":
            self.summarise(str, lambda: [found])

    def _meaning(self, register: Register, word: int) -> Quantity | str | None:
        if register in (MODE, STATUS):
            error = register.parse(word).get("error", "ok")
            notes = set_flags(register, word) + ([] if error == "ok" else [f"error={error}"])
            return ", ".join(notes) or "no flags"
        if len(register.fields) > 1:
            return None
        field, name = register.field(), register.name
        number, unit = field.quantity(word), field.meaning.unit
        if word == NOT_APPLICABLE and name not in (*schema.CURRENTS, "AtRate"):
            return "does not apply" if unit == "min" else "all ones, so no number"
        if name in (*schema.CAPACITIES, "AtRate"):
            return self._capacity(field.name, number, "" if name == "AtRate" else "h")
        if not unit and not field.meaning.value:
            return None
        if name in (*schema.VOLTAGES, *schema.CURRENTS):
            number *= 10 ** self._scales["v_scale" if name in schema.VOLTAGES else "ip_scale"]
        return Quantity(field.name, number, unit, field.meaning.digits or 0)

    def _capacity(self, name: str, counts: int, hours: str) -> Quantity | str:
        counts *= 10 ** self._scales["ip_scale"]
        in_amps = Quantity(name, counts / 1000, f"A{hours}", 3)
        energy = name if name == "value" else name.replace("capacity", "energy")
        in_watts = Quantity(energy, counts / 100, f"W{hours}", 2)
        if self._in_watts is None:
            return f"{in_amps}, or {in_watts} with CAPACITY_MODE"
        if self._in_watts and self._scales["v_scale"]:
            return "scaled by SpecificationInfo"
        return in_watts if self._in_watts else in_amps


def _minutes(amp_hours: float, amps: float) -> float:
    return min(amp_hours / amps * 60, NOT_APPLICABLE - 1) if amps > 0 else NOT_APPLICABLE
