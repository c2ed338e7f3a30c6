"""The base of a chip that is known only from its register table."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import construct as cs

from i2clab.emulator.chip.byte_sources import WHOLE_BYTE, ByteSource, named_constraint
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.protocols.errors import InputError, choices
from i2clab.protocols.fields import BitField
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.registers import Register
from i2clab.protocols.units import parse_quantity

_START, _SET, _CLEAR = "", "set_", "clear_"
_TOP_BIT = 0x80
_WORDS_BEFORE_HINT = 2
_LONGEST_REPLY = 34
"""An SMBus block, with its count and its PEC."""


class _Given(NamedTuple):
    """Some bits of a register that a SPEC gives."""

    kind: str
    register: Register
    mask: int
    value: int


class TableDevice(RegisterDevice):
    """A `RegisterDevice` that takes nothing for granted which its table does not say.

    An address that is not listed holds what is written to it. A replay compares only the read-only
    bits that are not volatile, unless the option ``readback`` is on. Keywords and SPEC options set
    values at reset, such as ``WHO_AM_I=0x33``, ``CTRL.mode=on`` or ``0x88=70:6B``. The bits of
    ``set_STATUS=0x08`` always read 1, and those of ``clear_CTRL=0x80`` always 0.
    """

    presets: ClassVar[Mapping[str, str]] = {}
    """Options and values for registers, written as in a SPEC, which can override them."""
    access_known: ClassVar[bool] = True
    """If not, the fuzzer takes any register that the driver has not written for a reading."""
    width_known: ClassVar[bool] = True
    """If not, reads that all have two bytes get a note."""
    pointer_known: ClassVar[bool] = True
    """If not, bit 7 of a pointer that names a register only without it is taken for a flag."""
    readback = Option(False, "whether a replay checks that registers hold what was written")

    RESERVED_POINTER = Rule("unlisted-register", "warning", "The table has no such register.")
    WIDTH = Rule("assumed-width", "note", "The registers may be wider than the assumed 8 bits.")
    FLAG = Rule("assumed-flag", "note", "Bit 7 of the pointer is taken for a flag, and ignored.")

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self._given: list[_Given] = []
        self._written: set[int] = set()
        self._warned: set[int] = set()
        self._burst_from: Register | None = None
        """The latest listed register that this message has passed, or else its first."""
        self._moved = self._words = 0
        """The registers in this message; and how many reads had two, or -1 if one had not."""
        self._reading = self._flag_noted = False
        self._hint: Finding | None = None
        options = {**self.presets, **options}
        own = {name: options.pop(name) for name in [*options] if name in self._options}
        pins = {name: options.pop(name) for name in [*options] if name.upper() in self._pin_table}
        self._presets = options
        super().__init__(address, **own, **pins)

    # Values from a SPEC.

    def _reset_pointer(self) -> None:
        """This follows each reset of the values. The public hooks stay free for a subclass."""
        super()._reset_pointer()
        if self._presets and not self._given:
            pairs = self._presets.items()
            self._given = [given for name, text in pairs for given in self._read(name, str(text))]
        self._written = set()
        for kind, register, mask, value in self._given:
            held = self.values.setdefault(register.address, 0)
            if kind == _START:
                self.values[register.address] = held & ~mask | value

    def _read(self, option: str, text: str) -> Iterator[_Given]:
        targets: dict[str, tuple[Register, BitField | None]] = {}
        for listed in self.registers:
            targets[listed.name.lower()] = listed, None
            targets |= {f.path.lower(): (listed, f) for f in listed.fields.values()}
        name, kind = option.lower(), _START
        if name not in targets:
            kind = next((kind for kind in (_SET, _CLEAR) if name.startswith(kind)), _START)
            name = name.removeprefix(kind)
        if re.fullmatch(r"0x[0-9a-f]+", name) and int(name, 16) <= self._pointer_limit:
            targets[name] = self.register_at(int(name, 16)), None
        if name not in targets:
            known = [*self._options, *(register.name for register in self.registers)]
            known += [f.path for r in self.registers if not r.bare for f in r.fields.values()]
            fix = choices(name, known, 12)
            raise InputError(f"{self.name} has no option, register or field {option!r}; {fix}")
        register, bit_field = targets[name]
        try:
            for part in text.split(":"):
                if name.startswith("0x") and self.byte_addressed:
                    yield self._byte(kind, int(name, 16), int(part, 16 if ":" in text else 0))
                    name = hex(int(name, 16) + 1)
                    continue
                value = _value(register, bit_field, f"0x{part}" if ":" in text else part)
                whole = bit_field.mask if bit_field else register.all_bits
                yield _Given(kind, register, whole if kind == _START else value, value)
                step = register.size if self.byte_addressed else 1
                register = self.register_at(register.pointer + step)
        except ValueError:
            width = bit_field.width if bit_field else 8 * register.size
            labels = ", ".join(bit_field.labels) if bit_field else ""
            raise InputError(
                f"{self.name}: {option}={text!r} is no value of {width} bits; "
                + (f"give a number or one of {labels}" if labels else "write it like 0x01")
            ) from None

    def _byte(self, kind: str, pointer: int, byte: int) -> _Given:
        if not 0 <= byte <= WHOLE_BYTE:
            raise ValueError
        register = self.register_at(pointer)
        shift = register.shifts[pointer - register.pointer]
        mask = WHOLE_BYTE if kind == _START else byte
        return _Given(kind, register, mask << shift, byte << shift)

    # Addresses that the table does not list.

    def register_at(self, pointer: int) -> Register:
        """Later bytes of a burst are named after the register before them, as ``DATA+1``."""
        listed, start = super().register_at(pointer), self._burst_from
        # After a register of unknown width, nobody knows whether a byte is the next one's.
        near = start and 0 < pointer - start.pointer < _LONGEST_REPLY
        adrift = near and start and start.name not in self._by_name and not self.width_known
        if listed and not (adrift and listed.plain and listed.bank is None):
            return listed
        self.values.setdefault(pointer, 0)
        if start and pointer > start.pointer:
            name = f"{start.name}+{pointer - start.pointer}"
        else:
            name = f"REG_{pointer:0{2 * self._control.size}X}"
        like = self.registers[0] if self.registers and not self.byte_addressed else None
        return _unlisted(name, pointer, like.size if like else 1, like.order if like else "big")

    def next_pointer(self, pointer: int) -> int:
        return pointer + 1 & self._pointer_limit

    def on_start(self, address: int, read: bool) -> bool:
        self._burst_from, self._moved, self._reading = None, 0, read
        return super().on_start(address, read)

    def on_write(self, byte: int) -> bool:
        may_be_flag = self._awaited and not self.pointer_known and byte & _TOP_BIT
        if may_be_flag and not super().register_at(byte) and super().register_at(byte ^ _TOP_BIT):
            if not self._flag_noted:
                self.report(
                    self.FLAG,
                    f"the pointer 0x{byte:02X} is taken for 0x{byte ^ _TOP_BIT:02X} with a flag; "
                    "give increment=flag or pointer=7 if so, and pointer=8 if not",
                )
            byte, self._flag_noted = byte ^ _TOP_BIT, True
        return super().on_write(byte)

    def _after_write(self, register: Register, value: int) -> None:
        self._written.add(register.address)
        self._reached(register)
        super()._after_write(register, value)

    def _latch(self, register: Register) -> None:
        for kind, given, mask, _ in self._given:
            if kind != _START and given.address == register.address:
                ones = mask if (kind == _SET) != self.is_stalled else 0
                self.values[register.address] = self.values[register.address] & ~mask | ones
        super()._latch(register)
        self._reached(register)

    def _reached(self, register: Register) -> None:
        """A burst may run on into a gap, but it should begin at a listed register."""
        self._moved += 1
        listed = register.name in self._by_name
        if listed or self._moved == 1:
            self._burst_from = register
        if (
            not listed
            and self._moved == 1
            and self._pointed is not None
            and register.pointer not in self._warned
        ):
            self._warned.add(register.pointer)
            fix = "add it to the table, or correct the driver"
            self.report(
                self.RESERVED_POINTER, f"no register is listed at 0x{register.pointer:02X}; {fix}"
            )

    def on_break(self) -> None:
        super().on_break()
        self._judge_width()

    def on_stop(self) -> None:
        super().on_stop()
        self._judge_width()

    def _judge_width(self) -> None:
        moved, self._moved = self._moved, 0
        if self.width_known or not (moved and self._reading) or self._words < 0:
            return
        self._words = self._words + 1 if moved == 2 else -1
        if self._words < 0:
            self.withdraw(self._hint)
        elif self._words == _WORDS_BEFORE_HINT:
            self._hint = self.report(
                self.WIDTH, "each read has two bytes; if registers have 16 bits, give width=16"
            )

    def rules(self) -> list[Rule]:
        known = {self.WIDTH: self.width_known, self.FLAG: self.pointer_known}
        idle = {self._rule_id(rule) for rule, is_known in known.items() if is_known}
        return [rule for rule in super().rules() if rule.id not in idle]

    def byte_source(self) -> ByteSource:
        source = super().byte_source()
        register = self.register_at(self.pointer or 0)
        free = source.free
        unknown = not self.access_known or register.name not in self._by_name
        if unknown and register.address not in self._written:
            constraint = named_constraint(register.name)
            free = 0 if constraint else WHOLE_BYTE
            source = source._replace(constraint=constraint or source.constraint)
        pinned = source.pinned
        for given in self._given:
            if given.register.address == register.address:
                pinned |= given.mask >> register.shifts[source.offset] & WHOLE_BYTE
        return source._replace(free=free & ~pinned, pinned=pinned)

    # Replay.

    def forget(self, from_power_on: bool) -> None:
        """A reset value of 0 may be one that the table left out."""
        super().forget(from_power_on)
        for register in self.registers if from_power_on else ():
            blank = (f.mask for f in register.fields.values() if not f.mask & register.reset)
            if bits := sum(blank) & register.stored:
                self.register_file.unknown[register.address] = bits

    def unpredictable(self, register: Register) -> int:
        if register.name not in self._by_name or register.calibration:
            return register.all_bits
        compared = register.masks["ro"] | (register.masks["rw"] if self.readback else 0)
        return register.all_bits & ~compared | register.volatile

    def observe_start(self, address: int, read: bool, acked: bool) -> bool:
        """A table does not say when the chip is busy."""
        return acked and self.on_start(address, read)

    def observe_write(self, byte: int, acked: bool) -> bool:
        return acked and self.on_write(byte)


@lru_cache(maxsize=4096)
def _unlisted(name: str, pointer: int, size: int, order: str) -> Register:
    return Register(name, pointer, cs.BytesInteger(size, swapped=order == "little"))


def _value(register: Register, bit_field: BitField | None, text: str) -> int:
    """A label, a number, or a quantity such as ``21.5`` or ``3V``, at its place in the register."""
    target = bit_field or (register.field() if register.bare else None)
    shift, width = (target.shift, target.width) if target else (0, 8 * register.size)
    if target and (label := {n.lower(): n for n in target.labels}.get(text.lower())):
        return target.place(0, label)
    if target and target.meaning.unit and not re.fullmatch(r"(?i)-?\d+|0x[\da-f]+|0b[01]+", text):
        number = target.code(parse_quantity(text, target.meaning.unit))
    else:
        number = int({"True": "1", "False": "0"}.get(text, text), 0)
    if not -(1 << width - 1) <= number < 1 << width:
        raise ValueError
    return (number & (1 << width) - 1) << shift
