"""Findings that repeat by the thousand, counted as they come."""

from array import array
from collections.abc import Callable, Sequence

from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.transfer import Transfer

MAX_PLACES = 200


class Group:
    """Repeats of one finding. It tells of the worst, or of the first among equals."""

    def __init__(self, finding: Finding, badness: float) -> None:
        self.finding = finding
        self.badness = badness
        self.count = 0
        self.places = array("q")
        """When the first few happened."""


class FindingCounter:
    def __init__(self) -> None:
        self.groups: dict[tuple[str, str, object], Group] = {}
        self.max_places = MAX_PLACES
        """How many times each group keeps. The page raises it, to show them all."""

    def add(
        self,
        rule: Rule,
        times: Sequence[int],
        message: str,
        *,
        device: str = "",
        kind: object = None,
        worst: tuple[float, int] | None = None,
        transfer: Transfer | None = None,
        count: int | None = None,
    ) -> None:
        """Count these times, or ``count`` if they are only the first few.

        ``worst`` is the badness and the time of the one that ``message`` describes.
        """
        badness, time = worst or (0, times[0])
        key = rule.id, device, kind
        group = self.groups.get(key)
        if group is None or badness > group.badness:
            finding = Finding(rule, time, message, device)
            finding.transfer = transfer
            group = self.groups.setdefault(key, Group(finding, badness))
            group.finding, group.badness = finding, badness
        group.count += len(times) if count is None else count
        group.places.extend(map(int, times[: self.max_places - len(group.places)]))

    def keep(self, wanted: Callable[[Finding], bool]) -> None:
        """Drop all other findings."""
        self.groups = {key: group for key, group in self.groups.items() if wanted(group.finding)}
