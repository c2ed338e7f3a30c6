"""The base for real-time clocks: seven BCD registers that run on the virtual clock."""

import datetime as dt
from collections.abc import Sequence
from functools import lru_cache
from typing import ClassVar

from i2clab.emulator.chip.byte_sources import ByteSource, FieldPart, is_given
from i2clab.emulator.chip.families.clocks import calendar
from i2clab.emulator.chip.families.clocks.running_time import Moment as Moment
from i2clab.emulator.chip.families.clocks.running_time import RunningTime as RunningTime
from i2clab.emulator.chip.families.clocks.split_access import SplitAccess
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.emulator.chip.signals import Wave, square
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.registers import Register
from i2clab.protocols.units import SECOND

REPLAY_SECONDS = (0, -1, 1, -2, 2)
"""How far a real chip's time may lie from the model's: neither clock's phase is known."""
_HOURS, _WEEKDAY, _DATE = 2, 3, 4
"""Places in ``time_registers``."""
_SECONDS_FLAG, _SECONDS_BITS, _TWELVE_HOUR = 0x80, 0x7F, 0x40


_TIME_FIELDS = (
    *(("seconds", 7, range(60)), ("minutes", 7, range(60)), ("hours", 6, range(24))),
    *(("weekday", 3, range(7)), ("date", 6, range(1, 29)), ("month", 5, range(1, 13))),
    ("year", 8, range(100)),
)
"""For each time register: its number's name and bits, and the values that any date can have."""
_TWELVE_HOURS, _SHORTEST_MONTH = 0x40, 0x28
_READ_APART = (
    "{} are read separately, and a carry between them gives a wrong value; read them in one burst"
)
_WRITTEN_APART = (
    "{} are written separately while the clock runs, and a carry between them sets a wrong time; "
    "write them in one burst"
)


class RealTimeClock(RegisterDevice):
    """Keeps the time and the calendar, judges what is written to them, and explains bursts."""

    non_volatile = True  # With its battery.
    time_registers: ClassVar[Sequence[Register]] = ()
    """Seconds, minutes, hours, weekday, date, month and year, wherever the chip has them."""
    sunday: ClassVar[int] = 1
    unset_flag: ClassVar[str] = ""
    """The field that is 1 from power-on until the clock is set."""
    copies_time_at_wrap: ClassVar[bool] = False
    """Whether a read takes the time anew as the pointer wraps, as it does at each START."""
    wide_results: ClassVar[Sequence[Sequence[Register]]] = ()
    """The registers of each result, other than the time, that has several."""

    datetime = RunningTime(2199)

    INVALID = Rule("invalid-time", "error", "The time or date cannot exist.")
    WRAPPED = Rule("write-wraps", "error", "A write wraps round into the time.")
    WEEKDAY = Rule("invalid-weekday", "note", "The day of the week is out of range.")
    SPLIT_READ: Rule = Rule("split-read", "warning", "A running value is read in pieces.")
    SPLIT_WRITE = Rule("split-write", "warning", "The running time is written in pieces.")

    def rules(self) -> list[Rule]:
        split = self.SPLIT_READ._replace(id=f"{self.name}.{self.SPLIT_READ.id}")
        return [*super().rules(), split]

    # What a clock overrides.

    def is_running(self) -> bool:
        """Return whether the time moves on."""
        return True

    def on_seconds(self, seconds: int) -> None:
        """The time is about to move on by ``seconds``: raise the alarms that lie within them."""

    def on_seconds_written(self) -> None:
        """The seconds register was written. By default, that restarts the second."""
        self._second_ns = self.now_ns
        self._settled_until_ns = self.now_ns + SECOND

    # Bus events.

    def on_reset(self) -> None:
        self._second_ns = self._powered_ns = self.now_ns
        self._time_written = self._ever_written = self._wrapped = self._frozen = False
        self._invalid: Finding | None = None
        self._bad_weekday: Finding | None = None
        self._settled_until_ns, self._is_read = 0, False
        carrying = [r for n, r in enumerate(self.time_registers) if n != _WEEKDAY]
        self._reads = SplitAccess(
            self, self.SPLIT_READ, _READ_APART, [carrying, *self.wide_results]
        )
        self._writes = SplitAccess(self, self.SPLIT_WRITE, _WRITTEN_APART, [carrying])
        self._moved: dict[int, int] = {}
        self._burst_read = (0, b"")
        """The bytes of this message, as they came one by one or from a pointer at once."""
        self._set_clock()
        self._shown = self._at_start = self.register_file.values.copy()

    def on_option(self, name: str) -> None:
        if name == "datetime":
            self._tick()
            self._set_clock()
            self._judge_time()
        self.outputs_changed()

    def on_start(self, address: int, read: bool) -> bool:
        self._wrapped = self._frozen = False
        self._tick()
        if self.register_file.unknown:
            self._doubt()
        self._frozen = True
        self._shown = self._at_start = self.register_file.values.copy()
        self._moved, self._burst_read, self._is_read = {}, (0, b""), read
        return super().on_start(address, read)

    def next_pointer(self, pointer: int) -> int:
        following = super().next_pointer(pointer)
        self._wrapped |= following == 0
        if following == 0 and self.copies_time_at_wrap:
            self._tick()
            self._shown = self.register_file.values.copy()
        return following

    def on_read(self) -> int:
        pointer = self.pointer or 0
        buffered = self.register_at(pointer) in self.time_registers
        shown = self._shown[pointer] if buffered else None
        byte = super().on_read()
        self._moved[pointer] = byte = byte if shown is None else shown
        return byte

    def byte_source(self) -> ByteSource:
        """Until it is set, a clock can show any valid time."""
        source, register = super().byte_source(), self.register_at(self.pointer or 0)
        if register not in self.time_registers or self._ever_written:
            return source
        name, width, numbers = _TIME_FIELDS[self.time_registers.index(register)]
        first = self.sunday if name == "weekday" else 0
        field = FieldPart(name, 0, width, tuple(int(str(first + n), 16) for n in numbers))
        fields = (field, *(other for other in source.fields if other.shift >= width))
        source = source._replace(fields=fields)
        if is_given(self, "datetime"):
            return source._replace(free=0, pinned=source.free | field.mask)
        _, _, hours, _, date, _, _ = (self._shown[r.address] for r in self.time_registers)
        if name == "hours" and hours & _TWELVE_HOURS:
            return source
        if name in ("month", "year") and date > _SHORTEST_MONTH:
            return source
        return source._replace(free=source.free | field.mask)

    def on_register_read(self, register: Register) -> None:
        if not self._frozen:
            self._tick()

    def on_register_write(self, register: Register, value: int) -> None:
        self._moved[register.address] = value
        self._time_written |= register in self.time_registers
        self._ever_written |= self._time_written
        if register is self.time_registers[0]:
            self.on_seconds_written()
            if self._wrapped:
                self._wrapped, last = False, max(self.values)
                self.report(
                    self.WRAPPED,
                    f"the burst runs past 0x{last:02X} and sets the time; shorten it",
                )

    def on_break(self) -> None:
        super().on_break()
        if self._moved or self._burst_read[1]:
            self._judge_pieces()

    def on_stop(self) -> None:
        super().on_stop()
        if self._moved or self._burst_read[1]:
            self._judge_pieces()
        self._frozen = False
        if self._time_written:
            self._time_written = False
            self._judge_time()

    def burst_meaning(self, names: set[str], read: bool) -> str:
        if len(names) < 3:
            return ""
        moved = [register.name in names for register in self.time_registers]
        pointer, data = self._burst_read
        time = self._time(self.values | self._moved | dict(enumerate(data, pointer)))
        return _told(tuple(time), all(moved[_DATE:]), all(moved[:_WEEKDAY]))

    def snapshot(self) -> dict[str, object]:
        """The time as what it was when virtual time began, which running on does not change."""
        reading, state = self._reading(), super().snapshot()
        for register in self.time_registers:
            del state[register.name]
        since = (self.now_ns - self._powered_ns) // SECOND
        return state | {"time": Moment(reading, since, bytes(self._time()))}

    def is_steady(self, register: Register) -> bool:
        return register not in self.time_registers

    # Replay.

    def unpredictable(self, register: Register) -> int:
        if register not in self.time_registers:
            return register.volatile
        index = self.time_registers.index(register)
        below = (r for r in self.time_registers[: index + 1] if r.address <= register.address)
        if self._is_undefined(index) or not all(self.known(r.name) for r in below):
            return 0xFF
        may_carry = index and len({time[index] for time in self._nearby()}) > 1
        return 0xFF if may_carry else register.volatile

    def observe_read(self, byte: int) -> int:
        if self.pointer is not None:
            self._moved[self.pointer] = byte
        if self.pointer == self.time_registers[0].address and self.known("SECONDS"):
            self._store_time(next((t for t in self._nearby() if t[0] == byte & _SECONDS_BITS), ()))
        return super().observe_read(byte)

    def observe_message(self, data: bytes, read: bool) -> bytes | None:
        if not read or (pointer := self.pointer) is None:
            return None
        if taken := super().observe_message(data, read):
            self._burst_read = pointer, data
        return taken

    def _is_undefined(self, index: int) -> bool:
        """A real chip counts on from an impossible value in a way of its own."""
        time = self._time(self._at_start)
        return calendar.second_of_day(time) is None or (
            index >= _DATE and not calendar.date_of(time)
        )

    def _nearby(self) -> Sequence[Sequence[int]]:
        return _around(tuple(self._time())) if self.is_running() else ()

    def _doubt(self) -> None:
        """A register that the capture has not shown may carry into those above."""
        registers, known = self.time_registers, self.register_file.known
        for index, register in enumerate(registers):
            if index != _WEEKDAY and not known(register, register.stored):
                for above in registers[index + 1 :]:
                    self.register_file.assume(above, None)
                return

    # Keeping the time.

    def _time(self, values: dict[int, int] | None = None) -> list[int]:
        """The registers as `calendar` takes them: with no flags, and with weekdays from 1."""
        time = [(values or self.values)[r.address] & r.stored for r in self.time_registers]
        time[0] &= _SECONDS_BITS
        time[_WEEKDAY] += 1 - self.sunday
        return time

    def _store_time(self, time: Sequence[int]) -> None:
        for index, (register, value) in enumerate(zip(self.time_registers, time, strict=False)):
            flag = self.values[register.address] & _SECONDS_FLAG if index == 0 else 0
            offset = self.sunday - 1 if index == _WEEKDAY else 0
            self.values[register.address] = flag | (value + offset) & register.stored

    def _set_clock(self) -> None:
        if given := vars(self)["datetime"]:
            twelve_hour = bool(self._time()[_HOURS] & _TWELVE_HOUR)
            self._store_time(calendar.registers_at(given, twelve_hour))
            self[self.unset_flag] = False
            self._second_ns = self.now_ns

    def _reading(self) -> dt.datetime | None:
        """None while the registers hold an impossible time."""
        self._tick()
        day, time = calendar.full_date(self._time()), calendar.time_of_day(self._time())
        return dt.datetime.combine(day, time) if day and time else None

    def _tick(self) -> None:
        if (elapsed_ns := self.now_ns - self._second_ns) >= SECOND:
            seconds = elapsed_ns // SECOND
            if self.is_running():
                self.move_on(seconds)
            self._second_ns += seconds * SECOND

    def move_on(self, seconds: int) -> None:
        """Step the time by ``seconds``, and raise the alarms on the way."""
        self.on_seconds(seconds)
        self._store_time(calendar.shifted(self._time(), seconds))

    def _wave(self, hertz: float) -> bool | Wave:
        """A square wave that falls as the second changes."""
        period = SECOND / hertz
        return square(self._second_ns % SECOND + period / 2, period, 0.5)

    def _judge_pieces(self) -> None:
        first, data = self._burst_read
        addresses = range(first, first + len(data)) if data else list(self._moved)
        self._moved, self._burst_read = {}, (0, b"")
        if self._is_read:
            self._reads.note(addresses, self.is_running)
        else:
            self._writes.note(addresses, self._carries_in_a_write)

    def _carries_in_a_write(self) -> bool:
        return self.is_running() and self.now_ns >= self._settled_until_ns

    def _judge_weekday(self) -> None:
        register, allowed = self.time_registers[_WEEKDAY], range(self.sunday, self.sunday + 7)
        day = self.values[register.address] & register.stored
        if day in allowed or not self.known(register.name):
            self.withdraw(self._bad_weekday)
            self._bad_weekday = None
        elif not self._bad_weekday:
            self._bad_weekday = self.report(
                self.WEEKDAY,
                f"{register.name} is {day}, and how it counts on from there is undefined; if you "
                f"use the day of the week, write {allowed[0]} to {allowed[-1]}",
            )

    def _judge_time(self) -> None:
        """A date written a register at a time may be impossible on the way; only the end counts."""
        self._judge_weekday()
        known = [self.known(register.name) for register in self.time_registers]
        bad_time = all(known[:_WEEKDAY]) and calendar.second_of_day(self._time()) is None
        bad_date = all(known[_DATE:]) and calendar.date_of(self._time()) is None
        if not (bad_time or bad_date):
            self.withdraw(self._invalid)
            self._invalid = None
        elif not self._invalid:
            held = bytes(self.values[a] for a in sorted(r.address for r in self.time_registers))
            self._invalid = self.report(
                self.INVALID,
                f"the registers hold {held.hex(' ').upper()}, and the model stops "
                "what is impossible; write a real time and date in BCD",
            )


@lru_cache(maxsize=64)
def _told(time: tuple[int, ...], with_date: bool, with_time: bool) -> str:
    parts = [str(calendar.full_date(time) or "(no valid date)")] if with_date else []
    parts += [str(calendar.time_of_day(time) or "(no valid time)")] if with_time else []
    return " ".join(parts)


@lru_cache(maxsize=64)
def _around(time: tuple[int, ...]) -> Sequence[Sequence[int]]:
    return [calendar.shifted(time, seconds) for seconds in REPLAY_SECONDS]
