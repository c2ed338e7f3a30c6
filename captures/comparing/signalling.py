"""How the same bytes are put on the wire: repeated STARTs, a read's NACK and the clock's speed."""

from collections.abc import Callable, Iterator, Sequence

from i2clab.captures.comparing.difference import Difference, Differences
from i2clab.captures.comparing.steps import Action, ChipSteps, Step, Verb
from i2clab.captures.comparing.wording import brief
from i2clab.protocols.units import SECOND, format_quantity

_ASPECTS: tuple[tuple[Callable[[Step], bool], str, str], ...] = (
    (lambda step: step.restarted, "follows a repeated START", "a STOP"),
    (lambda step: bool(step.message.nacks[-1]), "ends with a NACK", "an ACK"),
)
CLOCK_RATIO = 1.2
CLOCK_SAMPLES = 1000
CLOCKS_TO_ACK = 8
"""From a byte's first rising edge to that of its ACK bit."""


def compare_framing(good: list[Step], bad: list[Step], found: Differences) -> None:
    """Add each way in which a read always goes in one capture, and never in the other."""
    for holds, yes, no in _ASPECTS:
        in_bad = _by_action(bad, holds)
        for action, ours in _by_action(good, holds).items():
            theirs = in_bad.get(action)
            if not theirs or not ours.keys().isdisjoint(theirs):
                continue
            ((usual, left),), (right,) = ours.items(), theirs.values()
            if not found.counted(key := ("framing", "", yes), left + right, len(right)):
                here, there = ("good", "bad") if usual else ("bad", "good")
                message = f"{brief(left[0])} {yes} in {here}, and {no} in {there}"
                found.add(key, message, (left[0], right[0]), left + right, len(right))


def _by_action(
    steps: list[Step], holds: Callable[[Step], bool]
) -> dict[Action, dict[bool, list[Step]]]:
    found: dict[Action, dict[bool, list[Step]]] = {}
    for step in steps[1:]:  # A capture may begin at a repeated START, and take it for a START.
        if step.action.verb is Verb.READ and step.transfer.stopped:
            found.setdefault(step.action, {}).setdefault(holds(step), []).append(step)
    return found


def compare_clocks(chips: Sequence[ChipSteps]) -> Iterator[Difference]:
    """One difference for the bus if every chip's clock differs, or else one for each chip."""
    found, shared = [], [(chip, good, bad) for chip, good, bad in chips if good and bad]
    for chip, good, bad in shared:
        slow, fast = sorted(speeds := (_clock_hz(good), _clock_hz(bad)))
        if slow and fast >= CLOCK_RATIO * slow:
            old, new = (format_quantity(speed, "Hz") for speed in speeds)
            message = f"SCL runs at {old} in good and {new} in bad"
            found.append(Difference("clock", chip, "", message, good[0].transfer, bad[0].transfer))
    if found and len(found) == len(shared):
        found[0].chip = ""
        del found[1:]
    return iter(found)


def _clock_hz(steps: list[Step]) -> float:
    """The usual speed within a byte. The pauses between bytes do not count."""
    sample = steps[:: len(steps) // CLOCK_SAMPLES + 1]
    times = sorted(step.message.ends[0] - step.message.begins[0] for step in sample)
    usual = times[len(times) // 2]
    return CLOCKS_TO_ACK * SECOND / usual if usual else 0
