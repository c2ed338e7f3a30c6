"""The base for chips with a register pointer."""

from functools import partial
from typing import Any, ClassVar

from i2clab.emulator.chip.registers.register_bytes import RegisterBytes
from i2clab.emulator.chip.registers.register_file import RegisterFile, RegisterRun
from i2clab.emulator.chip.registers.register_pointer import describe_stray


class RegisterDevice(RegisterBytes):
    """A chip whose first written byte points at a register. It needs only its table.

        class Sensor(RegisterDevice):
            addresses = range(0x48, 0x4C)
            registers = (
                Register("RESULT", 0x00, Int16sb, access="ro"),
                Register("CONFIG", 0x01, BitStruct(Padding(7), "enable" / Flag)),
            )

    ``chip["CONFIG"]`` and ``chip["CONFIG.enable"]`` get and set a register or field from inside
    the chip: with no bus traffic, whatever its access.
    """

    shadows_until_stop: ClassVar[bool] = False
    """Whether the copy of the ``shadowed`` registers outlasts a repeated START."""
    _shadow_transfer: object = None
    _byte_hooks: ClassVar[set[str]] = {
        *("on_read", "observe_read", "before_byte_read", "on_register_read", "on_register_sent"),
        *("on_learn", "unpredictable", "next_pointer", "register_at"),
    }

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self._in_write_hook = False
        self.register_file = RegisterFile(self, self.registers, self.undefined_at_reset)
        self._reset_pointer()
        super().__init__(address, **options)

    # Resets.

    def _reset_pointer(self) -> None:
        self.pointer = 0
        self._polled = {}
        self._awaited = self._index = self._buffer = 0
        self._pointed = None
        self._shadow = None
        self._part = None
        self._pieces_read = {}
        self._burst: tuple[int, bool] | None = None
        self._repeats = self._bytes_read = 0
        if "auto_increment" in self._control.fields:
            self.auto_increment = False

    def reset(self) -> None:
        if self._in_write_hook:
            RegisterDevice.soft_reset(self)
        else:
            self.register_file.reset()
            self._reset_pointer()
            super().reset()

    def soft_reset(self) -> None:
        pointer, pointed = self.pointer, self._pointed
        self.register_file.reset()
        self._reset_pointer()
        self.pointer, self._pointed = pointer, pointed
        super().soft_reset()

    # The start and the end of a message.

    def on_start(self, address: int, read: bool) -> bool:
        self._awaited = 0 if read else self._control.size
        self._index = self._repeats = self._bytes_read = 0
        if self._conversions:
            self.catch_up_conversions()
        reports = self._context.reports
        if self._shadowed:
            if not (self.shadows_until_stop and self._shadow_transfer is reports.fresh):
                self._shadow = None
            self._shadow_transfer = reports.fresh
        wanted = self._sums_up or (read and reports.with_quantities)
        if wanted and reports.meaning is not None and not reports.only_findings:
            self._burst = len(reports.meaning), read
        return True

    def on_break(self) -> None:
        if self._index or self._part or self._burst:
            self._end_message()

    def on_stop(self) -> None:
        if self._index or self._part or self._burst:
            self._end_message()

    def _end_message(self) -> None:
        if self.takes_partial_writes and self._index > 0 and not self._awaited:
            self._keep_partial_write()
        if self._part:
            self._end_part()
        elif self._index > 0:
            layout = self._control if self._awaited else self._find_register(self.pointer or 0)
            self.report(
                self.PARTIAL_WRITE,
                f"only {self._index} of the {layout.size} bytes of {layout.name} were written, "
                "and the model drops them; write all",
            )
        elif self._index < 0:
            register = self._find_register(self.pointer or 0)
            first = self._buffer >> register.shifts[0] & 0xFF
            describe = partial(describe_stray, f"{register.name}, first byte")
            self.explain("read", register.name, first, describe)
        self._index = 0
        if self._burst:
            (first, read), self._burst = self._burst, None
            self._sum_up(first, read)

    # Replay.

    def forget(self, from_power_on: bool) -> None:
        super().forget(from_power_on)
        if self.usual_pointer is not None or not from_power_on:
            self.pointer = self.usual_pointer

    def _go_on_from_reset(self) -> None:
        """The transfer that has shown the reset came after it, so its pointer stands."""
        pointer, pointed, increment = self.pointer, self._pointed, self.auto_increment
        super()._go_on_from_reset()
        self.pointer, self._pointed = pointer, pointed
        if "auto_increment" in self._control.fields:
            self.auto_increment = increment

    def observe_read(self, byte: int) -> int:
        if self.pointer is None:
            self.explain("read", "", byte, partial(describe_stray, "unknown register"))
            return byte
        return self._send(byte)

    def observe_message(self, data: bytes, read: bool) -> bytes | None:
        pointer, size = self.pointer, len(data)
        if not (read and self.auto_increment) or pointer is None or size > len(self.registers):
            return None
        if self._conversions or self._wires or self.bank_field:
            return None
        if (pointer, size) not in self._bursts:
            found = [self.register_at(pointer + offset) for offset in range(size)]
            self._bursts[pointer, size] = RegisterRun.over(found)
        burst = self._bursts[pointer, size]
        if burst is None or not self.register_file._learn_burst(burst, data):
            return None
        if not self._context.reports.only_findings:
            for register, byte in zip(burst.registers, data, strict=True):
                self.explain("read", register.name, byte, register.describe)
        self.pointer = self.next_pointer(pointer + size - 1)
        return data
