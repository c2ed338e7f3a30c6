"""Which addresses are multiplexers, and what they have selected, as far as the traffic shows."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from i2clab.protocols.transfer import Message, Transfer

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

ADDRESSES = range(0x70, 0x78)
Selection = tuple[tuple[int, int], ...]
"""The address and the control byte of each multiplexer whose state is known."""

_ENABLE_BITS = (0x04, 0x08)
"""Of the PCA9540, PCA9542 and PCA9544, and of the PCA9547. The channel's number is below it."""
_DUMMY_REGISTERS = (0x00, 0x04)
"""What drivers send before the control byte, when their library wants a register's number."""
_HT16K33_COMMANDS = {0x20, 0x21, *range(0x80, 0x88), *range(0xA0, 0xA4), *range(0xE0, 0xF0)}
"""A display driver at the same addresses, which also takes single bytes."""
_CONTROL_NIBBLE = 0x0F
"""The smaller kinds read back their interrupt inputs above it."""


def is_multiplexer(chip: "Device") -> bool:
    return hasattr(chip, "attach") and chip.address in ADDRESSES


class Multiplexer:
    """An address that may be one. ``given``: a model says that it is."""

    def __init__(self, address: int, given: bool) -> None:
        self.address, self.given = address, given
        self.values: set[int] = set()
        """The control bytes that it was sent."""
        self.disproved = False
        self.parent: Multiplexer | None = None
        """The multiplexer that it is behind."""
        self.beside: set[int] = set()
        """Those that it cannot be behind, since it has answered while they were closed."""
        self.controls: dict[Selection, int] = {}
        """By the way to it, since each channel of its parent may have one at this address."""
        self.strays = 0
        """Messages that no driver sends to a multiplexer."""
        self.first_stray: Transfer | None = None
        self.stray_sizes: dict[bool, set[int]] = {False: set(), True: set()}
        """Of the writes, and of the reads."""
        self._single_bytes = 0
        self._just_selected = False

    @property
    def enable_bit(self) -> int:
        """For the kinds that take a channel's number, else 0."""
        for bit in _ENABLE_BITS:
            numbered = any(value > bit for value in self.values)
            if numbered and all(value == 0 or bit <= value < 2 * bit for value in self.values):
                return bit
        return 0

    @property
    def is_real(self) -> bool:
        if self.given or self.disproved or not self.values:
            return self.given
        if self.strays:
            return self._single_bytes > 1 and self._is_plain() and any(self.values)
        return self._is_plain() or not self.values <= _HT16K33_COMMANDS

    def _is_plain(self) -> bool:
        return bool(self.enable_bit) or all(value.bit_count() <= 1 for value in self.values)

    def channels(self, control: int) -> int:
        """Return a bit for each channel that the byte ``control`` opens."""
        if bit := self.enable_bit:
            return 1 << control % bit if control & bit else 0
        return control

    def way(self) -> Selection:
        """The present state of the multiplexers before it, from the main bus on."""
        if self.parent is None:
            return ()
        control = self.parent.control
        return self.parent.way() + (() if control is None else ((self.parent.address, control),))

    @property
    def control(self) -> int | None:
        return self.controls.get(self.way())

    def is_behind(self, other: "Multiplexer") -> bool:
        return self.parent is not None and (self.parent is other or self.parent.is_behind(other))

    def take(self, transfer: Transfer, message: Message) -> bool:
        """Follow an acknowledged ``message`` with data. Return whether it is a selection."""
        data, after_selection = message.data, self._just_selected
        last, padded = data[-1], len(data) == 2 and self._is_padding(data[0], data[1])
        self._just_selected = not message.read and (len(data) == 1 or padded)
        if self._just_selected:
            self.values.add(last)
            self._single_bytes += len(data) == 1
        elif message.read and (after_selection or len(data) == 1):
            known = self.control
            if len(set(data)) == 1 and known in (last, last & _CONTROL_NIBBLE):
                return False
            self.disproved = after_selection and not self.given  # The byte was a pointer.
        else:
            self.strays += 1
            self.first_stray = self.first_stray or transfer
            self.stray_sizes[message.read].add(len(data))
        self.disproved |= bool(self.strays) and not (self.given or self._is_plain())
        if (self.values or self.given) and (len(data) == 1 or not message.read):
            self.controls[self.way()] = last
        return self._just_selected

    def _is_padding(self, first: int, control: int) -> bool:
        dummy = self.given or first in (*_DUMMY_REGISTERS, self.address, control)
        return dummy and control.bit_count() <= 1


class SelectionTracker:
    """Follows the multiplexers from transfer to transfer. ``devices`` settle some addresses."""

    def __init__(self, devices: "Iterable[Device]" = ()) -> None:
        chips = list(devices)
        self._given = {chip.address for chip in chips if is_multiplexer(chip)}
        others = {chip.address for chip in chips} - self._given
        self.watched = set(ADDRESSES) - others
        """Only transfers to these addresses can change the selection."""
        self.multiplexers: dict[int, Multiplexer] = {}
        self.selection: Selection = ()
        self.opened: list[Multiplexer] = []
        """Those that the latest run of selections has opened, in order."""
        self._run_is_over = False

    def real(self) -> dict[int, Multiplexer]:
        return {address: mux for address, mux in self.multiplexers.items() if mux.is_real}

    def forget(self) -> None:
        """Traffic is missing."""
        for mux in self.multiplexers.values():
            mux.controls.clear()
        self.selection, self.opened = (), []

    def feed(self, transfer: Transfer) -> bool:
        """Return whether ``transfer`` has selected. The selection holds from its end on."""
        selected = changed = False
        for message in transfer.messages:
            if message.key not in self.watched:
                self._run_is_over = True
            elif message.data and not message.nacks[0] and (message.read or not message.nacks[-1]):
                selected |= self._take(transfer, message)
                selected &= message.key in self.watched  # Else it has just been disproved.
                changed = True
        if changed:
            known = ((address, mux.control) for address, mux in sorted(self.multiplexers.items()))
            self.selection = tuple((address, byte) for address, byte in known if byte is not None)
        return selected

    def _take(self, transfer: Transfer, message: Message) -> bool:
        address = message.raw[0] >> 1
        if address not in self.multiplexers:
            self.multiplexers[address] = Multiplexer(address, address in self._given)
        mux = self.multiplexers[address]
        mux.beside.update(other for other, control in self.selection if not control)
        if mux.parent and mux.parent.address in mux.beside:
            self._move(mux, None)
        selects = mux.take(transfer, message)
        self._run_is_over |= not (selects or mux.values)
        if mux.disproved:
            self._drop(mux)
            return False
        if selects and self._run_is_over:
            self.opened, self._run_is_over = [], False
        if selects and mux.control:
            # A driver opens the way to a chip from the main bus outwards, with nothing between.
            before = self.opened[-1] if self.opened else mux
            fits = before is not mux and not before.is_behind(mux)
            if fits and not mux.parent and before.address not in mux.beside:
                self._move(mux, before)
            self.opened = [other for other in self.opened if other is not mux] + [mux]
        return selects

    def _move(self, mux: Multiplexer, parent: Multiplexer | None) -> None:
        control, mux.parent = mux.control, parent
        mux.controls = {} if control is None else {mux.way(): control}

    def _drop(self, mux: Multiplexer) -> None:
        self.watched.discard(mux.address)
        del self.multiplexers[mux.address]
        self.opened = [other for other in self.opened if other is not mux]
        for other in self.multiplexers.values():
            if other.parent is mux:
                self._move(other, mux.parent)
