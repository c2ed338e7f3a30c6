"""A chip's register pointer: how it is set, and how it moves on."""

from functools import partial

from i2clab.emulator.chip.registers.register_readings import RegisterReadings
from i2clab.emulator.chip.registers.register_table import RegisterTable
from i2clab.protocols.registers import Register
from i2clab.protocols.transfer import Access

_new = tuple.__new__


class RegisterPointer(RegisterReadings):
    """The part of `RegisterDevice` that knows where the next byte goes."""

    pointer: int | None
    """Where the next byte goes or comes from. None in a replay, until the capture shows it."""
    _repeats: int
    """How often the pointer has stayed where it is in this message."""

    def next_pointer(self, pointer: int) -> int:
        """Return where auto-increment goes from ``pointer``. By default up, wrapping at the end."""
        return self._lowest if pointer == self._highest else pointer + 1 & self._pointer_limit

    def move_pointer(self, pointer: int) -> None:
        """Set the ``pointer`` from inside the chip, as the start of a new burst."""
        self.pointer, self._repeats = pointer, 0

    def _point(self, control: int) -> None:
        entry = self._pointers.get(control)
        if entry is None:
            field, flag = self._pointer_field, self._control.fields.get("auto_increment")
            pointer = (control & field.mask) >> field.shift
            fixed = type(self).register_at is RegisterTable.register_at
            clean = fixed and pointer in self._spans and not control & self._control.reserved
            increment = bool(flag.parse(control)) if flag else None
            clean = clean and not self.bank_field
            known = partial(_describe_pointer, self._find_register(pointer), pointer, increment)
            entry = self._pointers[control] = pointer, increment, known if clean else None
        self.pointer, increment, describe = entry
        self._pointed = control
        if increment is not None:
            self.auto_increment = increment
        if (meaning := self._context.reports.meaning) is not None:
            said = describe or partial(
                _describe_pointer, self._find_register(self.pointer), self.pointer, increment
            )
            meaning.append(_new(Access, (self._label, "select", "", control, said)))
        if describe:  # It is always a good pointer.
            return
        if control & self._control.reserved:
            self._reserved_bits(self._control, control)
        if self._find_register(self.pointer) is None:
            self._reserved_pointer(self.pointer)

    def _step(self, pointer: int) -> None:
        if self.auto_increment:
            self.pointer = self.next_pointer(pointer)
        else:
            self._repeats += 1

    def _miss(self, kind: str, byte: int) -> None:
        pointer = self.pointer or 0
        probe = self._pointed is None and kind == "read"  # It only asks whether the chip is there.
        if not probe and not any(
            f.device == str(self) and f.rule == self._rule_id(self.RESERVED_POINTER)
            for f in self._context.reports.fresh or ()
        ):
            self._reserved_pointer(pointer)
        self.explain(kind, f"0x{pointer:02X}", byte, partial(describe_stray, f"0x{pointer:02X}"))
        self._step(pointer)


def describe_stray(where: str, byte: int) -> str:
    """Return the text for a ``byte`` that is no whole register."""
    return f"{where} = 0x{byte:02X}"


def _describe_pointer(
    register: Register | None, pointer: int, increment: bool | None, _: int
) -> str:
    name = register.name if register else f"0x{pointer:02X} (no such register)"
    return name + (", auto-increment" if increment else "")
