"""NXP's PCF8563 real-time clock, and Epson's RTC-8564. Its time runs on the virtual clock."""

import math

from i2clab.emulator.chip.families.clocks import calendar
from i2clab.emulator.chip.families.clocks.rtc import RealTimeClock
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.signals import Signal
from i2clab.protocols import pcf8563 as schema
from i2clab.protocols.findings import Rule
from i2clab.protocols.registers import Register
from i2clab.protocols.units import SECOND

FIRST_SECOND_NS = 507_875_000
"""From the release of STOP to the first step of the time."""
PULSES_HZ = ((8192, 4096), (128, 64), (64, 64), (64, 64))
"""The inverse of INT's pulse length for each source: with a count of 1, and with more."""
LONGEST_ACCESS_NS, WATCHDOG_NS = SECOND, 2 * SECOND
"""From the address. The watchdog trips somewhere between the two; the model's does at the end."""
TEST_EDGES_A_SECOND = 64
_MINUTE = 60 * SECOND
_TIMER, _TIMER_CONTROL = schema.TIMER.address, schema.TIMER_CONTROL.address
_TIMER_ENABLED, _SOURCE = (schema.TIMER_CONTROL.field(name).mask for name in ("te", "source"))
_IGNORED = schema.ALARM[0].field("ignore").mask


class PCF8563(RealTimeClock):
    """Real-time clock with an alarm, a countdown timer and a clock output; also the RTC-8564.

    rtc = PCF8563(datetime="2013-03-10T23:35:30")
    bus = Bus(rtc)
    bus.advance(30)
    bus.write_read(0x51, b"\\x02", 2)      # b"\\x00\\x36"
    """

    linux = schema.LINUX
    addresses = (0x51,)
    max_speed = 400_000
    interface_timeout = WATCHDOG_NS / SECOND
    registers = schema.REGISTERS
    pointer_schema = schema.POINTER
    time_registers = tuple(schema.TIME[n] for n in (0, 1, 2, 4, 3, 5, 6))
    undefined_at_reset = (*schema.TIME, *schema.ALARM)
    sunday = 0
    unset_flag = "SECONDS.vl"
    pins = (
        Pin("INT", "open-drain, low for the alarm or the timer", "out", True),
        Pin("CLKOUT", "open-drain square wave; in test mode, the clock's input", "io", True),
    )

    TEST_MODE = Rule("test-mode", "error", "TEST1 cuts the clock off from its crystal.", "8.9")
    INTERFACE_TIMEOUT = Rule("interface-timeout", "warning", "An access takes over 1 s.", "9.6")
    INVALID = RealTimeClock.INVALID.at("Table 4")
    WEEKDAY = RealTimeClock.WEEKDAY.at("Table 13")
    SPLIT_READ = RealTimeClock.SPLIT_READ.at("8.5")
    SPLIT_WRITE = RealTimeClock.SPLIT_WRITE.at("8.5")
    RESERVED_BITS = RealTimeClock.RESERVED_BITS.at("Table 4")

    def on_reset(self) -> None:
        self._divided_ns = self._counted_ns = self.now_ns
        self._reload = self._pulse_ends_ns = 0
        self._next_edge_ns = self._edge_control = 0
        """When the timer's source next has an edge, as long as TIMER_CONTROL has this value."""
        self._matched = self._stopped = self._testing = self._starting = False
        self._test_edges = 0
        self._due_ns = math.inf
        """When the access should be over, while the watchdog is timing one."""
        self._overran = self._tripped = False
        super().on_reset()

    def is_running(self) -> bool:
        return not (self._stopped or self._testing)

    def on_seconds_written(self) -> None:
        """Only STOP restarts the second."""

    def on_register_write(self, register: Register, value: int) -> None:
        super().on_register_write(register, value)
        if register is schema.TIMER:
            self._reload = value
        elif register.name == "CONTROL_2" and not self["CONTROL_2.tf"]:
            self._pulse_ends_ns = 0  # Figure 5.
        elif register.name == "CONTROL_1":
            if self._stopped and not self["CONTROL_1.stop"]:
                self._second_ns = self._divided_ns = self.now_ns + FIRST_SECOND_NS - SECOND
                self._next_edge_ns, self._test_edges = self.now_ns, TEST_EDGES_A_SECOND // 2
            if self["CONTROL_1.test1"] and not self._testing:
                self.report(
                    self.TEST_MODE, "TEST1 is set, so the time stands still; write 0 to CONTROL_1"
                )
            self.on_learn(register)

    def on_learn(self, register: Register) -> None:
        self._stopped, self._testing = self["CONTROL_1.stop"], self["CONTROL_1.test1"]

    def on_pin(self, name: str, level: bool | float) -> None:
        """In test mode, edges on CLKOUT take the place of the 64 Hz from the crystal."""
        if level and self._testing and not self._stopped:
            self._test_edges = (self._test_edges + 1) % TEST_EDGES_A_SECOND
            if not self._test_edges:
                self.move_on(1)

    def on_start(self, address: int, read: bool) -> bool:
        self._due_ns = self.now_ns + LONGEST_ACCESS_NS if self.is_timed else math.inf
        self._overran = self._tripped = False
        return super().on_start(address, read)

    def on_write(self, byte: int) -> bool:
        self._count()
        return not self._watch() and super().on_write(byte)

    def on_read(self) -> int:
        return 0xFF if self._watch() else super().on_read()

    def on_register_read(self, register: Register) -> None:
        super().on_register_read(register)
        self._count()

    def on_break(self) -> None:
        self._watch()
        self._due_ns = math.inf
        super().on_break()

    def on_stop(self) -> None:
        self._watch()
        self._due_ns = math.inf
        super().on_stop()
        self.outputs_changed()

    def on_timeout(self) -> None:
        self._overran = True  # The bus has reported it.
        super().on_timeout()

    def _watch(self) -> bool:
        """Return whether the watchdog has ended this access. That costs the time a second."""
        if self.now_ns <= self._due_ns or self._tripped:
            return self._tripped
        if not self._overran:
            self._overran = True
            self.report(
                self.INTERFACE_TIMEOUT,
                "an access has taken over 1 s, so the chip may give it up and lose a second; "
                "let nothing hold a transfer up",
            )
        if self.now_ns > self._due_ns + WATCHDOG_NS - LONGEST_ACCESS_NS:
            self._tripped = True
            self._second_ns += SECOND
        return self._tripped

    def on_seconds(self, seconds: int) -> None:
        if (wait := self._alarm_wait()) and wait <= seconds:
            self["CONTROL_2.af"] = True
        self._matched = self._matches(seconds)

    def pin_level(self, name: str) -> Signal:
        self._tick()
        if name == "CLKOUT":
            hertz = self.get_quantity("CLKOUT_CONTROL.rate")
            running = self["CLKOUT_CONTROL.fe"] and (not self._stopped or hertz == 32768)
            return self.open_drain(name, self._testing or not running or self._wave(hertz))
        pulsed = self["CONTROL_2.ti_tp"]
        timer = self.now_ns < self._pulse_ends_ns if pulsed else self["CONTROL_2.tf"]
        alarm = self["CONTROL_2.af"] and self["CONTROL_2.aie"]
        return not (alarm or (timer and self["CONTROL_2.tie"]))

    def next_change_ns(self) -> int | None:
        self._tick()
        times = [self._pulse_ends_ns]
        if self["CONTROL_2.aie"] and self.is_running() and (wait := self._alarm_wait()):
            times.append(self._second_ns + wait * SECOND)
        shows = self["CONTROL_2.ti_tp"] or not self["CONTROL_2.tf"]
        if self["CONTROL_2.tie"] and shows and (rate := self._timer_rate()):
            edge = (self.now_ns - self._divided_ns) * rate // _MINUTE
            times.append(self._edge_ns(edge + self["TIMER"], rate))
        return min((time for time in times if time > self.now_ns), default=None)

    def snapshot(self) -> dict[str, object]:
        return super().snapshot() | {"TIMER": self._reload}

    def is_steady(self, register: Register) -> bool:
        return register is not schema.TIMER and super().is_steady(register)

    def tolerates(self, rule: Rule, register: Register | None) -> bool:
        """Outside the control registers, unused bits are "don't care"."""
        return rule is self.RESERVED_BITS and register not in schema.CONTROLS

    # Replay.

    def forget(self, from_power_on: bool) -> None:
        super().forget(from_power_on)
        self._starting = True

    def observe_start(self, address: int, read: bool, acked: bool) -> bool:
        """The chip is held in reset, and silent, until its oscillator has started."""
        if not acked and (self._starting or self._testing):
            return False
        self._starting = False
        return self.on_start(address, read)

    def before_byte_read(self, register: Register | None, index: int) -> None:
        self._watch()

    def observe_write(self, byte: int, acked: bool) -> bool:
        if not acked and self._testing:  # In test mode a real chip has been seen to reset itself.
            self.soft_reset()
            self.forget(False)
            return False
        self._watch()
        return (acked or not self._overran) and self.on_write(byte)

    def observe_message(self, data: bytes, read: bool) -> bytes | None:
        """It takes a lone pointer, and reads that agree with the model and so leave STOP alone."""
        if read:
            return super().observe_message(data, read)
        if len(data) > 1 or data[0] not in self.values:
            return None
        self.on_write(data[0])
        return data

    def unpredictable(self, register: Register) -> int:
        """Unused bits read as anything on a real chip, and its watchdog may trip early."""
        return 0xFF if self._overran else super().unpredictable(register) | register.reserved

    # The alarm and the timer.

    def _tick(self) -> None:
        self._count()
        if not (self._frozen and self._time_written):  # A step waits for the end of a write.
            super()._tick()

    def _wanted(self) -> list[int | None]:
        """The minute, hour, date and weekday that must match."""
        fields = (list(r.parse(self.values[r.address]).values()) for r in schema.ALARM)
        return [None if ignore else value for ignore, value in fields]

    def _matches(self, seconds: int) -> bool:
        if all(self.values[register.address] & _IGNORED for register in schema.ALARM):
            return False
        _, minute, hour, weekday, date, _, _ = calendar.shifted(self._time(), seconds)
        pairs = zip(schema.ALARM, (minute, hour, date, weekday - 1), strict=True)
        alarm = [(self.values[register.address] & register.stored, now) for register, now in pairs]
        return all(wanted & _IGNORED or wanted == now for wanted, now in alarm)

    def _alarm_wait(self) -> int | None:
        """Seconds until the alarm sets its flag, which it does where a match begins."""
        minute, hour, date, weekday = wanted = self._wanted()
        if self["CONTROL_2.af"] or wanted == [None] * 4:
            return None
        if not self._matched and self._matches(1):
            return 1
        if minute is None:
            minute, hour = 0, hour or 0
        match = calendar.AlarmMatch(0, minute, hour, None if weekday is None else weekday + 1, date)
        return calendar.seconds_until(tuple(self._time()), match)

    def _timer_rate(self) -> int:
        """The edges of the timer's source in a minute; 0 while it does not count."""
        control = self.register_file.values[_TIMER_CONTROL]
        counts = control & _TIMER_ENABLED and self._reload and self.is_running()
        return schema.TICKS_A_MINUTE[control & _SOURCE] if counts else 0

    def _edge_ns(self, number: int, rate: int) -> int:
        return self._divided_ns - -number * _MINUTE // rate

    def _count(self) -> None:
        """Count the timer down by the edges of its source since the last call."""
        since, now = self._counted_ns, self.now_ns
        self._counted_ns, values = now, self.register_file.values
        control = values[_TIMER_CONTROL]
        if now < self._next_edge_ns and control == self._edge_control and values[_TIMER]:
            return
        if not (rate := self._timer_rate()):
            return
        edge = (now - self._divided_ns) * rate // _MINUTE
        self._next_edge_ns, self._edge_control = self._edge_ns(edge + 1, rate), control
        left = values[_TIMER] - edge + (since - self._divided_ns) * rate // _MINUTE
        if left <= 0:
            past = -left % self._reload
            left, self["CONTROL_2.tf"] = self._reload - past, True
            pulse_hz = PULSES_HZ[self["TIMER_CONTROL.source"]][self._reload > 1]
            self._pulse_ends_ns = self._edge_ns(edge - past, rate) + SECOND // pulse_hz
        values[_TIMER] = left
