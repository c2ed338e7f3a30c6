"""Which channels are SCL and SDA: as the user says, by name, else by how the lines behave."""

import re
from collections.abc import Sequence
from itertools import islice, permutations

from i2clab.captures.signals.edges import MAX_SELECTED, Capture, Channel
from i2clab.captures.signals.scoring import (
    MAX_FILTERED,
    Pair,
    PairScorer,
    Ranking,
    distinct,
    doubt,
    signal,
    still_lines,
    without_start,
)
from i2clab.protocols.errors import CaptureError, InputError, choices

DAMAGE_CHUNKS = 64
"""How far a capture with no bus is searched for damage."""
MAX_NAMED = 8
"""How many channels are tried whose names suggest one role."""
OVERRULING_MESSAGES = 2
MAX_LISTED = 16
_LIKE_I2C = re.compile(r"(?i)i[23²]c|smbus|pmbus|twi|sccb|parallel|edid|^$")
"""Saved analyzers that may well sit on an I2C bus."""
_CONTROL_WORDS = {
    "en",
    "enable",
    "oe",
    "oen",
    "padoen",
    "o",
    "out",
    "drive",
    "chk",
    "sync",
    "dir",
    "t",
}


class NoBusError(CaptureError):
    """No two channels carry I2C."""


def find_channel(capture: Capture, wanted: str | int, argument: str) -> Channel:
    """The channel with this name, else with this last part of its name, else with this number."""
    text = str(wanted).strip()
    number = re.fullmatch(r"(?i)(?:d|ch|channel)?[ _]?(\d{1,9})", text)
    tests = (
        lambda c: c.name == text,
        lambda c: c.name.lower() == text.lower(),
        lambda c: c.name.lower().endswith("." + text.lower()),
        lambda c: number is not None and c.number == int(number[1]),
    )
    for test in tests:
        if found := [channel for channel in capture.channels if test(channel)]:  # type: ignore[no-untyped-call]
            channel = min(found, key=lambda c: (c.width != 1, c.name.count(".")))
            if channel.width != 1:
                raise InputError(
                    f"{capture.path}: {argument} {channel.name} is {channel.width} bits wide; "
                    "name a 1-bit signal"
                )
            return channel
    known = choices(text, [c.name for c in capture.channels if c.width == 1])
    raise InputError(f"{capture.path} has no channel {text!r} for {argument}; {known}")


def find_bus(
    capture: Capture,
    scl: str | int | None,
    sda: str | int | None,
    taken: Sequence[Channel] = (),
) -> Pair:
    """SCL and SDA. What had to be guessed goes into the capture's notices."""
    clock = None if scl is None else find_channel(capture, scl, "--scl")
    data = None if sda is None else find_channel(capture, sda, "--sda")
    if clock and data:
        if signal(clock) == signal(data):
            raise InputError(f"--scl and --sda both name {clock.name}; give two channels")
        capture.notices += _stillness(capture, (clock, data))
        return clock, data
    claimed = {} if clock or data else _claimed(capture)
    in_use = [signal(channel) for channel in taken]
    free = [c for c in capture.channels if signal(c) not in in_use and c not in claimed]
    _refuse_vectors(capture, [role for role, it in (("scl", clock), ("sda", data)) if not it])
    clocks = [clock] if clock else _named(free, "scl")
    datas = [data] if data else _named(free, "sda")
    named = [
        (c, d) for c in clocks[:MAX_NAMED] for d in datas[:MAX_NAMED] if signal(c) != signal(d)
    ]
    if not (clock or data) and (saved := _saved_pair(capture, free)):
        named = list(dict.fromkeys([saved, *named]))
    scorer = PairScorer(capture)
    if named and (pair := _by_name(capture, scorer, named, given=bool(clock or data))):
        return pair

    lines = distinct([c for c in (clock, data, *clocks, *datas, *free) if c and c.width == 1])
    pairs = [
        (c, d)
        for c, d in permutations(lines[:MAX_SELECTED], 2)
        if clock in (None, c) and data in (None, d)
    ]
    if pair := _by_behaviour(capture, scorer, pairs, overruling=bool(named)):
        return pair
    if named:
        return _by_name_alone(capture, scorer, named[0])
    if not claimed and (pair := _by_bytes_alone(capture, pairs)):
        return pair
    raise NoBusError(_why_no_bus(capture, lines, claimed))


def _saved_pair(capture: Capture, free: Sequence[Channel]) -> Pair | None:
    """The channels that the file's own I2C analyzer was set to."""
    numbered = {channel.number: channel for channel in free}
    if not capture.roles or len({*capture.roles} & numbered.keys()) != 2:
        return None
    scl, sda = capture.roles
    return numbered[scl], numbered[sda]


def _by_behaviour(
    capture: Capture, scorer: PairScorer, pairs: list[Pair], overruling: bool
) -> Pair | None:
    """``overruling`` is set if names suggest other lines, which takes more evidence."""
    ranked = scorer.ranked(pairs)
    if not ranked or (overruling and ranked[0].score.whole < OVERRULING_MESSAGES):
        return None
    (clock, data), score = ranked[0]
    capture.notices.append(
        f"by their behaviour, SCL is {clock.name} and SDA is {data.name}{_other_bus(ranked)}; "
        "--scl and --sda choose others"
    )
    capture.notices += doubt(capture, (clock, data), score)
    return clock, data


def _by_bytes_alone(capture: Capture, pairs: list[Pair]) -> Pair | None:
    if pair := without_start(capture, pairs[:MAX_FILTERED]):
        clock, data = pair
        capture.notices.append(
            f"by their behaviour, SCL may be {clock.name} and SDA {data.name}, but the "
            "capture misses the START; trigger on SDA falling, and keep samples from before that"
        )
    return pair


def _why_no_bus(capture: Capture, lines: list[Channel], claimed: dict[Channel, str]) -> str:
    if claimed:
        kinds = " and ".join(dict.fromkeys(claimed.values()))
        return (
            f"{capture.path}: its saved analyzers give {_listed(list(claimed))} to {kinds}, and no "
            "other channels behave like I2C; if it is I2C, name its lines with --scl and --sda"
        )
    if lines:
        for _ in islice(capture.edges(lines[:2]), DAMAGE_CHUNKS):
            pass  # Damage is the likelier cause, and reading raises its own error for that.
    if len(lines) == 1:
        return (
            f"{capture.path} holds one channel ({lines[0].name}), and I2C has two; export both, "
            "and give all files of a Saleae binary export or their folder"
        )
    if lines and len(still_lines(capture, lines[:MAX_SELECTED])) == len(lines):
        return (
            f"{capture.path}: its lines never move (channels: {_listed(lines)}); check the probes "
            "and the trigger, and capture while the bus is in use"
        )
    return (
        f"{capture.path}: no two channels behave like I2C (channels: {_listed(lines)}); "
        "name them with --scl and --sda"
    )


def _listed(channels: Sequence[Channel]) -> str:
    return ", ".join(channel.name for channel in channels[:MAX_LISTED]) or "none"


def _claimed(capture: Capture) -> dict[Channel, str]:
    """The channels that the saved analyzers give to other protocols, and to none like I2C."""
    ours = {number for number, kind in capture.claims if _LIKE_I2C.search(kind)}
    kinds = {number: kind for number, kind in capture.claims if number not in ours}
    return {c: kinds[c.number] for c in capture.channels if c.number in kinds}


def _by_name_alone(capture: Capture, scorer: PairScorer, pair: Pair) -> Pair:
    """Lines that do not frame are still decoded, as a dead bus is what `check` has to explain."""
    if busy := scorer.hopeless(pair):
        raise NoBusError(
            f"{capture.path}: {busy.name} changes hundreds of thousands of times with not one I2C "
            "message, so this is another signal; check the probes, or name the lines with --scl "
            "and --sda to decode it anyway"
        )
    capture.notices += _stillness(capture, pair) or doubt(capture, pair, scorer.score(pair))
    return pair


def _stillness(capture: Capture, pair: Pair) -> list[str]:
    still = still_lines(capture, pair)
    if not still:
        return []
    levels = " and ".join(
        f"{c.name} stays {'high' if high else 'low'}" for c, high in still.items()
    )
    what = "the lines never move" if len(still) == 2 else "one line never moves"
    return [f"{what}: {levels}; check the probes, and that the bus was in use"]


def _by_name(capture: Capture, scorer: PairScorer, named: list[Pair], given: bool) -> Pair | None:
    """The best of the pairs that names suggest, unless their lines say the names are wrong."""
    swapped = [] if given else [(d, c) for c, d in named if (d, c) not in named]
    ranked = scorer.ranked(named + swapped)
    if not ranked:
        return None
    pair, score = ranked[0]
    clock, data = pair
    if pair in swapped:
        capture.notices.append(
            f"{clock.name} behaves as SCL and {data.name} as SDA, so the probes or the saved "
            "settings look swapped, and are read that way; --scl and --sda override this"
        )
    elif other := _other_bus(ranked) or _numbered_bus(named, clock):
        capture.notices.append(
            f"SCL is {clock.name} and SDA is {data.name}{other}; --scl and --sda choose others"
        )
    if score.whole:
        capture.notices += doubt(capture, pair, score)
    return pair


def _other_bus(ranked: Ranking) -> str:
    used = set(ranked[0].pair)
    for (clock, data), score in ranked[1:]:
        if score.whole and not used & {clock, data}:
            return f" ({clock.name} and {data.name} look like I2C too)"
    return ""


def _numbered_bus(named: list[Pair], chosen_clock: Channel) -> str:
    """As in a recording of several buses, of which one may be silent at first."""
    for clock, data in named:
        if re.fullmatch(r"SCL(\d*) SDA\1", f"{clock.name} {data.name}") and clock != chosen_clock:
            return f" ({clock.name} and {data.name} are named like a bus too)"
    return ""


def _named(channels: Sequence[Channel], role: str) -> list[Channel]:
    """The 1-bit channels whose name suggests a role, likeliest first."""
    ranks = {}
    for channel in channels:
        leaf = channel.name.rpartition(".")[2] or channel.name
        words = re.findall("[a-z]+", re.sub("(?i)i2c", " ", leaf).lower())
        if channel.width == 1 and role in words:
            ranks[channel] = (
                bool(_CONTROL_WORDS & set(words)),
                len(words),
                channel.name.count("."),
            )
    return distinct(sorted(ranks, key=ranks.__getitem__))


def _refuse_vectors(capture: Capture, roles: list[str]) -> None:
    for role in roles:
        exact = [c for c in capture.channels if c.name.rpartition(".")[2].lower() == role]
        if exact and all(channel.width > 1 for channel in exact):
            raise CaptureError(
                f"{capture.path}: {exact[0].name} is {exact[0].width} bits wide, and an I2C line "
                f"has one; name a 1-bit signal with --{role}"
            )
