"""What a campaign could not check, so that finding nothing there is not taken for a pass."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

from i2clab.emulator.bus.access import faults_of
from i2clab.fuzz.bugs import Check
from i2clab.fuzz.faults import STALL
from i2clab.fuzz.runs import Run
from i2clab.protocols.transfer import Transfer

# By a check's name: the verdict that it could have given, and what the report says.
_GAPS = {
    "stall": ("hang", "waits for {chip}, as a stall changed nothing that was read from it"),
    "follow": (
        "wrong-reading",
        "readings of {chip}, as no result or output followed its {names} in a straight line",
    ),
    "sweep": ("wrong-reading", "readings of {chip}, as with 0 examples nothing varies its {names}"),
    "repeat": ("no-recovery", "recovery, as the call cannot be repeated even with no fault"),
    "routine": ("no-recovery", "recovery, as the clean run does not keep talking to {chip}"),
    "pinned": ("crash", "other data from {chip}, as its SPEC pins all that was read"),
    "mutation": (
        "crash",
        "all the code that data can reach, as the mutations ran out; raise --examples",
    ),
    "concealed": ("silent-failure", "the handling of faults that the platform hides from drivers"),
}


def fault_effects(run: Run, clean: Run) -> dict[Check, bool]:
    """What a run with faults says of the checks."""
    if faults_of(run.bus).concealed:
        return {Check("concealed"): False}
    if [fault.kind for fault in run.fired] == [STALL]:
        return _stall_effects(run, clean, run.fired[0].transfer)
    return {}


def _stall_effects(run: Run, clean: Run, first: int) -> dict[Check, bool]:
    """For each chip that is read from transfer ``first`` on: whether a stall there showed."""
    cut_off = run.outcome.output.cut_off_ns
    usual = [t for t in clean.transfers[first:] if cut_off is None or t.end_ns <= cut_off]
    read = {m.address for transfer in usual for m in transfer.messages if m.read and m.acked}
    effects = {}
    for chip in (chip for chip in clean.bus.devices if chip.address in read):
        ours, theirs = (
            [t for t in transfers if any(m.address == chip.address for m in t.messages)]
            for transfers in (run.transfers[first:], usual)
        )
        # Firmware is exactly repeatable, so there the number of transfers counts too.
        other_count = cut_off is not None and len(ours) != len(theirs)
        effects[Check("stall", str(chip))] = other_count or _folded(ours) != _folded(theirs)
    return effects


def _folded(transfers: list[Transfer]) -> list[list[bytes]]:
    """Their bytes, without repeats. A transfer in which a hang was stopped may have no text."""
    data = ([message.raw for message in transfer.messages] for transfer in transfers)
    return [raw for raw, _ in groupby(data)]


def entries(checks: dict[Check, bool]) -> Iterator[dict[str, object]]:
    """For the report: those that never could, with a chip's quantities in one entry."""
    groups: dict[tuple[str, str], list[str]] = defaultdict(list)
    for check in sorted(check for check, effective in checks.items() if not effective):
        groups[check.name, check.chip].append(check.quantity)
    for (name, chip), quantities in groups.items():
        verdict, sentence = _GAPS[name]
        yield {
            "verdict": verdict,
            "device": chip,
            "quantities": list(filter(None, quantities)),
            "message": sentence.format(chip=chip, names=", ".join(quantities)),
        }
