"""Taking out what depends on how fast a chip is, or on where a capture was cut."""

from collections.abc import Iterator
from itertools import chain, groupby

from i2clab.captures.comparing.steps import Action, Step, Steps, Verb

POLL_LENGTHS = (1, 2)
"""A poll is a read, or a command and a read."""
LONGEST_BUSY = 4
"""Refusals up to the end are polls, unless they last this many times longer than any others."""


def trim_ends(steps: list[Step], other: list[Step], side: Steps) -> list[Step]:
    """Drop the steps that the capture's start or end has spoilt. ``other`` has the other side's."""
    transfers = side.traffic.transfers
    if steps and not transfers[-1].stopped:
        cut = transfers[-1].messages[-1]
        if steps[-1].message is cut and all(s.action != steps[-1].action for s in other):
            steps = steps[:-1]
    # Until the capture shows the pointer, a model cannot name what is read.
    unnamed = 0
    while unnamed < len(steps) and steps[unnamed].action[:2] == (Verb.READ, ""):
        unnamed += 1
    if unnamed and any(s.accesses for s in chain(steps, other) if s.action.verb is Verb.READ):
        steps = steps[unnamed:]
    return steps


def without_busy_polls(good: list[Step], bad: list[Step]) -> tuple[list[Step], list[Step]]:
    """Drop the NACKs of a busy chip, where both drivers poll it for an ACK."""
    polled = [_polled(good), _polled(bad)]
    in_both = polled[0].keys() & polled[1]

    def kept(steps: list[Step]) -> Iterator[Step]:
        for run, before, after in _runs(steps):
            if run[0].action.verb is not Verb.NACK:
                yield from run
                continue
            if before is None:  # It may be busy with something from before the capture.
                is_poll = after is not None and bool(in_both)
            elif after is None:
                longest = max(side.get(_reason(run, before), 0) for side in polled)
                is_poll = len(run) <= LONGEST_BUSY * longest
            else:
                is_poll = _reason(run, before) in in_both or after.action.verb is Verb.PROBE
            if not is_poll:
                yield from run

    return list(kept(good)), list(kept(bad))


def _runs(steps: list[Step]) -> Iterator[tuple[list[Step], Step | None, Step | None]]:
    """The runs of NACKs and those between them, each with the steps before and after it."""
    runs = [list(run) for _, run in groupby(steps, lambda step: step.action.verb is Verb.NACK)]
    for number, run in enumerate(runs):
        before = runs[number - 1][-1] if number else None
        yield run, before, runs[number + 1][0] if number + 1 < len(runs) else None


def _reason(nacks: list[Step], before: Step) -> tuple[Action, Verb]:
    return nacks[0].action, before.action.verb


def _polled(steps: list[Step]) -> dict[tuple[Action, Verb], int]:
    """For each kind of NACK that ends with an answer, how many there are in a row at most."""
    longest: dict[tuple[Action, Verb], int] = {}
    for run, before, after in _runs(steps):
        if run[0].action.verb is Verb.NACK and before and after:
            why = _reason(run, before)
            longest[why] = max(len(run), longest.get(why, 0))
    return longest


def fold_polls(steps: list[Step]) -> tuple[list[Step], list[int]]:
    """Keep the first of each series of polls. Returns those steps, and how often each came."""
    kept: list[Step] = []
    actions: list[Action] = []
    counts: list[int] = []
    for step in steps:
        kept.append(step)
        actions.append(step.action)
        counts.append(1)
        for size in POLL_LENGTHS:
            if len(actions) >= 2 * size and actions[-1] == actions[-1 - size]:
                poll = actions[-size:]
                if poll == actions[-2 * size : -size] and sum(map(asks, poll)) == 1:
                    for back in range(1, size + 1):
                        counts[-size - back] += counts[-back]
                    del kept[-size:], actions[-size:], counts[-size:]
                    break
    return kept, counts


def asks(action: Action) -> bool:
    """Whether it changes nothing, so that a driver may repeat it until it likes the answer."""
    return action.verb not in (Verb.WRITE, Verb.DATA)
