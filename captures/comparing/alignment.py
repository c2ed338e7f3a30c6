"""Where two lists of numbers differ, in about linear time whatever they hold.

Short runs that occur once in each list are matched first, as in patience diff. Between those, the
lists are walked side by side, and after a mismatch the walk goes on at the nearest match. Unlike a
longest common subsequence, that keeps the rounds of a loop in step.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

ANCHOR = 4
"""The length of the runs that are matched first."""
NEAR = 6
"""Of the matches that skip so many items at most, one that lasts is taken before a nearer one."""
LOOK_AHEAD = 8
_NEAR_SKIPS = sorted(
    (skips for skips in product(range(NEAR + 1), repeat=2) if 0 < sum(skips) <= NEAR),
    key=lambda skips: (sum(skips), abs(skips[0] - skips[1])),
)


class Hunk(NamedTuple):
    """What each list has between two matches. One of the ranges may be empty."""

    good: range
    bad: range


def hunks(good: Sequence[int], bad: Sequence[int]) -> Iterator[Hunk]:
    if good == bad:
        return
    i = j = 0
    for end_i, end_j in _anchors(good, bad):
        if i < end_i or j < end_j:
            yield from _walk(good, bad, i, j, end_i, end_j)
        i, j = end_i + 1, end_j + 1
    yield from _walk(good, bad, i, j, len(good), len(bad))


def _unique_runs(items: Sequence[int]) -> dict[tuple[int, ...], int]:
    """Where each run begins, or -1 if it occurs several times."""
    found: dict[tuple[int, ...], int] = {}
    for index, run in enumerate(zip(*(items[n:] for n in range(ANCHOR)), strict=False)):
        found[run] = -1 if run in found else index
    return found


def _anchors(good: Sequence[int], bad: Sequence[int]) -> list[tuple[int, int]]:
    """The longest chain of runs that occur once in each list, and in the same order."""
    if min(len(good), len(bad)) < ANCHOR:
        return []
    in_bad = _unique_runs(bad)
    pairs = [
        (i, j)
        for run, i in _unique_runs(good).items()
        if i >= 0 and (j := in_bad.get(run, -1)) >= 0
    ]
    ends: list[int] = []
    last_pairs: list[int] = []
    previous: list[int] = []
    for number, (_, j) in enumerate(pairs):
        length = bisect_left(ends, j)
        previous.append(last_pairs[length - 1] if length else -1)
        ends[length : length + 1], last_pairs[length : length + 1] = [j], [number]
    chain, number = [], last_pairs[-1] if pairs else -1
    while number >= 0:
        chain.append(pairs[number])
        number = previous[number]
    return chain[::-1]


def _walk(
    good: Sequence[int], bad: Sequence[int], i: int, j: int, end_i: int, end_j: int
) -> Iterator[Hunk]:
    while i < end_i and j < end_j:
        if good[i] == bad[j]:
            i, j = i + 1, j + 1
            continue
        left, right = range(i, end_i), range(j, end_j)
        match = _best_near_match(good, bad, left, right) or _nearest_match(good, bad, left, right)
        if match is None:
            break
        yield Hunk(range(i, match[0]), range(j, match[1]))
        i, j = match
    if i < end_i or j < end_j:
        yield Hunk(range(i, end_i), range(j, end_j))


def _best_near_match(
    good: Sequence[int], bad: Sequence[int], left: range, right: range
) -> tuple[int, int] | None:
    best, best_score = None, -NEAR
    for skip_i, skip_j in _NEAR_SKIPS:
        i, j = left.start + skip_i, right.start + skip_j
        if i < left.stop and j < right.stop and good[i] != bad[j]:
            continue
        room, run = min(left.stop - i, right.stop - j, LOOK_AHEAD), 0
        while run < room and good[i + run] == bad[j + run]:
            run += 1
        if (i + run, j + run) == (left.stop, right.stop):
            run += 1  # The ends match too.
        if run and (score := run - skip_i - skip_j) > best_score:
            best, best_score = (i, j), score
    return best


def _nearest_match(
    good: Sequence[int], bad: Sequence[int], left: range, right: range
) -> tuple[int, int] | None:
    """The match that skips fewest items. It looks no further than that number, so the walk, which
    then skips them, is linear.
    """
    seen_good: dict[int, int] = {}
    seen_bad: dict[int, int] = {}
    best, fewest = None, len(left) + len(right)
    for distance in range(max(len(left), len(right))):
        if distance >= fewest:
            break
        items = []
        if distance < len(left):
            items.append(good[left[distance]])
            seen_good.setdefault(items[-1], distance)
        if distance < len(right):
            items.append(bad[right[distance]])
            seen_bad.setdefault(items[-1], distance)
        for item in items:
            if item in seen_good and item in seen_bad and seen_good[item] + seen_bad[item] < fewest:
                fewest = seen_good[item] + seen_bad[item]
                best = left[seen_good[item]], right[seen_bad[item]]
    return best
