"""What a chip sends: its ID and its settings must agree, and its readings need not."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from i2clab.captures.comparing.difference import Differences
from i2clab.captures.comparing.registers import Schemas, is_id, layout_of
from i2clab.captures.comparing.steps import MEMORY, Action, Step, Verb, first_bytes
from i2clab.captures.comparing.wording import Wording, brief
from i2clab.emulator.report import shorten
from i2clab.protocols.transfer import Access
from i2clab.protocols.usual_addresses import EEPROMS


class _Read(NamedTuple):
    step: Step
    access: Access


_Values = dict[Hashable, _Read]
"""The first read of each value."""


def compare_replies(
    good: list[Step],
    bad: list[Step],
    found: Differences,
    schemas: Sequence[Schemas],
    ignored: set[str],
) -> None:
    """Add each ID or setting that never reads the same in both captures."""
    written_otherwise = {
        step.action.name
        for difference in found
        for step in difference._steps
        if step.action.verb is Verb.WRITE
    }
    in_bad = _steady_values(bad, schemas[1])
    by_read: dict[Hashable, list[tuple[_Read, _Read]]] = {}
    for name, ours in _steady_values(good, schemas[0]).items():
        theirs = in_bad.get(name)
        if not theirs or name in written_otherwise or name in ignored:
            continue
        # An ID is wrong even if that happens once, while a setting may change in a loop.
        new = [value for value in theirs if value not in ours]
        if new and (is_id(name) or len(new) == len(theirs)):
            first = next(iter(ours.values()))
            by_read.setdefault(name if is_id(name) else id(first.step), []).append(
                (first, theirs[new[0]])
            )
    for (left, right), *others in by_read.values():
        name, steps = left.access.name, (left.step, right.step)
        message, fields = Wording(schemas[0]).two_values(left.access, right.access, read=True)
        if others:
            names = ", ".join(other.access.name for other, _ in others)
            message += f"; also different in that read: {shorten(names)}"
        found.add(("id" if is_id(name) else "read-back", name), message, steps, steps, 1, fields)


def _steady_values(steps: list[Step], schemas: Schemas) -> dict[str, _Values]:
    found: dict[str, _Values] = {}
    ids: dict[str, bool] = {}
    stored: dict[str, int] = {}
    for step in steps:
        verb, name = step.action[:2]
        if name.startswith(MEMORY):
            # Only a cell that the capture has written has a right value.
            for cell in step.accesses if stored or verb is Verb.DATA else ():
                if verb is Verb.DATA:
                    stored[cell.name] = cell.value
                elif cell.name in stored:
                    is_kept = cell.value == stored[cell.name]
                    found.setdefault(cell.name, {}).setdefault(is_kept, _Read(step, cell))
            continue
        if verb is not Verb.READ:
            continue
        for access in step.accesses:
            if layout := layout_of(access):
                if bits := schemas.steady_bits(layout):
                    found.setdefault(access.name, {}).setdefault(
                        access.value & bits, _Read(step, access)
                    )
                continue
            if access.name not in ids:
                ids[access.name] = is_id(access.name)
            if ids[access.name]:
                found.setdefault(access.name, {}).setdefault(str(access), _Read(step, access))
    return found


def compare_first_reads(good: list[Step], bad: list[Step], found: Differences) -> None:
    """With no model, take a byte that a driver reads once, before it sets anything, for an ID."""
    if (ours := _first_read(good)) and (theirs := _first_read(bad)):
        (pointer, left), (other_pointer, right) = ours, theirs
        sets_up = any(step.action.verb is Verb.WRITE and step.action.name for step in good)
        if pointer == other_pointer and sets_up and left.message.data != right.message.data:
            name, (old, new) = f"0x{pointer:02X}", left.message.data + right.message.data
            message = (
                f"register {name}, which is read first and may be an ID, reads 0x{old:02X} in "
                f"good and 0x{new:02X} in bad"
            )
            found.add(("id", name), message, (left, right), (left, right))


def _first_read(steps: list[Step]) -> tuple[int, Step] | None:
    """Its pointer and its step, if the chip's traffic begins so and never uses that again."""
    with_data = [step for step in steps if step.action.verb in (Verb.READ, Verb.WRITE)]
    if len(with_data) < 2 or any(step.accesses for step in with_data):
        return None
    write, read, *later = with_data
    pointer = write.message.data
    if write.message.read or len(pointer) != 1 or read.action != Action(Verb.READ, "", 1):
        return None
    is_used_again = any(s.message.data[:1] == pointer for s in later if not s.message.read)
    return None if is_used_again or read.message.key in EEPROMS else (pointer[0], read)


def unjudged_replies(good: list[Step], bad: list[Step], found: Differences) -> Iterator[str]:
    """A note if replies differ that may be an ID or stored data, as well as a reading."""
    in_bad = _constant_replies(bad)
    judged = {id(step) for difference in found for step in difference._steps}
    pairs = [
        (request, step, other)
        for key, (request, step) in _constant_replies(good).items()
        if key in in_bad
        and id(step) not in judged
        and (other := in_bad[key][1]).message.data != step.message.data
    ]
    if pairs:
        request, left, right = pairs[0]
        what = brief(left) if left.accesses or request is None else f"the read after {request}"
        more = f", and {len(pairs) - 1:,} more replies differ" if pairs[1:] else ""
        yield (
            f"{found.chip}: {what} gives {first_bytes(left.message.data)} in good and "
            f"{first_bytes(right.message.data)} in bad{more}; that is not counted, as it may be a "
            "reading or a serial number"
        )


def _constant_replies(steps: list[Step]) -> dict[Hashable, tuple[Step | None, Step]]:
    """The reads of memory, and those with no model, that always give the same."""
    found: dict[Hashable, tuple[Step | None, Step]] = {}
    varying = set()
    before: Step | None
    for before, step in pairwise([None, *steps]):
        assert step
        is_memory = step.action.name.startswith(MEMORY)
        if step.action.verb is Verb.READ and (is_memory or not step.accesses):
            key = step.action, before.action if before and not is_memory else None
            if found.setdefault(key, (before, step))[1].message.data != step.message.data:
                varying.add(key)
    return {key: first for key, first in found.items() if key not in varying}
