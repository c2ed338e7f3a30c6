"""How a register chip's pointer moves, found by asking its model.

``register_at`` and ``next_pointer`` are called for each pointer. Where they look at a setting, they
are called again for each of its values, and the answers become a formula about that setting.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

from i2clab.captures.exporting.layouts import Data, Sheet
from i2clab.captures.exporting.runtime.formulas import evaluate
from i2clab.captures.exporting.tracing import Formula
from i2clab.emulator.chip.derived.learned import LearnedRegisters
from i2clab.emulator.chip.derived.table_device import TableDevice
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.emulator.chip.registers.register_table import RegisterTable
from i2clab.protocols.registers import Register

_MOST_ASKED = 4096
"""Questions about one pointer."""
_WIDEST_POINTER = 16
_SHORT_POINTERS = 256
_STANDARD_HOOKS = {
    *(RegisterTable.register_at, TableDevice.register_at),
    *(RegisterDevice.next_pointer, TableDevice.next_pointer, LearnedRegisters.next_pointer),
    *(RegisterDevice.on_register_write, TableDevice.on_register_write),
}


class Setting(NamedTuple):
    """Bits of a register that the pointer depends on."""

    register: Register
    shift: int
    width: int

    def formula(self) -> Formula:
        return ["bits", ["held", self.register.name, self.register.reset], self.shift, self.width]


class _WatchedValues(dict[int, int]):
    """A chip's values, which note the addresses that are read."""

    on_read: Callable[[int], None]

    def __getitem__(self, address: int) -> int:
        self.on_read(address)
        return super().__getitem__(address)


class PointerSurvey:
    """Questions one ``chip``, which is left in no particular state."""

    def __init__(self, chip: RegisterDevice, sheet: Sheet) -> None:
        self._chip, self._sheet = chip, sheet
        self._asked: list[Setting] = []
        self._settings: set[Register] = set()
        self._limit = chip._pointer_limit
        self._listed = sorted({r.pointer + byte for r, byte in chip._spans.values()})
        self._has_own_map = type(chip).register_at not in _STANDARD_HOOKS
        self._has_own_order = type(chip).next_pointer not in _STANDARD_HOOKS
        wide = chip._pointer_field.width > _WIDEST_POINTER
        self._all = self._listed if wide else range(self._limit + 1)

    def data(self) -> Data:
        """Return the entries that `runtime.registers.Registers` needs for moving its pointer."""
        chip = self._chip
        mapped = self._all if self._has_own_map else self._listed
        ordered = self._all if self._has_own_order else [max(chip._highest, 0)]
        chip.reset()
        with self._watching():
            at = {p: self._tabulate(partial(self._index_at, p)) for p in mapped}
            following = {p: self._tabulate(partial(chip.next_pointer, p)) for p in ordered}
        increments, resets = self._effects_of_writes()
        unsure = set()
        if self._has_own_map or self._has_own_order:
            unsure = self._drop_unsure(at, following)
        self._assume_for_late_start(following)
        return {
            "at": {str(p): index for p, index in at.items() if index is not None},
            "next": {str(p): n for p, n in following.items() if n != p + 1 & self._limit},
            "unsure": dict.fromkeys(map(str, sorted(unsure)), True),
            "increments": increments,
            "resets": resets,
            "settings": {
                r.name: {"reset": r.reset, "writable": r.stored, "readable": r.all_bits & r.shown}
                for r in chip.registers
                if r in self._settings
            },
        }

    def _index_at(self, pointer: int) -> int | None:
        lookup = type(self._chip).register_at if self._has_own_map else RegisterTable.register_at
        register = lookup(self._chip, pointer)
        return None if register is None else self._sheet.index(register)

    # Hooks that look at registers.

    @contextmanager
    def _watching(self) -> Iterator[None]:
        """Note each field that the chip looks at, or the register if it takes that whole."""
        chip, values = self._chip, _WatchedValues(self._chip.values)

        def on_read(address: int) -> None:
            register = chip._by_address[address]
            self._asked.append(Setting(register, 0, 8 * register.size))

        def look_up(name: str) -> Any:
            register, field = chip._find(name)
            if field is None:
                return values[register.address]
            self._asked.append(Setting(register, field.shift, field.width))
            return field.parse(values.get(register.address, 0))

        values.on_read, chip.values = on_read, values
        with mock.patch.object(type(chip), "__getitem__", lambda _, name: look_up(name)):
            yield
        chip.values = dict(values)

    def _tabulate(
        self,
        ask: Callable[[], int | None],
        fixed: tuple[Setting, ...] = (),
        most: int = _MOST_ASKED,
    ) -> Formula:
        """Ask, and again for each value of the first setting that is not yet ``fixed``.

        Where that would take more than ``most`` questions, the answer stands only if the setting's
        lowest and highest value both give it.
        """
        self._asked.clear()
        answer = _answer(ask)
        setting = next((one for one in self._asked if one not in fixed), None)
        if setting is None or not most:
            return answer
        values, address = self._chip.values, setting.register.address
        count, before = 1 << setting.width, values.get(address, 0)
        others = before & ~(count - 1 << setting.shift)
        branches = {}
        for number in range(count) if count <= most else (0, count - 1):
            values[address] = others | number << setting.shift
            branches[str(number)] = self._tabulate(ask, (*fixed, setting), most // count)
        values[address] = before
        formula = _choice(setting.formula(), branches)
        if all(branch == formula for branch in branches.values()):
            return formula
        self._settings.add(setting.register)
        return formula if count <= most else None

    def _assume_for_late_start(self, following: dict[int, Formula]) -> None:
        """Until a capture shows a setting, a model may assume another value than at reset."""
        self._chip.reset()
        self._chip.forget(False)
        seen = ["seen", *sorted(register.name for register in self._settings)]
        for pointer, formula in following.items():
            if isinstance(formula, list):
                assumed = self._chip.next_pointer(pointer)
                if assumed != evaluate(formula, pointer, {}):
                    following[pointer] = ["if", seen, formula, assumed]

    # What a write does besides storing.

    def _write(self, register: Register, value: int) -> None:
        chip = self._chip
        chip.reset()
        chip.move_pointer(register.pointer)
        with suppress(Exception):
            chip.values[register.address] = register.after_write(register.reset, value)
            chip._after_write(register, value)

    def _effects_of_writes(self) -> tuple[Formula, Data]:
        """Whether it auto-increments; and which bits reset it, and where that puts the pointer."""
        chip = self._chip
        if chip._control.fields.get("auto_increment"):
            increments: Formula = False
        else:
            chip.reset()
            chip.forget(False)
            increments = bool(chip.auto_increment)
        resets: Data = {}
        if type(chip).on_register_write in _STANDARD_HOOKS:
            return increments, resets
        chip.reset()
        at_reset = bool(chip.auto_increment)
        for register in chip.registers:
            for field in register.fields.values():
                if field.width > 1 or not field.mask & (register.stored | register.clearable):
                    continue
                with mock.patch.object(chip, "on_reset", wraps=chip.on_reset) as on_reset:
                    self._write(register, register.reset ^ field.mask)
                if on_reset.call_count > 1:
                    moved = None if chip.pointer == register.pointer else chip.pointer
                    reset = resets.setdefault(register.name, {"mask": 0, "pointer": moved})
                    reset["mask"] |= field.mask
                elif bool(chip.auto_increment) != at_reset:
                    self._settings.add(register)
                    usual = (register.reset >> field.shift & 1) ^ (not at_reset)
                    bit = Setting(register, field.shift, 1).formula()
                    increments = ["if", ["seen", register.name], ["eq", bit, usual], increments]
        return increments, resets

    def _drop_unsure(self, at: dict[int, Formula], following: dict[int, Formula]) -> set[int]:
        """Leave out the answers that depend on something other than the registers' values."""
        chip, unsure = self._chip, set()
        pointers = self._all if len(self._all) <= _SHORT_POINTERS else self._listed
        for _ in self._other_states():
            held = {register.name: chip.values[register.address] for register in self._settings}
            for p in pointers if self._has_own_map else ():
                if evaluate(at[p], p, held) != _answer(partial(self._index_at, p)):
                    at[p] = None
                    unsure.add(p)
            for p in pointers if self._has_own_order else ():
                if evaluate(following[p], p, held) != _answer(partial(chip.next_pointer, p)):
                    following[p] = None
        if lost := sorted(unsure | {p for p, answer in following.items() if answer is None}):
            listed = ", ".join(f"0x{p:02X}" for p in lost[:4]) + (" and more" if lost[4:] else "")
            self._sheet.left_out.append(
                f"its hooks keep state of their own, so bytes at or after {listed} get no name; "
                "let register_at and next_pointer look only at registers"
            )
        return unsure

    def _other_states(self) -> Iterator[None]:
        chip = self._chip
        for register in chip.registers:
            for change in (1, register.all_bits) if register.stored else ():
                self._write(register, register.reset ^ change & register.stored)
                yield
        chip.reset()
        for field in chip._control.fields.values():
            for chip._pointed in (1 << field.shift, field.mask):
                yield


def _answer(ask: Callable[[], int | None]) -> int | None:
    try:
        return ask()
    except Exception:  # The model cannot cope with this setting.
        return None


def _choice(key: Formula, branches: dict[str, Formula]) -> Formula:
    """The formula that picks a branch. The commonest is its default."""
    texts = {number: repr(branch) for number, branch in branches.items()}
    commonest = Counter(texts.values()).most_common(1)[0][0]
    others = {number: branches[number] for number, text in texts.items() if text != commonest}
    default = next(branches[number] for number, text in texts.items() if text == commonest)
    return ["choose", key, others, default] if others else default
