"""Comparing what the chips were left with, and were given, to a clean run."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.device import Device
from i2clab.fuzz.runs import State
from i2clab.protocols.transfer import Access, Transfer


class Permitted:
    """The values that a driver may write: field by field, those held or given in the clean run."""

    def __init__(self, chips: Sequence[Device]) -> None:
        self._chips = chips
        self._held: list[tuple[str, Callable[[str], int | None]]]
        self._held = [(str(chip), chip.contents()) for chip in chips]
        self._given: dict[tuple[str, str], set[int]] = defaultdict(set)

    def add(self, writes: Iterable[Access]) -> None:
        for access in writes:
            self._given[access.device, access.name].add(access.value)

    def was_given(self, access: Access) -> bool:
        return access.value in self._given.get((access.device, access.name), ())

    def held(self, access: Access) -> list[int | None]:
        return [contents(access.name) for name, contents in self._held if name == access.device]

    def was_held(self, access: Access) -> bool:
        return access.value in self.held(access)

    def allows(self, access: Access) -> bool:
        if self.was_given(access) or self.was_held(access):
            return True
        values = [*self._given.get((access.device, access.name), ()), *self.held(access)]
        for chip in (chip for chip in self._chips if str(chip) == access.device):
            for layout in (layout for layout in chip.layouts() if layout.name == access.name):
                masks = [layout.reserved, *(field.mask for field in layout.fields.values())]
                return all(
                    any(isinstance(v, int) and not (v ^ access.value) & mask for v in values)
                    for mask in masks
                )
        return False


def bytes_taken(chip: Device, transfers: Iterable[Transfer]) -> list[bytes]:
    """The data that a chip acknowledged, message by message, with repeats folded."""
    heard = set(chip.listens())
    messages = (m for transfer in transfers for m in transfer.messages if m.address in heard)
    taken = (m.data[: (m.nacks[m.header_size :] + b"\1").index(1)] for m in messages if not m.read)
    return [data for data, _ in groupby(filter(None, taken))]


def missed(chip: Device, clean: list[bytes], transfers: Iterable[Transfer]) -> str:
    """For a model that shows no state: the first clean write that it did not get in its turn."""
    got = iter(bytes_taken(chip, transfers))
    for data in clean:
        if data not in got:
            return (
                f"{chip} never got the bytes {data.hex(' ').upper()}, as in the clean run it does"
            )
    return ""


def difference(bus: Bus, state: State, clean: State) -> str:
    wrong = defaultdict(list)
    for device, ours, theirs in zip(bus.devices, state, clean, strict=True):
        for name in ours | theirs:
            if name not in ours or name not in theirs or ours[name] != theirs[name]:
                wrong[str(device)].append(_compared(name, ours.get(name), theirs.get(name)))
    device_name, parts = next(iter(wrong.items()))
    more = sum(map(len, wrong.values())) - 1
    return f"{device_name} has {parts[0]}" + (f" (and {more} more differ)" if more else "")


def _compared(name: str, value: object, clean: object) -> str:
    if isinstance(value, bytes) and isinstance(clean, bytes):
        at = next(n for n, (a, b) in enumerate(zip(value, clean, strict=True)) if a != b)
        name, value, clean = f"{name}[0x{at:04X}]", value[at], clean[at]
    shown = [f"0x{v:02X}" if type(v) is int else repr(v) for v in (value, clean)]
    if value is None:
        return f"{name} unset where the clean run leaves {shown[1]}"
    return f"{name} = {shown[0]} where the clean run leaves {shown[1]}"
