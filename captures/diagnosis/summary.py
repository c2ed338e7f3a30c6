"""Who was on the bus in a capture, and which chips they may be."""

from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from i2clab.captures.causes.known_ids import part_without_model
from i2clab.captures.replay import MISMATCH, Replay
from i2clab.emulator.devices import CATALOG
from i2clab.emulator.report import plural
from i2clab.emulator.traffic.address_stats import AddressStats
from i2clab.emulator.traffic.channels import Place, place_name
from i2clab.emulator.traffic.monitor import TrafficMonitor
from i2clab.emulator.traffic.multiplexers import Multiplexer
from i2clab.emulator.traffic.pec import PecWatch
from i2clab.protocols.addresses import format_key
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match
from i2clab.protocols.transfer import Transfer

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

HOPELESS = 16
"""After so many mismatches in a row, a reset that shows later is unlikely to explain them."""


class Sample(NamedTuple):
    """Some of the transfers to one chip, and whether it ever refuses its address."""

    address: int
    transfers: list[Transfer]
    refused: bool


class Guess(NamedTuple):
    """The chip that some traffic looks like."""

    spec: str
    match: Match

    def __str__(self) -> str:
        family = f"{self.match.family}, " if self.match.family else ""
        return f"try --device {self.spec} ({family}by {self.match.reason})"


def address_lines(
    traffic: TrafficMonitor, devices: "Sequence[Device]", timed: bool
) -> Iterator[str]:
    """A line for each address that answers, with the chip given for it or a likely one.

    Multiplexers come first, as a SPEC with ``behind=`` needs them to.
    """
    names: dict[int | None, dict[str, None]] = {}
    for device in devices:
        names.setdefault(device._bus_address, {})[device.name] = None
    chips: dict[int | None, str] = {
        address: device.name
        for device in devices
        if not device.ten_bit
        for address in device.listens()
    }
    chips |= {address: ", ".join(own) for address, own in names.items()}
    muxes = traffic.channels.survey.tracker.real()
    for address in sorted(traffic.addresses, key=lambda address: (address not in muxes, address)):
        stats, given = traffic.addresses[address], chips.get(address, "")
        if not stats.answered or address in traffic.phantoms:
            continue
        placement = traffic.channels.placement(address)
        if placement and placement.is_split:
            by_place = traffic.channels.by_place(address, placement)
            yield from _channel_lines(stats, by_place, given, timed)
            continue
        if address in muxes and not given:
            given = _multiplexer(muxes[address], [stats], timed)
        name = format_key(address)
        if placement and placement.missing and len(placement.places) == 1:
            name += f" behind {place_name(placement.places[0])}"
        yield _line(name, [stats], given or _suggestion([stats], timed))


def _channel_lines(
    total: AddressStats, by_place: dict[Place, list[AddressStats]], given: str, timed: bool
) -> Iterator[str]:
    """One SPEC serves all channels that have the same chip. Else each gets its own."""
    name = format_key(total.address)
    samples = {place: sample_of(parts) for place, parts in by_place.items() if parts and not given}
    guesses = {place: _guess(sample, timed) for place, sample in samples.items()}
    alike = _fitting_all(list(samples.values()), list(guesses.values()), timed)
    yield _line(name, [total], given or (f"{alike}, for each channel" if alike else ""))
    for place, parts in by_place.items():
        one, remark = guesses.get(place), ""
        if one and alike:
            remark = one.match.name
        elif one:
            remark = str(one._replace(spec=f"{one.spec},behind={behind(place)}"))
        elif not given:
            remark = _suggestion(parts, timed)
        yield _line(f"{name} behind {place_name(place)}", parts, remark)


def behind(place: Place) -> str:
    """The value of ``behind=``: the last multiplexer on the way, and its lowest open channel."""
    mux, channels = place[-1]
    return place_name(((mux, channels & -channels),))


def _line(name: str, parts: Sequence[AddressStats], remark: str) -> str:
    messages = sum(part.messages for part in parts)
    refused = messages - sum(part.answered for part in parts)
    written, read = sum(part.written for part in parts), sum(part.read for part in parts)
    return (
        f"{name}: {plural(messages, 'message')}"
        + (f" ({refused:,} refused)" if refused else "")
        + f", {plural(written, 'byte')} written, {read:,} read"
        + (_pec_count(parts[0].pec) if len(parts) == 1 else "")
        + (f"; {remark}" if remark else "")
    )


def _pec_count(watch: PecWatch | None) -> str:
    if not (watch and watch.uses_pec):
        return ""
    wrong = watch.wrong()
    return f", {plural(watch.right + wrong, 'PEC')}" + (f" ({wrong:,} wrong)" if wrong else "")


def _multiplexer(mux: Multiplexer, parts: Sequence[AddressStats], timed: bool) -> str:
    if mux.enable_bit:
        return "a multiplexer that takes a channel's number, such as a PCA9544 or PCA9547"
    return _suggestion(parts, timed)


def sample_of(parts: Sequence[AddressStats]) -> Sample:
    first = sorted((t for part in parts for t in part.sample), key=lambda t: t.start_ns)
    return Sample(parts[0].address, first, any(part.messages > part.answered for part in parts))


def _suggestion(parts: Sequence[AddressStats], timed: bool) -> str:
    if not parts:
        return ""
    sample = sample_of(parts)
    return part_without_model(AddressTraffic(*sample)) or str(_guess(sample, timed) or "")


def _guess(sample: Sample, timed: bool) -> Guess | None:
    traffic = AddressTraffic(*sample)
    if part_without_model(traffic):
        return None
    found = _suggested_chip(traffic, sample.transfers, timed)
    return Guess(*found) if found else None


def common_guess(samples: Sequence[Sample], timed: bool) -> Guess | None:
    """The chip that fits the ``samples`` of all channels on which an address is used."""
    return _fitting_all(samples, [_guess(sample, timed) for sample in samples], timed)


def _fitting_all(
    samples: Sequence[Sample], guesses: Sequence[Guess | None], timed: bool
) -> Guess | None:
    """A channel that shows too little for a guess of its own must not contradict the others'."""
    found = [guess for guess in guesses if guess]
    if len({guess.spec for guess in found}) != 1:
        return None
    best = max(found, key=lambda guess: guess.match.confidence)
    others = (sample for sample, guess in zip(samples, guesses, strict=True) if not guess)
    fits = all(_agrees(best.spec, other.transfers, timed) for other in others if other.transfers)
    return best if fits else None


def _suggested_chip(
    traffic: AddressTraffic, sample: Sequence[Transfer], timed: bool
) -> tuple[str, Match] | None:
    """The SPEC with the best match. Unless that is certain, its model must also agree.

    A breach of its rules does not count against it, since that may be why the capture was made.
    """
    for match in matches(traffic):
        spec = spec_of(match, traffic.address)
        sure = match.confidence is Confidence.CERTAIN or not match.needs_replay
        if sure or _agrees(spec, sample, timed):
            return spec, match
    return None


def spec_of(match: Match, address: int) -> str:
    own = address if match.address is None else match.address
    return match.name + (f"@{format_key(own)}" if own else "") + match.options


def matches(traffic: AddressTraffic, among: Sequence[str] | None = None) -> list[Match]:
    """Return the built-in chips that ``traffic`` looks like: the best first, then as catalogued."""
    listed = (chip for chip in CATALOG if among is None or chip.name in among)
    chips = (chip for chip in listed if traffic.address in chip.signature_at)
    found: list[Match] = []
    for schemas in dict.fromkeys(chip.schemas or chip.module for chip in chips):
        found += import_module(f"i2clab.protocols.{schemas}").signature(traffic)
    return sorted(found, key=lambda match: -match.confidence)


def _agrees(spec: str, sample: Sequence[Transfer], timed: bool) -> bool:
    """Whether the real chip answers as this model does."""
    from i2clab.emulator import catalog

    replay = Replay([catalog.device(spec)], None, False, timed)
    replay.begin(sample[0].start_ns)
    findings = replay.journal.findings.entries
    for transfer in sample:
        replay.run_until(transfer.start_ns)
        replay.transfer(transfer)
        if len(findings) > HOPELESS and all(f.rule == MISMATCH.id for f in findings[-HOPELESS:]):
            break
    return not any(f.rule == MISMATCH.id and f.severity == "error" for f in findings)
