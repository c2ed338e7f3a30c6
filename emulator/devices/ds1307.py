"""Analog Devices' DS1307 real-time clock. Its time runs on the virtual clock."""

from i2clab.emulator.chip.families.clocks.rtc import RealTimeClock, RunningTime
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.signals import Signal
from i2clab.protocols import ds1307 as schema
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.registers import Register
from i2clab.protocols.units import SECOND

_CALENDAR = "Clock and Calendar"


class DS1307(RealTimeClock):
    """Real-time clock with 56 bytes of RAM. Like a new chip, it is halted until it is set.

    rtc = DS1307(datetime="2013-03-10T23:35:30")
    bus = Bus(rtc)
    bus.advance(30)
    bus.write_read(0x68, b"\\x00", 2)      # b"\\x00\\x36"
    """

    linux = schema.LINUX
    addresses = (0x68,)
    max_speed = 100_000
    registers = schema.REGISTERS
    byte_addressed = True
    time_registers = schema.TIME
    undefined_at_reset = (schema.RAM,)
    unset_flag = "SECONDS.ch"
    pins = (Pin("SQW", "SQW/OUT: open-drain square wave, or a level", "out", True),)

    datetime = RunningTime(2099)

    HALTED = Rule("clock-halted", "warning", "The time is read again, but never ran.", _CALENDAR)
    INVALID = RealTimeClock.INVALID.at(_CALENDAR)
    WEEKDAY = RealTimeClock.WEEKDAY.at("Table 2")
    WRAPPED = RealTimeClock.WRAPPED.at("RTC and RAM Address Map")
    SPLIT_READ = RealTimeClock.SPLIT_READ.at(_CALENDAR)
    SPLIT_WRITE = RealTimeClock.SPLIT_WRITE.at(_CALENDAR)
    RESERVED_POINTER = RealTimeClock.RESERVED_POINTER.at("Table 2")
    RESERVED_BITS = RealTimeClock.RESERVED_BITS.at("Table 2")

    def on_reset(self) -> None:
        super().on_reset()
        self._has_run = self.is_running()
        self._first_read_ns: int | None = None
        self._halted: Finding | None = None

    def is_running(self) -> bool:
        return not self["SECONDS.ch"]

    def on_stop(self) -> None:
        super().on_stop()
        if self.is_running() and self.known("SECONDS"):
            self._has_run = True
            self.withdraw(self._halted)
            self._halted = None

    def pin_level(self, name: str) -> Signal:
        if not self["CONTROL.sqwe"]:
            return bool(self["CONTROL.out"])
        return not self.is_running() or self._wave(self.get_quantity("CONTROL.rate"))

    def snapshot(self) -> dict[str, object]:
        return super().snapshot() | {"halted": not self.is_running()}

    def before_byte_read(self, register: Register | None, index: int) -> None:
        """One reading may be the driver's check of CH; a later one expects the time to move."""
        if self.pointer != 1 or self._has_run or self.is_running() or not self.known("SECONDS"):
            return
        if self._first_read_ns is None:
            self._first_read_ns = self.now_ns
        elif self.now_ns - self._first_read_ns >= SECOND and not self._halted:
            self._halted = self.report(
                self.HALTED,
                "CH is set, as on a new chip, so the time stands still; write SECONDS with bit 7 "
                "clear, or give the model a datetime",
            )
