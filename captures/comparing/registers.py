"""Which bits of a register two good runs have in common, and how two values differ by field."""

import re
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from i2clab.emulator.chip.byte_sources import Constraint, named_constraint
from i2clab.emulator.chip.derived.table_device import TableDevice
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.families.clocks.rtc import RealTimeClock
from i2clab.emulator.chip.screen import Span
from i2clab.protocols.commands import Setting
from i2clab.protocols.registers import Layout, Register
from i2clab.protocols.transfer import Access

_OWN_TO_EACH_CHIP = re.compile(r"serial|unique|(^|_)U?ID\d+\b|(^|_)UID\b", re.IGNORECASE)
_TIME_FLAGS = ("twenty_or_pm", "century")
"""The single bits among a clock's registers that are part of the time."""


class FieldChange(NamedTuple):
    """A field that has another value in each capture."""

    name: str
    good: str
    bad: str


class Schemas:
    """What the models say of their registers."""

    def __init__(self, devices: Iterable[Device]) -> None:
        self._time_bits: dict[Layout, int] = {}
        self._settings: set[Layout] = set()
        self._steady: dict[Layout, int] = {}
        self.names: list[str] = []
        self._known: set[Layout] = set()
        """Those that a schema says enough of to tell a setting from a reading."""
        self._has_table = False
        for device in devices:
            self._has_table |= isinstance(device, TableDevice)
            if not isinstance(device, TableDevice) or device.access_known:
                self._known.update(device.layouts())
            self.names += (layout.name for layout in device.layouts())
            if isinstance(device, RealTimeClock):
                self._time_bits |= {r: _time_bits(r) for r in device.time_registers}
            for command in getattr(device, "commands", ()):
                if isinstance(taken := getattr(command, "takes", None), Setting):
                    self._settings.add(taken)

    def written(self, access: Access) -> Hashable:
        """What a write sets, without the time of day."""
        if isinstance(access.describe, Span):
            return access.describe.data
        if (layout := layout_of(access)) is None:
            return access.value, str(access)
        return access.value & ~self._time_bits.get(layout, 0)

    def steady_bits(self, layout: Layout) -> int:
        """The bits of a read that are an ID or a setting: no reading, trim or serial number."""
        if layout not in self._steady:
            self._steady[layout] = self._find_steady_bits(layout) & ~layout.reserved
        return self._steady[layout]

    def _find_steady_bits(self, layout: Layout) -> int:
        if layout.calibration or _OWN_TO_EACH_CHIP.search(f"{layout.name} {layout.help}"):
            return 0
        if is_id(layout.name):
            return layout.all_bits
        if layout in self._time_bits or named_constraint(layout.name):
            return 0
        if isinstance(layout, Register):
            if self._has_table and layout not in self._known:
                return 0
            return layout.all_bits & ~layout.volatile & layout.shown
        fields = layout.fields.values() if layout in self._settings else ()
        return sum(f.mask for f in fields if f.meaning.access != "ro" and not f.meaning.volatile)

    def changed_fields(self, good: Access, bad: Access, read: bool) -> list[FieldChange]:
        """The fields in which two accesses to one register differ."""
        layout = layout_of(good)
        if layout is None or layout_of(bad) is None or layout.bare:
            return []
        compared = self.steady_bits(layout) if read else ~self._time_bits.get(layout, 0)
        return [
            FieldChange(name, field.text(good.value), field.text(bad.value))
            for name, field in layout.fields.items()
            if field.mask & compared & (good.value ^ bad.value)
        ]


def layout_of(access: Access) -> Layout | None:
    """The register or setting that was moved, if all of it was and a schema describes it."""
    owner = getattr(access.describe, "__self__", None)
    return owner if isinstance(owner, Layout) else None


def is_id(name: str) -> bool:
    return named_constraint(name) is Constraint.FIXED and not _OWN_TO_EACH_CHIP.search(name)


def _time_bits(register: Register) -> int:
    return sum(f.mask for f in register.fields.values() if f.width > 1 or f.name in _TIME_FLAGS)
