"""Which map an optical module's memory follows, and what its readings mean."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from math import isfinite
from typing import NamedTuple

from i2clab.emulator.chip.byte_sources import WHOLE_BYTE, Constraint
from i2clab.emulator.chip.families.mapped_memory import MappedMemory
from i2clab.protocols import sfp, xfp
from i2clab.protocols import sfp_diagnostics as diagnostics
from i2clab.protocols.findings import Rule
from i2clab.protocols.memory_map import WINDOW, ByteSum, by_cell, cells_of, quoted
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.registers import Register
from i2clab.protocols.sfp_diagnostics import A2, Channel

_OTHER_PAGES = 2 * WINDOW
"""Cells from here on stand for the upper halves that a page or table selects."""


class ModuleMap(NamedTuple):
    """The fields of one kind of module. ``names`` are its vendor, part and serial number."""

    registers: dict[int, Register]
    sums: Sequence[ByteSum] = ()
    channels: Sequence[Channel] = ()
    names: Sequence[Register] = ()


_SFP = ModuleMap(
    by_cell((*sfp.REGISTERS, *diagnostics.REGISTERS)),
    (*sfp.SUMS, diagnostics.SUM),
    (*diagnostics.MEASURED, *diagnostics.OPTIONAL),
    (sfp.VENDOR, sfp.PART, sfp.SERIAL),
)
_CABLE = _SFP._replace(registers=_SFP.registers | by_cell(sfp.CABLE_REGISTERS))
_XFP = ModuleMap(by_cell(xfp.REGISTERS), xfp.SUMS, xfp.CHANNELS, (xfp.VENDOR, xfp.PART, xfp.SERIAL))
_OTHER = ModuleMap(by_cell([sfp.IDENTIFIER]))
_OTHER_KINDS = range(0x04, 0x80)
"""Table 5-1 leaves these identifiers to other standards."""


class TransceiverMap(MappedMemory):
    """The half of `SFP` that reads meaning into the memory. It changes no cell."""

    SPLIT_READ = Rule(
        "split-read", "warning", "A reading's two bytes are read apart.", "SFF-8472, 9.1"
    )
    OTHER_STANDARD = Rule("other-standard", "note", "The module is neither an SFP nor an XFP.")

    _first_byte: int | None = None
    """What a capture's first read gave, if no offset came before it."""

    def assumed_calibration(self) -> str | None:
        """Return how the user says that it is calibrated, for a capture that does not show it."""
        return None

    def field(self, register: Register, name: str | None = None) -> int:
        """Return the field ``name`` of ``register``, as the memory holds it."""
        return int(register.quantity(self.held(register), name))

    @property
    def is_sfp(self) -> bool:
        """Whether it follows SFF-8472."""
        return self._map().sums is _SFP.sums

    def _map(self) -> ModuleMap:
        kind = self.memory[0] if self.known([0]) else None
        # A module's offset is 0 after power-on, so a read with none gives its identifier.
        if kind == sfp.XFP_KIND or (kind is None and self._first_byte == sfp.XFP_KIND):
            return _XFP
        if kind in _OTHER_KINDS and kind not in sfp.SFP_KINDS:
            return _OTHER
        cable = self.known([sfp.CABLE_CELL]) and self.memory[sfp.CABLE_CELL] & sfp.CABLE_BITS
        return _CABLE if cable else _SFP

    def observe_read(self, byte: int) -> int:
        if self._first_byte is None and self.offset is None:
            self._first_byte = byte
        return super().observe_read(byte)

    def cell_at(self, address: int, offset: int) -> int | None:
        cell = offset if address == sfp.ADDRESS else A2 + offset
        selector: Register
        if cell in diagnostics.UPPER_HALF:
            selector, usual = diagnostics.PAGE, diagnostics.USER_PAGES
        elif cell in xfp.UPPER_HALF and self._map() is _XFP:
            selector, usual = xfp.TABLE, (xfp.IDENTITY_TABLE, 0)
        else:
            return cell
        page = self.field(selector) if self.known([selector.address]) else usual[0]
        return cell if page in usual else _OTHER_PAGES + offset

    def register_at(self, cell: int) -> Register | None:
        return self._map().registers.get(cell)

    def sum_over(self, cell: int) -> ByteSum | None:
        shown = cell >= A2 and self.known([sfp.MONITORING.address])
        if shown and not self.field(sfp.MONITORING, "diagnostics"):
            return None
        return next((check for check in self._map().sums if cell in check.cells), None)

    def volatile_bits(self, cell: int) -> int:
        """Only what a checksum guards, and the user's EEPROM, is sure to stay as it is."""
        if self.sum_over(cell) or cell in diagnostics.USER_EEPROM:
            return 0
        register = self.register_at(cell)
        soft = register in (diagnostics.STATUS, diagnostics.EXT_CONTROL)
        return WHOLE_BYTE & ~self.writable_bits(cell) if soft else WHOLE_BYTE

    def writable_bits(self, cell: int) -> int:
        upper = cell >= diagnostics.UPPER_HALF.start
        if upper or not (self.is_sfp or self.sum_over(cell) or self.register_at(cell)):
            return WHOLE_BYTE
        return super().writable_bits(cell)

    def constraint(self, register: Register) -> Constraint | None:
        if register in (sfp.IDENTIFIER, sfp.EXT_IDENTIFIER):
            return Constraint.FIXED
        return Constraint.CALIBRATION if register.calibration else super().constraint(register)

    def calibrator(self, channel: Channel) -> Callable[[int], float] | None:
        """Return what calibrates a count of ``channel``; None if a capture has not shown that."""
        if channel.calibration is None:
            return float
        kind = self.assumed_calibration()
        if self.known([sfp.MONITORING.address]):
            kind = "external" if self.field(sfp.MONITORING, "external") else "internal"
        if kind == "internal":
            return float
        if not self.known(cells_of(channel.calibration)):
            return None
        constants = self.held(channel.calibration)
        neutral = int.from_bytes(constants) == channel.calibration.reset
        return channel.external(constants) if kind or neutral else None

    def describer(self, register: Register) -> Callable[[int], str]:
        for channel in self._map().channels:
            if register in (channel.reading, channel.limits):
                return partial(_describe, channel, register, self.calibrator(channel))
        return register.describe

    def after_read(self, cells: Sequence[int]) -> None:
        module = self._map()
        if module is _OTHER and 0 in cells:
            found = f"the identifier 0x{self.memory[0]:02X} is of another standard"
            self.report(self.OTHER_STANDARD, f"{found}, so only bytes are shown")
        named = [cell for register in module.names for cell in cells_of(register)]
        if named and self.completes(cells, named):
            vendor, part, serial = (quoted(self.held(register)) for register in module.names)
            self.summarise(lambda: f"vendor {vendor}, part {part}, serial number {serial}")
        whole = [c for c in module.channels if all(n in cells for n in cells_of(c.reading))]
        if whole:
            self.summarise(str, partial(self._quantities, whole))
        if self.is_sfp:
            self._check_halves(cells)

    def _quantities(self, channels: Sequence[Channel]) -> Iterable[Quantity]:
        for channel in channels:
            calibrate, raw = self.calibrator(channel), self.field(channel.reading)
            limits = self.known_from(channel.limits.address, channel.limits.size)
            if channel in diagnostics.OPTIONAL and not any(limits):
                continue  # A module that lacks it has zeros there.
            if calibrate and isfinite(counts := calibrate(raw)):
                yield channel.quantity(counts)

    def on_reset(self) -> None:
        super().on_reset()
        self._last_cell: int | None = None

    def _check_halves(self, cells: Sequence[int]) -> None:
        earlier, self._last_cell = self._last_cell, cells[-1]
        for channel in diagnostics.MEASURED:
            if (earlier, cells[0]) == tuple(cells_of(channel.reading)):
                self.report(
                    self.SPLIT_READ,
                    f"the bytes of {channel.reading.name} are read apart, so they may belong to "
                    "different readings; read both in one message",
                )


def _describe(
    channel: Channel, register: Register, calibrate: Callable[[int], float] | None, value: int
) -> str:
    fields = register.parse(value)
    texts = {name: channel.text((calibrate or float)(raw)) for name, raw in fields.items()}
    if register is channel.reading:
        text = f"0x{value:04X}, {texts[channel.name]}"
    else:
        text = ", ".join(f"{name.replace('_', ' ')} {text}" for name, text in texts.items())
    return f"{register.name} = {text}" + ("" if calibrate else " if calibrated internally")
