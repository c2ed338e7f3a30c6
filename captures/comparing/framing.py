"""How the same bytes are put on the wire: repeated STARTs, and the NACK that ends a read."""

from collections.abc import Callable

from i2clab.captures.comparing.difference import Differences
from i2clab.captures.comparing.steps import Action, Step, Verb
from i2clab.captures.comparing.wording import brief

_ASPECTS: tuple[tuple[Callable[[Step], bool], str, str], ...] = (
    (lambda step: step.restarted, "follows a repeated START", "a STOP"),
    (lambda step: bool(step.message.nacks[-1]), "ends with a NACK", "an ACK"),
)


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
