"""Analog Devices' DS3231 real-time clock. Its time runs on the virtual clock."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from i2clab.emulator.chip.families.clocks import calendar
from i2clab.emulator.chip.families.clocks.rtc import Moment as Moment
from i2clab.emulator.chip.families.clocks.rtc import RealTimeClock
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.signals import Signal, square
from i2clab.protocols import ds3231 as schema
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.quantities import Quantity, describe_quantities
from i2clab.protocols.registers import Register
from i2clab.protocols.units import MILLISECOND, SECOND

CONVERSION_NS = 125 * MILLISECOND
CONVERSION_PERIOD_NS = 64 * SECOND


class _AlarmFields(NamedTuple):
    enable: str
    flag: str
    registers: tuple[Register, ...]
    """From the seconds, or from the minutes if it has none, up to the day."""


_ALARMS = {
    name: _AlarmFields(
        f"CONTROL.{name.lower()}ie",
        f"STATUS.{name.lower()}f",
        tuple(register for register in schema.REGISTERS if register.name.startswith(f"{name}_")),
    )
    for name in ("A1", "A2")
}


@lru_cache(maxsize=64)
def _match(registers: tuple[Register, ...], *values: int) -> calendar.AlarmMatch:
    *seconds, minutes, hours, day = map(Register.parse, registers, values)

    def wanted(fields: dict[str, Any], value: int) -> int | None:
        return None if fields["ignore"] else value

    number = wanted(day, day["day"])
    return calendar.AlarmMatch(
        wanted(seconds[0], seconds[0]["seconds"]) if seconds else 0,
        wanted(minutes, minutes["minutes"]),
        wanted(hours, calendar.hour_of(values[-2])),
        *((number, None) if day["weekly"] else (None, number)),
    )


class DS3231(RealTimeClock):
    """Real-time clock with two alarms and a temperature sensor.

    rtc = DS3231()
    bus = Bus(rtc)
    bus.advance(90)
    bus.write_read(0x68, b"\\x00", 2)      # b"\\x30\\x01"
    """

    linux = schema.LINUX
    addresses = (0x68,)
    max_speed = 400_000
    registers = schema.REGISTERS
    time_registers = schema.TIME
    unset_flag = "STATUS.osf"
    copies_time_at_wrap = True
    wide_results = (tuple(r for r in schema.REGISTERS if r.name.startswith("TEMP_")),)
    pins = (
        Pin("INT", "INT/SQW: open-drain alarm output, or the square wave", "out", True),
        Pin("32KHZ", "open-drain 32.768 kHz output", "out", True),
    )

    temperature = Option(25.0, "shows at the next conversion", unit="°C", low=-40, high=85)

    ALARM_MASK = Rule("alarm-mask", "warning", "An alarm's mask bits are illogical.", "Table 2")

    def on_reset(self) -> None:
        super().on_reset()
        self._sensed_ns = self.now_ns
        self._sensed = self.temperature
        self._forced_until: int | None = None
        self._illogical: dict[str, Finding] = {}
        self._alarm_written = False
        self._store_temperature()

    def on_option(self, name: str) -> None:
        self._convert()
        self._sensed = self.temperature
        super().on_option(name)

    def on_register_read(self, register: Register) -> None:
        super().on_register_read(register)
        self._convert()

    def on_register_write(self, register: Register, value: int) -> None:
        super().on_register_write(register, value)
        if register.name == "CONTROL":
            if self["CONTROL.conv"] and self._forced_until is None:
                self._forced_until = self.now_ns + CONVERSION_NS
            self["CONTROL.conv"] = self._forced_until is not None
        self._alarm_written |= register.name.startswith((*_ALARMS, "CONTROL"))

    def on_stop(self) -> None:
        super().on_stop()
        if self._alarm_written:
            self._alarm_written = False
            for alarm in _ALARMS:
                self._judge_mask(alarm)

    def pin_level(self, name: str) -> Signal:
        if name == "32KHZ":
            return square(self._powered_ns, SECOND / 32768, 0.5) if self["STATUS.en32khz"] else True
        self._tick()
        if not self["CONTROL.intcn"]:
            return self._wave(self.get_quantity("CONTROL.rate"))
        return not any(self[alarm.enable] and self[alarm.flag] for alarm in _ALARMS.values())

    def next_change_ns(self) -> int | None:
        self._tick()
        waits = [self._wait(alarm) for alarm in _ALARMS if self._enabled(alarm)]
        return min((self._second_ns + wait * SECOND for wait in waits if wait), default=None)

    def burst_meaning(self, names: set[str], read: bool) -> str:
        readings = describe_quantities(self.burst_quantities(names)) if read else ""
        return ", ".join(filter(None, (super().burst_meaning(names, read), readings)))

    def burst_quantities(self, names: set[str]) -> Iterator[Quantity]:
        if {"TEMP_MSB", "TEMP_LSB"} <= names:
            degrees = self["TEMP_MSB.degrees"] + self["TEMP_LSB.quarters"] / 4
            yield Quantity("temperature", degrees, "°C")

    def on_seconds(self, seconds: int) -> None:
        for alarm in _ALARMS:
            if (self._wait(alarm) or math.inf) <= seconds:
                self[_ALARMS[alarm].flag] = True

    def _enabled(self, alarm: str) -> bool:
        return bool(self[_ALARMS[alarm].enable])

    def _wait(self, alarm: str) -> int | None:
        """Seconds until an alarm sets its flag."""
        if self[_ALARMS[alarm].flag]:
            return None
        registers = _ALARMS[alarm].registers
        match = _match(registers, *[self.values[register.address] for register in registers])
        return calendar.seconds_until(tuple(self._time()), match)

    def _convert(self) -> None:
        now, forced = self.now_ns, self._forced_until
        cycles, into = divmod(now - self._powered_ns, CONVERSION_PERIOD_NS)
        finished = now - into + CONVERSION_NS
        if into < CONVERSION_NS:
            finished -= CONVERSION_PERIOD_NS
        if forced is not None and forced <= now:
            self._forced_until, self["CONTROL.conv"] = None, False
            self._store_temperature()
        if finished > max(self._sensed_ns, self._powered_ns + CONVERSION_NS):
            self._store_temperature()
        self._sensed_ns = now
        busy = self._forced_until is not None or (cycles > 0 and into < CONVERSION_NS)
        if busy != self["STATUS.bsy"]:
            self["STATUS.bsy"] = busy

    def _store_temperature(self) -> None:
        degrees, quarters = divmod(round(self._sensed * 4), 4)
        self["TEMP_MSB.degrees"], self["TEMP_LSB.quarters"] = degrees, quarters

    def _judge_mask(self, alarm: str) -> None:
        """Once a part is ignored, all larger parts must be. It counts when the alarm is enabled."""
        names = [f"{register.name}.ignore" for register in _ALARMS[alarm].registers]
        mask = [self[name] for name in names]
        if mask == sorted(mask) or not (self._enabled(alarm) and all(map(self.known, names))):
            self.withdraw(self._illogical.pop(alarm, None))
        elif alarm not in self._illogical:
            bits = "".join(str(int(bit)) for bit in reversed(mask))
            self._illogical[alarm] = self.report(
                self.ALARM_MASK,
                f"{alarm}'s mask bits are {bits} from the day down, so the real chip's behaviour "
                "is undefined; ignore a part only together with all larger ones",
            )
