"""Two captures, chip by chip."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from i2clab.captures.comparing import chips, report
from i2clab.captures.comparing.chips import Channels, Place
from i2clab.captures.comparing.difference import KINDS, Difference, Differences
from i2clab.captures.comparing.loops import trim_ends, without_busy_polls
from i2clab.captures.comparing.replies import compare_first_reads, compare_replies, unjudged_replies
from i2clab.captures.comparing.sequence import Sequences
from i2clab.captures.comparing.signalling import compare_clocks, compare_framing
from i2clab.captures.comparing.steps import ChipSteps, Step, Steps, Verb
from i2clab.captures.comparing.traffic import Traffic, read_traffic
from i2clab.captures.comparing.waits import compare_endings, compare_waits
from i2clab.captures.comparing.wording import Wording
from i2clab.captures.formats import STDIN
from i2clab.captures.session import Paths, need_restart
from i2clab.captures.settings import DEFAULTS, Settings
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.device import Device
from i2clab.protocols.addresses import format_key
from i2clab.protocols.errors import CaptureError, InputError, choices

LISTED_ADDRESSES = 8
_PARTINGS = ("missing", "extra", "order", "nack")


class Comparison:
    """How two captures differ. ``str(comparison)`` is what ``i2clab diff`` prints.

    Attributes:
        differences: Each with its ``kind``, ``chip``, ``register``, ``message`` and ``count``,
            and with its first ``good`` and ``bad`` transfer. The earliest comes first.
        notes: What was assumed, and what could not be compared.
    """

    def __init__(
        self, sides: Sequence[Traffic], differences: list[Difference], notes: list[str]
    ) -> None:
        self._sides, self.differences, self.notes = sides, differences, notes

    def check(self) -> None:
        """Do nothing if the captures are alike.

        Raises:
            AssertionError: They differ. Its message says how.
        """
        __tracebackhide__ = True
        if self.differences:
            raise AssertionError(str(self))

    def __str__(self) -> str:
        return "\n".join(report.text_lines(self._sides, self.differences))


def diff_captures(
    good: Paths | Bus, bad: Paths | Bus, *devices: Device | str, ignore: Iterable[str] = ()
) -> Comparison:
    """Compare two captures or buses, as ``i2clab diff`` does.

        diff_captures("good.vcd", bus).check()

    Args:
        good: A capture in any format, or a `Bus`.
        bad: The one to hold against it.
        *devices: Chips or SPECs, which name the registers and tell readings from settings. The
            chips on a `Bus` need not be given, nor those that the traffic identifies.
        ignore: Kinds of difference, such as ``wait``, and registers or addresses to leave out.

    Raises:
        InputError: A capture, a SPEC or something in ``ignore`` cannot be used.
    """
    return compare(good, bad, devices, ignore).comparison


class Result(NamedTuple):
    comparison: Comparison
    sides: Sequence[Traffic]
    aligned: dict[str, Sequences]
    """For each chip's label."""


def compare(
    good: Paths | Bus,
    bad: Paths | Bus,
    devices: Sequence[Device | str],
    ignore: Iterable[str],
    settings: Sequence[Settings] = (DEFAULTS, DEFAULTS),
    on_progress: Callable[[float], None] = lambda _: None,
) -> Result:
    given = chips.with_those_on(devices, [side for side in (good, bad) if isinstance(side, Bus)])

    def read(number: int, specs: Sequence[Device | str]) -> Traffic:
        known = chips.everywhere(chips.models(specs))
        source = (good, bad)[number]
        return read_traffic(
            source, settings[number], known, lambda n: on_progress((number + n) / 2)
        )

    sides = [read(0, given), read(1, given)]
    if not sides[0].transfers:
        raise CaptureError(f"{sides[0].name} has no transfer to compare with; give a good run")
    recognised = chips.recognised(sides, given)
    if need_restart(chips.models(list(recognised))):
        for number, side in enumerate(sides):
            if not side.shows_stops and side.name != STDIN:
                sides[number] = read(number, [*given, *recognised])
    models = [chips.models([*given, *recognised]) for _ in sides]
    channels = Channels(list(chips.everywhere(models[0])), [side.transfers for side in sides])
    steps = [Steps(side, own, channels) for side, own in zip(sides, models, strict=True)]
    found = _ChipByChip(steps[0], steps[1], channels, _ignored(ignore, steps))
    notes = [notice for side in sides for notice in side.notices]
    notes += (f"taking --device {spec}, by {reason}" for spec, reason in recognised.items())
    notes += _limits(sides)
    return Result(Comparison(sides, found.in_order(), notes + found.notes), sides, found.aligned)


def _ignored(given: Iterable[str], sides: Sequence[Steps]) -> set[str]:
    """The kinds, registers and addresses to leave out, in the spelling that is used here."""
    given = [given] if isinstance(given, str) else list(given)
    if not given:
        return set()
    names = dict.fromkeys(KINDS)
    for side in sides:
        for place, steps in side.of.items():
            names[format_key(place.address)] = None
            names |= dict.fromkeys(a.name for s in steps for a in s.accesses if a.name[0] != "[")
        names |= dict.fromkeys(side.schemas.names)
    known = {name.lower(): name for name in names}
    for word in given:
        if str(word).lower() not in known:
            raise InputError(
                f"{word!r} is no kind of difference, register or address to ignore here; "
                + choices(str(word), names)
            )
    return {known[word.lower()] for word in given}


def _limits(sides: Sequence[Traffic]) -> Iterator[str]:
    for side in sides:
        lacking = [] if side.exact_times else ["waits"]
        lacking += [] if side.has_edges else ["the clock's speed"]
        lacking += [] if side.shows_stops else ["STOPs"]
        lacking += [] if side.shows_acks else ["NACKs"]
        if lacking:
            yield f"not compared, since {side.name} does not show them: {', '.join(lacking)}"


class _ChipByChip:
    """Each chip is compared by itself, so it does not matter how their transfers interleave."""

    def __init__(self, good: Steps, bad: Steps, channels: Channels, ignored: set[str]) -> None:
        self._good, self._bad, self._channels, self._ignored = good, bad, channels, ignored
        self._sides = sides = good.traffic, bad.traffic
        self._found: list[Difference] = []
        self.notes: list[str] = []
        self.aligned: dict[str, Sequences] = {}
        places = [p for p in good.of | bad.of if format_key(p.address) not in ignored]
        silent = {place for place in places if self._is_silent(place)}
        if len(silent) > LISTED_ADDRESSES:
            self._compare_scans(silent)
            places = [place for place in places if place not in silent]
        compared = {place: self._compare(place) for place in places}
        if all(side.exact_times for side in sides):
            timed = [own for at, own in compared.items() if at.address not in channels.multiplexers]
            # Where the steps themselves part, the time between them says nothing more.
            parted = {id(t) for d in self._found if d.kind in _PARTINGS for t in (d.good, d.bad)}
            waits = chain(compare_waits(timed, sides), compare_endings(timed, sides))
            self._found += [d for d in waits if parted.isdisjoint((id(d.good), id(d.bad)))]
        if all(side.has_edges for side in sides):
            self._found[:0] = compare_clocks(list(compared.values()))

    def in_order(self) -> list[Difference]:
        def position(difference: Difference) -> tuple[float, ...]:
            times = [t.start_ns if t else None for t in (difference.good, difference.bad)]
            if times[0] is None and times[1] is not None:  # As long after the start as in bad.
                good, bad = (side.transfers[0].start_ns for side in self._sides)
                times[0] = times[1] - bad + good
            return tuple(time or 0 for time in times)

        return sorted((d for d in self._found if d.kind not in self._ignored), key=position)

    def _is_silent(self, place: Place) -> bool:
        steps = (step for side in (self._good, self._bad) for step in side.of.get(place, ()))
        return all(step.action.verb is Verb.NACK for step in steps)

    def _compare_scans(self, silent: set[Place]) -> None:
        """The many addresses that never answer make one difference at most for each side."""
        for kind, word, own, other in (
            ("missing", "good", self._good, self._bad),
            ("extra", "bad", self._bad, self._good),
        ):
            if places := [p for p in own.of if p in silent and p not in other.of]:
                named = ", ".join(place.label(None) for place in places[:LISTED_ADDRESSES])
                more = len(places) - LISTED_ADDRESSES
                named += f" and {more:,} more" if more > 0 else ""
                first = own.of[places[0]][0].transfer
                at = (first, None) if own is self._good else (None, first)
                message = f"only {word} tries addresses where nothing answers: {named}"
                self._found.append(Difference(kind, "", "", message, *at))

    def _compare(self, place: Place) -> ChipSteps:
        label, schemas = (
            place.label(self._good.name_at(place) or self._bad.name_at(place)),
            self._good.schemas,
        )
        good, bad = (self._wanted(side.of.get(place, [])) for side in (self._good, self._bad))
        good, bad = trim_ends(good, bad, self._good), trim_ends(bad, good, self._bad)
        found = Differences(label)
        if place.address in self._channels.multiplexers:
            # The chips behind it show each selection that matters, whatever their order.
            answered = _each_once(good), _each_once(bad)
        else:
            answered = without_busy_polls(good, bad)
        self.aligned[label] = Sequences(*answered, found, Wording(schemas))
        compare_replies(good, bad, found, (schemas, self._bad.schemas), self._ignored)
        compare_first_reads(good, bad, found)
        if all(side.shows_stops for side in self._sides):
            compare_framing(good, bad, found)
        self._found += (d for d in found if d.register not in self._ignored)
        self.notes += unjudged_replies(good, bad, found)
        return ChipSteps(label, good, bad)

    def _wanted(self, steps: list[Step]) -> list[Step]:
        """Without the steps that move only ignored registers, or NACKs that one side hides."""
        if not all(side.shows_acks for side in self._sides):
            steps = [step for step in steps if step.action.verb is not Verb.NACK]
        if not self._ignored:
            return steps
        return [
            step
            for step in steps
            if not (step.accesses and all(a.name in self._ignored for a in step.accesses))
        ]


def _each_once(steps: list[Step]) -> list[Step]:
    first = {step.action: step for step in reversed(steps)}
    return sorted(first.values(), key=lambda step: repr(step.action))
