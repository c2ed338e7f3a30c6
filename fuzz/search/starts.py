"""A second starting state, in which a read-modify-write has other bits to preserve."""

from collections.abc import Iterator, Sequence

from i2clab.emulator.bus.access import targets_of
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.fuzz.inputs import pointer_bytes, write_step
from i2clab.fuzz.runs import Run
from i2clab.fuzz.settings import FuzzSettings
from i2clab.protocols.transfer import Transfer

_MASKS = (0xFF, 0x55, 0xAA, 0x0F, 0x02)
"""The bits to invert, the most telling first. A chip or a driver may not put up with all."""
_MAX_STEPS = 16


def other_starts(settings: FuzzSettings, clean: Run) -> Iterator[tuple[str, ...]]:
    """Starting states that change what the run reads ahead of a write, and break no rule."""
    places, base = _read_before_writing(clean.transfers), clean.case.start
    if not places:
        return
    chips = targets_of(settings.new_bus(base)).roots
    for mask in _MASKS:
        start = base
        steps = [step for chip in chips for step in _inverting(chip, places, clean, mask)]
        for step in list(dict.fromkeys(steps))[:_MAX_STEPS]:
            if not settings.new_bus((*start, step)).findings:
                start = (*start, step)
        if start != base:
            yield start


def _read_before_writing(transfers: Sequence[Transfer]) -> set[tuple[str, str]]:
    read: set[tuple[str, str]] = set()
    written, used = set(read), set(read)
    for access in (access for transfer in transfers for access in transfer.meaning):
        place = access.device, access.name
        if access.kind == "write":
            written.add(place)
            used |= read
            read.clear()
        elif access.kind == "read" and place not in written:
            read.add(place)
    return used


def _inverting(chip: Device, places: set[tuple[str, str]], clean: Run, mask: int) -> Iterator[str]:
    if chip._bus_address is None:
        return
    if isinstance(chip, RegisterDevice):
        for register in chip.registers:
            bits = int.from_bytes(bytes([mask]) * register.size) & register.stored
            if bits and (str(chip), register.name) in places:
                value = chip.values[register.address] ^ bits
                data = value.to_bytes(register.size, register.order)
                yield write_step(chip._bus_address, pointer_bytes(chip, register.pointer) + data)
        return
    # With no register table, the run's own writes show how to reach a place.
    held = chip.contents()
    for transfer in clean.transfers:
        names = [a.name for a in transfer.meaning if (a.device, a.kind) == (str(chip), "write")]
        olds = [old for old in map(held, names) if isinstance(old, int)]
        message = transfer.messages[0]
        if len(olds) == len(names) and any((str(chip), name) in places for name in names):
            data = message.raw[1 : -len(olds)] + bytes((old ^ mask) & 0xFF for old in olds)
            yield write_step(message.raw[0] >> 1, data)
