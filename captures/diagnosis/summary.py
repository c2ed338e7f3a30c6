"""Who was on the bus in a capture, and which chips they may be."""

from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import TYPE_CHECKING

from i2clab.captures.causes.known_ids import part_without_model
from i2clab.captures.replay import MISMATCH, Replay
from i2clab.emulator.devices import CATALOG
from i2clab.emulator.report import plural
from i2clab.emulator.traffic.monitor import TrafficMonitor
from i2clab.protocols.addresses import format_key
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match
from i2clab.protocols.transfer import Transfer

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

HOPELESS = 16
"""After so many mismatches in a row, a reset that shows later is unlikely to explain them."""


def address_lines(
    traffic: TrafficMonitor, devices: "Sequence[Device]", timed: bool
) -> Iterator[str]:
    """A line for each address that answers, with the chip given for it or a likely one."""
    chips: dict[int | None, str] = {
        address: device.name
        for device in devices
        if not device.ten_bit
        for address in device.listens()
    }
    chips |= {device._bus_address: device.name for device in devices}
    for address, stats in sorted(traffic.addresses.items()):
        if stats.answered:
            refused = stats.messages - stats.answered
            chip = chips.get(address) or _suggestion(address, stats.sample, timed, refused > 0)
            yield (
                f"{format_key(address)}: {plural(stats.messages, 'message')}"
                + (f" ({refused:,} refused)" if refused else "")
                + f", {plural(stats.written, 'byte')} written, {stats.read:,} read"
                + (f"; {chip}" if chip else "")
            )


def _suggestion(address: int, sample: Sequence[Transfer], timed: bool, refused: bool) -> str:
    traffic = AddressTraffic(address, sample, refused)
    if sibling := part_without_model(traffic):
        return sibling
    if not (found := suggested_chip(traffic, sample, timed)):
        return ""
    spec, match = found
    family = f"{match.family}, " if match.family else ""
    return f"try --device {spec} ({family}by {match.reason})"


def suggested_chip(
    traffic: AddressTraffic, sample: Sequence[Transfer], timed: bool
) -> tuple[str, Match] | None:
    """The SPEC with the best match. Unless that is certain, its model must also agree.

    A breach of its rules does not count against it, since that may be why the capture was made.
    """
    for match in matches(traffic):
        own = traffic.address if match.address is None else match.address
        spec = match.name + (f"@{format_key(own)}" if own else "") + match.options
        sure = match.confidence is Confidence.CERTAIN or not match.needs_replay
        if sure or _agrees(spec, sample, timed):
            return spec, match
    return None


def matches(traffic: AddressTraffic) -> list[Match]:
    """Return the built-in chips that ``traffic`` looks like: the best first, then as catalogued."""
    chips = (chip for chip in CATALOG if traffic.address in chip.signature_at)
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
