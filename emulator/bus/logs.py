"""Bounded logs: a run of any length takes a limited amount of memory."""

from collections import Counter
from typing import Generic, TypeVar

from i2clab.protocols.findings import Finding

T = TypeVar("T")
FINDINGS_PER_RULE = 1000
FindingKey = tuple[str, str, str]


def finding_key(finding: Finding) -> FindingKey:
    """What the repeats of a finding have in common."""
    return finding.rule, finding.device, finding.message


class Log(Generic[T]):
    """The latest ``limit`` entries. Writers append to `entries`, then `trim` when it is `full`."""

    __slots__ = ("dropped", "entries", "full", "limit")

    def __init__(self, limit: int) -> None:
        self.entries: list[T] = []
        self.limit = limit
        self.full = limit + max(16, limit // 8)
        self.dropped = 0

    def append(self, entry: T) -> None:
        self.entries.append(entry)
        if len(self.entries) > self.full:
            self.trim()

    def trim(self) -> list[T]:
        extra = len(self.entries) - self.limit
        if extra > 0:
            del self.entries[:extra]
            self.dropped += extra
        return self.entries


class FindingLog:
    """The first findings of each rule, so that a flood of one cannot push out another."""

    __slots__ = ("_kept", "_repeats", "entries", "left_out", "overflow")

    def __init__(self) -> None:
        self.entries: list[Finding] = []
        self.overflow: dict[str, int] = {}
        self.left_out: list[Finding] | None = None
        """If it is a list, it gets the overflow. Whoever sets it has to empty it."""
        self._kept: dict[str, int] = {}
        self._repeats: dict[FindingKey, int] = {}
        """For each entry, how much of the overflow repeats it."""

    def add(self, finding: Finding) -> None:
        rule, key = finding.rule, finding_key(finding)
        if not self.entries:  # the user may have cleared the list
            self._kept.clear()
            self._repeats.clear()
            self.overflow.clear()
        if self._kept.get(rule, 0) < FINDINGS_PER_RULE:
            self._kept[rule] = self._kept.get(rule, 0) + 1
            self.entries.append(finding)
            self._repeats.setdefault(key, 0)
        else:
            self.overflow[rule] = self.overflow.get(rule, 0) + 1
            if key in self._repeats:
                self._repeats[key] += 1
            if self.left_out is not None:
                self.left_out.append(finding)

    def withdraw(self, finding: Finding) -> None:
        if finding in self.entries:
            self.entries.remove(finding)
            self._kept[finding.rule] -= 1
        elif self.overflow.get(finding.rule):
            self.overflow[finding.rule] -= 1
            if self._repeats.get(key := finding_key(finding)):
                self._repeats[key] -= 1
            if self.left_out and finding in self.left_out:
                self.left_out.remove(finding)

    def grouped(self) -> list[tuple[Finding, int]]:
        """Each distinct finding once, with its count.

        Overflow that repeats no entry counts with the last one of its rule.
        """
        counts: Counter[FindingKey] = Counter()
        first: dict[FindingKey, Finding] = {}
        last: dict[str, FindingKey] = {}
        for finding in self.entries:
            key = last[finding.rule] = finding_key(finding)
            first.setdefault(key, finding)
            counts[key] += 1
        others = Counter(self.overflow)
        for key, finding in first.items():
            repeats = self._repeats.get(key, 0)
            counts[key] += repeats
            others[finding.rule] -= repeats
        for rule, key in last.items():
            counts[key] += others[rule]
        return sorted(((first[key], n) for key, n in counts.items()), key=lambda g: g[0].time_ns)
