"""What a driver has set in a chip, as its model's register files have it."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from i2clab.protocols.transfer import Transfer
from i2clab.protocols.units import MILLISECOND

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device
    from i2clab.emulator.chip.registers.register_file import RegisterFile
    from i2clab.protocols.registers import Layout

LONG_AGO_NS = -(2**63)
SET_UP_NS = 20 * MILLISECOND
"""A driver writes its settings, and reads them back, within about this time."""


class Setting(NamedTuple):
    """The bits of a register that only the driver or a reset changes."""

    file: "RegisterFile"
    layout: "Layout"
    bits: int

    @property
    def name(self) -> str:
        """The register's name."""
        return self.layout.name

    @property
    def value(self) -> int:
        """What the model holds. After a read, that is what the real chip sent."""
        return self.file.values[self.layout.storage_key] & self.bits

    def holds_reset(self, value: int) -> bool:
        """Return whether ``value`` is what a reset gives."""
        return not (value ^ self.layout.reset) & self.bits

    @property
    def is_at_reset(self) -> bool:
        """Whether it has its reset value."""
        return self.holds_reset(self.value)

    @property
    def is_set(self) -> bool:
        """Whether the capture has shown it with another value."""
        return self.file.known(self.layout, self.bits) and not self.is_at_reset

    def forget(self) -> None:
        """Leave it to the capture to show."""
        self.file.assume(self.layout, None)


def settings_of(device: "Device") -> Iterator[Setting]:
    """Yield all that a reset of ``device`` undoes."""
    for file in device._register_files:
        for layout, bits in file._setting_bits():
            yield Setting(file, layout, bits)


def disputed(device: "Device") -> dict[Setting, int]:
    """Take the settings that the real chip has just contradicted, with what the model had.

    There are none if it has also contradicted something else, such as an ID.
    """
    held = {layout: old for file in device._register_files for layout, old in file._take_disputed()}
    found = {
        setting: held[setting.layout]
        for setting in (settings_of(device) if held else ())
        if setting.layout in held and held[setting.layout] & setting.bits != setting.value
    }
    return found if len(found) == len(held) else {}


class LastUse(NamedTuple):
    """When a register was last written or read."""

    kind: str
    """``write`` or ``read``; empty if that was too long ago."""
    time_ns: int
    transfers: int
    """How many have come since."""
    written_since: dict[str, int]
    """When each of the chip's other registers was last written since then."""

    def maybe_after_reset(self, now_ns: int) -> set[str]:
        """The names of those, but for any that belong to one set-up with it, well before now."""
        return {
            name
            for name, time_ns in self.written_since.items()
            if time_ns - self.time_ns > SET_UP_NS or now_ns - time_ns < SET_UP_NS
        }


def last_use(recent: Sequence[Transfer], label: str, name: str) -> LastUse:
    """Find it for the register ``name`` of the chip ``label``, before the last transfer's read."""
    written: dict[str, int] = {}
    for age, transfer in enumerate(reversed(recent)):
        for access in reversed(transfer.meaning):
            if access.device != label:
                continue
            if access.name == name and (access.kind == "write" or (age and access.kind == "read")):
                return LastUse(access.kind, transfer.end_ns, age, written)
            if access.kind == "write":
                written.setdefault(access.name, transfer.end_ns)
    return LastUse("", LONG_AGO_NS, len(recent), written)
