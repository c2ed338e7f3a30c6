"""Which channels are SCL and SDA: as the user says, by name, else by how the lines behave."""

import re
from collections.abc import Sequence
from itertools import islice, permutations

from i2clab.captures.signals.edges import MAX_SELECTED, Capture, Channel
from i2clab.captures.signals.survey import (
    MAX_FILTERED,
    Pair,
    Ranking,
    Survey,
    distinct,
    doubt,
    signal,
    still_lines,
    without_start,
)
from i2clab.protocols.errors import CaptureError, InputError, choices

DAMAGE_CHUNKS = 64
"""How far a capture with no bus is searched for damage."""
_KIN = re.compile(r"(?i)i[23²]c|smbus|pmbus|twi|sccb|parallel|edid|^$")
"""Saved analyzers that may well sit on an I2C bus."""
_DECOYS = {"en", "enable", "oe", "oen", "padoen", "o", "out", "drive", "chk", "sync", "dir", "t"}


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
    survey = Survey(capture)
    free = [c for c in capture.channels if signal(c) not in map(signal, taken)]
    free = [channel for channel in free if channel not in claimed]
    clocks = [clock] if clock else _named(free, "scl")
    datas = [data] if data else _named(free, "sda")
    _refuse_vectors(capture, [role for role, it in (("scl", clock), ("sda", data)) if not it])
    named = [(c, d) for c in clocks[:8] for d in datas[:8] if signal(c) != signal(d)]
    numbered = {channel.number: channel for channel in free}
    if capture.roles and not (clock or data) and len({*capture.roles} & numbered.keys()) == 2:
        saved = numbered[capture.roles[0]], numbered[capture.roles[1]]
        named = list(dict.fromkeys([saved, *named]))
    if named and (pair := _best(capture, survey, named, bool(clock or data))):
        return pair
    lines = distinct([c for c in (clock, data, *clocks, *datas, *free) if c and c.width == 1])
    pairs = [
        (c, d)
        for c, d in permutations(lines[:MAX_SELECTED], 2)
        if clock in (None, c) and data in (None, d)
    ]
    ranked = survey.ranked(pairs)
    if ranked and not (named and ranked[0][1].whole < 2):
        (clock, data), score = ranked[0]
        capture.notices.append(
            f"by their behaviour, SCL is {clock.name} and SDA is {data.name}"
            + _other_bus(ranked)
            + "; --scl and --sda choose others"
        )
        capture.notices += doubt(capture, (clock, data), score)
        return clock, data
    if named:
        return _by_name_alone(capture, survey, named[0])
    if claimed:
        kinds = " and ".join(dict.fromkeys(claimed.values()))
        raise NoBusError(
            f"{capture.path}: its saved analyzers give {_listed(list(claimed))} to {kinds}, and no "
            "other channels behave like I2C; if it is I2C, name its lines with --scl and --sda"
        )
    if pair := without_start(capture, pairs[:MAX_FILTERED]):
        capture.notices.append(
            f"by their behaviour, SCL may be {pair[0].name} and SDA {pair[1].name}, but the "
            "capture misses the START; trigger on SDA falling, and keep samples from before that"
        )
        return pair
    for _ in islice(capture.edges(lines[:2]), DAMAGE_CHUNKS * bool(lines)):
        pass  # Damage is the likelier cause, if any.
    if len(lines) == 1:
        raise NoBusError(
            f"{capture.path} holds one channel ({lines[0].name}), and I2C has two; export both, "
            "and give all files of a Saleae binary export or their folder"
        )
    if lines and len(still_lines(capture, lines[:MAX_SELECTED])) == len(lines):
        raise NoBusError(
            f"{capture.path}: its lines never move (channels: {_listed(lines)}); check the probes "
            "and the trigger, and capture while the bus is in use"
        )
    raise NoBusError(
        f"{capture.path}: no two channels behave like I2C (channels: {_listed(lines)}); "
        "name them with --scl and --sda"
    )


def _listed(channels: Sequence[Channel]) -> str:
    return ", ".join(channel.name for channel in channels[:16]) or "none"


def _claimed(capture: Capture) -> dict[Channel, str]:
    """The channels that the saved analyzers give to other protocols, and to none like I2C."""
    ours = {number for number, kind in capture.claims if _KIN.search(kind)}
    kinds = {number: kind for number, kind in capture.claims if number not in ours}
    return {c: kinds[c.number] for c in capture.channels if c.number in kinds}


def _by_name_alone(capture: Capture, survey: Survey, pair: Pair) -> Pair:
    """Lines that do not frame are still decoded, as a dead bus is what `check` has to explain."""
    if busy := survey.hopeless(pair):
        raise NoBusError(
            f"{capture.path}: {busy.name} changes hundreds of thousands of times with not one I2C "
            "message, so this is another signal; check the probes, or name the lines with --scl "
            "and --sda to decode it anyway"
        )
    capture.notices += _stillness(capture, pair) or doubt(capture, pair, survey.score(pair))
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


def _best(capture: Capture, survey: Survey, named: list[Pair], given: bool) -> Pair | None:
    """The best of the pairs that names suggest, unless their lines say the names are wrong."""
    swapped = [] if given else [(d, c) for c, d in named if (d, c) not in named]
    ranked = survey.ranked(named + swapped)
    if not ranked:
        return None
    clock, data = pair = ranked[0][0]
    if pair in swapped:
        capture.notices.append(
            f"{clock.name} behaves as SCL and {data.name} as SDA, so the probes or the saved "
            "settings look swapped, and are read that way; --scl and --sda override this"
        )
    elif other := _other_bus(ranked) or _numbered_bus(named, pair):
        capture.notices.append(
            f"SCL is {clock.name} and SDA is {data.name}{other}; --scl and --sda choose others"
        )
    capture.notices += doubt(capture, pair, ranked[0][1]) if ranked[0][1].whole else []
    return pair


def _other_bus(ranked: Ranking) -> str:
    used = set(ranked[0][0])
    for (clock, data), score in ranked[1:]:
        if score.whole and not used & {clock, data}:
            return f" ({clock.name} and {data.name} look like I2C too)"
    return ""


def _numbered_bus(named: list[Pair], chosen: Pair) -> str:
    """As in a recording of several buses, of which one may be silent at first."""
    for clock, data in named:
        if re.fullmatch(r"SCL(\d*) SDA\1", f"{clock.name} {data.name}") and clock != chosen[0]:
            return f" ({clock.name} and {data.name} are named like a bus too)"
    return ""


def _named(channels: Sequence[Channel], role: str) -> list[Channel]:
    """The 1-bit channels whose name suggests a role, likeliest first."""
    ranks = {}
    for channel in channels:
        leaf = channel.name.rpartition(".")[2] or channel.name
        words = re.findall("[a-z]+", re.sub("(?i)i2c", " ", leaf).lower())
        if channel.width == 1 and role in words:
            ranks[channel] = (bool(_DECOYS & set(words)), len(words), channel.name.count("."))
    return distinct(sorted(ranks, key=ranks.__getitem__))


def _refuse_vectors(capture: Capture, roles: list[str]) -> None:
    for role in roles:
        exact = [c for c in capture.channels if c.name.rpartition(".")[2].lower() == role]
        if exact and all(channel.width > 1 for channel in exact):
            raise CaptureError(
                f"{capture.path}: {exact[0].name} is {exact[0].width} bits wide, and an I2C line "
                f"has one; name a 1-bit signal with --{role}"
            )
