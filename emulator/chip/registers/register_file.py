"""A chip's register values, and how much of them a capture has shown."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

from i2clab.protocols.commands import Setting
from i2clab.protocols.registers import Layout, Register

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

ALL_BITS = -1


class RegisterFile:
    """The values that a chip holds. In a replay it also tracks which bits are known.

    `RegisterDevice` and `CommandDevice` have one already. Any other chip makes its own in
    ``__init__``, and calls `reset` in ``on_reset``. When a capture begins, the file forgets what
    the driver may have set before it. Each write and read then makes some bits known again.

    Args:
        chip: The chip that owns it.
        layouts: The registers, settings or other layouts that it holds.
        undefined: Those whose value after a reset the model cannot know, such as EEPROM words.
    """

    def __init__(
        self, chip: "Device", layouts: Iterable[Layout], undefined: Iterable[Layout] = ()
    ) -> None:
        self._chip, self._layouts, self._undefined = chip, tuple(layouts), tuple(undefined)
        self.values: dict[Any, int] = _reset_values(self._layouts).copy()
        """Each `Register`'s value by its address, and any other layout's by its name."""
        self.unknown: dict[Any, int] = {}
        """The bits that a capture has not shown, for each value that has any."""
        self._unread: dict[Any, int] = {}
        self._calibration: dict[Any, int] = {}
        self._disputed: dict[Layout, int] = {}
        """What the model held where the real chip has just sent something else."""
        chip._register_files = (*chip._register_files, self)

    def reset(self) -> None:
        """Take the reset values. Calibration data that a capture has shown stay."""
        self.values = _reset_values(self._layouts) | self._calibration
        self.unknown = {}
        for layout in self._undefined:
            self.assume(layout, None)

    def forget(self, from_power_on: bool) -> None:
        """Begin a replay: unless it starts ``from_power_on``, only read-only bits are known."""
        self._unread = {layout.storage_key: layout.all_bits for layout in self._layouts}
        self._calibration, self.unknown = {}, {}
        for layout in () if from_power_on else self._layouts:
            read_only = layout.masks["ro"] if isinstance(layout, Register) else 0
            if bits := layout.all_bits & ~read_only:
                self.unknown[layout.storage_key] = bits
        self.unknown |= {layout.storage_key: layout.all_bits for layout in self._undefined}

    def known(self, layout: Layout, bits: int = ALL_BITS) -> bool:
        """Return whether these ``bits`` of ``layout`` are known, as they are on a live bus."""
        return not self.unknown.get(layout.storage_key, 0) & bits

    def was_read(self, layout: Layout, bits: int = ALL_BITS) -> bool:
        """Return False while a capture has had no read of these ``bits`` of ``layout``."""
        return not (self._unread.get(layout.storage_key, 0) & bits and self._chip.in_replay)

    def assume(self, layout: Layout, value: int | None) -> None:
        """Set ``layout`` to ``value`` and count it as known. In a replay, None makes it unknown."""
        if value is not None:
            self.values[layout.storage_key] = value
            self.unknown.pop(layout.storage_key, None)
        elif self._chip.in_replay:
            self.unknown[layout.storage_key] = layout.all_bits

    def store(self, layout: Layout, value: int, bits: int = ALL_BITS) -> None:
        """Set these ``bits`` of ``layout`` as in ``value``, and count them as known."""
        key = layout.storage_key
        self.values[key] = self.values[key] & ~bits | value & bits
        _clear(self.unknown, key, bits)

    def read(self, layout: Layout) -> int:
        """From ``on_read``: return the value of a one-byte ``layout``.

        In a replay, the unknown bits are the real chip's, and the file then holds what it sent.
        """
        held = self.values[layout.storage_key]
        sent, free = self._chip.volatile_byte(held), self.unknown.get(layout.storage_key, 0)
        if (held ^ sent) & ~free:
            self._dispute(layout, held)
        self._learn(layout, sent, layout.all_bits)
        return held & ~free | sent & free

    def _dispute(self, layout: Layout, held: int) -> None:
        self._disputed.setdefault(layout, held)

    def _take_disputed(self) -> Iterable[tuple[Layout, int]]:
        disputed, self._disputed = self._disputed, {}
        return disputed.items()

    def _setting_bits(self) -> Iterator[tuple[Layout, int]]:
        """Each layout that has bits which only the driver or a reset changes, with those bits."""
        for layout in self._layouts:
            bits = layout.all_bits
            if isinstance(layout, Register):
                bits = layout.masks["rw"] & ~layout.volatile
            elif isinstance(layout, Setting):
                bits = layout.after_write(0, bits)
            if bits and not layout.calibration:
                yield layout, bits

    def _learn(self, layout: Layout, value: int, bits: int) -> None:
        """The real chip has sent these bits."""
        key = layout.storage_key
        self.store(layout, value, bits)
        _clear(self._unread, key, bits)
        if layout.calibration:
            self._calibration[key] = self.values[key]

    def _learn_burst(self, burst: "RegisterRun", data: bytes) -> bool:
        """Take a whole read at once, if all of it is known and only its volatile bits differ."""
        for pending in (self.unknown, self._unread):
            if pending and not pending.keys().isdisjoint(burst.addresses):
                return False
        held = bytes(burst.values_in(self.values))
        if held != data:
            if (int.from_bytes(held) ^ int.from_bytes(data)) & burst.compared:
                return False
            self.values.update(zip(burst.addresses, data, strict=True))
        return True


class RegisterRun(NamedTuple):
    """Two or more one-byte registers in a row, which a read leaves as they are."""

    registers: Sequence[Register]
    addresses: Sequence[int]
    values_in: Callable[[dict[int, int]], Sequence[int]]
    compared: int
    """The bits that are not volatile, with the first register's at the top."""

    @classmethod
    def over(cls, found: Sequence[Register | None]) -> "RegisterRun | None":
        """Return the burst over the registers that were ``found``, or None if one does not fit."""
        registers = [
            r
            for r in found
            if r and r.size == 1 and not (r.masks["wo"] or r.masks["rc"] or r.shadowed)
        ]
        if not 1 < len(registers) == len(found):
            return None
        addresses = [register.address for register in registers]
        compared = int.from_bytes(bytes(0xFF & ~register.volatile for register in registers))
        return cls(registers, addresses, itemgetter(*addresses), compared)


@cache
def _reset_values(layouts: tuple[Layout, ...]) -> dict[Any, int]:
    return {layout.storage_key: layout.reset for layout in layouts}


def _clear(masks: dict[Any, int], key: Any, bits: int) -> None:
    if key in masks:
        masks[key] &= ~bits
        if not masks[key]:
            del masks[key]
