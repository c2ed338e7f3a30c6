"""Chips that follow a standard are judged without being given, once the traffic is certain."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from i2clab.captures.diagnosis.summary import behind, matches, sample_of, spec_of
from i2clab.emulator.bus.logs import FindingKey, finding_key
from i2clab.emulator.traffic.address_stats import AddressStats
from i2clab.emulator.traffic.counter import FindingCounter
from i2clab.emulator.traffic.monitor import TrafficMonitor
from i2clab.protocols.addresses import format_key
from i2clab.protocols.errors import listing
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.signatures import AddressTraffic, Confidence
from i2clab.protocols.transfer import Access, Transfer

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

STANDARDS = ("pmbus", "sbs", "edid", "sfp")
SHOWN_READINGS = 8


def standard_specs(traffic: TrafficMonitor, devices: "Sequence[Device]") -> list[str]:
    """The SPECs to replay the capture with, for addresses that have no chip yet."""
    given = {address for device in devices for address in device.listens()}
    specs: list[str] = []
    for address, stats in sorted(traffic.addresses.items()):
        if address in given or not stats.read:
            continue
        placement = traffic.channels.placement(address)
        if not (placement and placement.is_split):
            specs.append(_standard([stats]))
            continue
        by_place = traffic.channels.by_place(address, placement)
        found = {place: _standard(parts) for place, parts in by_place.items()}
        if len(set(found.values())) == 1:
            specs += found.values()
            continue
        for place, spec in found.items():
            (mux, _), *inner = place
            if spec and not inner and not placement.multiplexers[mux].enable_bit:
                specs += [f"tca9548a@{format_key(mux)}", f"{spec},behind={behind(place)}"]
    return [spec for spec in dict.fromkeys(specs) if spec]


def _standard(parts: Sequence[AddressStats]) -> str:
    traffic = AddressTraffic(*sample_of(parts)) if parts else None
    for match in matches(traffic, STANDARDS) if traffic else ():
        if match.confidence is Confidence.CERTAIN:
            return spec_of(match, parts[0].address)
    return ""


def reading_lines(transfers: Iterable[Transfer]) -> list[str]:
    """Go through a replay's ``transfers``, and return a line with each chip's last readings."""
    latest: dict[str, dict[str, Access]] = {}
    for transfer in transfers:
        for access in transfer.meaning:
            for quantity in access.quantities:
                latest.setdefault(access.device, {})[quantity.name] = access
    return [
        f"{chip} last gives {listing([_reading(*pair) for pair in found.items()], SHOWN_READINGS)}"
        for chip, found in latest.items()
    ]


def _reading(name: str, access: Access) -> str:
    """The last access of a burst has the readings of all its registers."""
    if len(access.quantities) == 1:
        return str(access)
    return next(f"{name} {quantity}" for quantity in access.quantities if quantity.name == name)


def adopt_findings(
    counter: FindingCounter, groups: Iterable[tuple[Finding, int]], entries: Sequence[Finding]
) -> list[Finding]:
    """Take over the standards' own findings, and return each occurrence.

    The user has not named the chip, so none is an error.
    """
    times: dict[FindingKey, list[int]] = {}
    own = [finding for finding in entries if _is_of_standard(finding)]
    for finding in own:
        times.setdefault(finding_key(finding), []).append(finding.time_ns)
    for finding, count in (group for group in groups if _is_of_standard(group[0])):
        severity = "warning" if finding.severity == "error" else finding.severity
        counter.add(
            Rule(finding.rule, severity, "", finding.section),
            times[finding_key(finding)],
            finding.message,
            device=finding.device,
            kind=finding.message,
            transfer=finding.transfer,
            count=count,
        )
    return own


def _is_of_standard(finding: Finding) -> bool:
    return finding.rule.partition(".")[0] in STANDARDS
