"""Every time at which each finding occurs."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

from i2clab.emulator.bus.logs import FindingKey, finding_key
from i2clab.protocols.findings import Finding

if TYPE_CHECKING:
    from i2clab.captures.session import Session

MAX_OCCURRENCES = 1_000_000
"""Of one finding."""


class Occurrences:
    def __init__(self, session: "Session") -> None:
        self._log = session.replay.journal.findings
        self._left_out: list[Finding] = []
        self._log.left_out = self._left_out
        self._counter = session.diagnosis.counter if session.diagnosis else None
        if self._counter:
            self._counter.max_places = MAX_OCCURRENCES
        self._late: dict[FindingKey, array[int]] = defaultdict(lambda: array("q"))

    def collect(self) -> None:
        """Keep only the times of what the chips' log had no room for.

        One whose words the log has not seen counts with the last of its rule.
        """
        if not self._left_out:
            return
        known = {finding_key(finding) for finding in self._log.entries}
        last = {finding.rule: finding_key(finding) for finding in self._log.entries}
        for finding in self._left_out:
            key = finding_key(finding)
            times = self._late[key if key in known else last[finding.rule]]
            if len(times) < MAX_OCCURRENCES:
                times.append(finding.time_ns)
        self._left_out.clear()

    def groups(self) -> Iterator[tuple[Finding, int, list[int]]]:
        """Each distinct finding with its count and its sorted times."""
        self.collect()
        kept: dict[FindingKey, list[int]] = defaultdict(list)
        for finding in self._log.entries:
            kept[finding_key(finding)].append(finding.time_ns)
        for first, count in self._log.grouped():
            times = [*kept[finding_key(first)], *self._late[finding_key(first)]]
            yield first, count, sorted(times[: min(count, MAX_OCCURRENCES)])
        for group in self._counter.groups.values() if self._counter else ():
            yield group.finding, group.count, sorted(group.places)
