"""From a test case with replies to a bug with the fewest changed bytes."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from i2clab.fuzz.bugs import Bug, BugSignature, Check, SearchResults
from i2clab.fuzz.replies import SentByte, as_replies
from i2clab.fuzz.runs import TestCase
from i2clab.fuzz.search.runner import CaseRunner

Changes = tuple[SentByte, ...]
_FALSE_ALARMS = 2
"""A loop that has come to an end so many times is not waited out again."""


class ReplyTrials:
    """Tries replies for one task. A bug that is already known is neither shrunk nor confirmed."""

    def __init__(
        self, runner: CaseRunner, base: TestCase, known: Mapping[BugSignature, Bug]
    ) -> None:
        self._runner, self._base, self._known = runner, base, known
        self.results = SearchResults()
        self._false_alarms: Counter[BugSignature] = Counter()

    def case(self, changes: Sequence[SentByte]) -> TestCase:
        return self._base._replace(replies=as_replies(changes))

    def attempt(self, changes: Sequence[SentByte]) -> bool:
        """Returns whether a lasting reply was sent more than once."""
        bug = self._suspect(changes)
        assert self._runner.latest
        repeated = self._runner.latest.repeated
        if bug and self._is_news(bug):
            least = self._shrunk(bug)
            self.results.add(self._confirmed(least, bug) if bug.verdict == "hang" else least)
        return repeated

    def _confirmed(self, least: Bug, first: Bug) -> Bug | None:
        """Shrinking may have turned a hang into a wait that is only long."""
        found = self._runner.attempt(least.case, self.results)
        if not found and least.changes != first.changes:
            found = self._runner.attempt(first.case, self.results)
        self._false_alarms[first.signature] += not found
        if found:  # It has shown what a stall could not.
            self.results.note({Check("stall", sent.chip): True for sent in found.changes})
        return found

    def _suspect(self, changes: Sequence[SentByte]) -> Bug | None:
        return self._runner.attempt(self.case(changes), self.results, confirm=False)

    def _is_news(self, bug: Bug) -> bool:
        if bug.signature.line and self._false_alarms[bug.signature] >= _FALSE_ALARMS:
            return False
        known = (bugs.get(bug.signature) for bugs in (self._known, self.results.bugs))
        severities = {other.severity for other in known if other}
        return bool(bug.changes) and severities.isdisjoint({"error", bug.severity})

    def _shrunk(self, bug: Bug) -> Bug:
        if bug.case.replies != as_replies(bug.changes):  # Leave out bytes that changed nothing.
            bug = self._same_bug(bug, bug.changes) or bug
        while not self._runner.out_of_time(self.results):
            simpler = (self._same_bug(bug, changes) for changes in _simpler(bug.changes))
            if (found := next(filter(None, simpler), None)) is None:
                break
            bug = found
        return bug

    def _same_bug(self, bug: Bug, changes: Changes) -> Bug | None:
        if not changes or self._runner.out_of_time(self.results):
            return None
        other = self._suspect(changes)
        if not other or other.signature != bug.signature:
            return None
        return other if other.severity in ("error", bug.severity) else None


def _simpler(changes: Changes) -> Iterator[Changes]:
    """With only likely data, with fewer bytes, with fewer fields, and sent only once."""
    if any(sent.broken_constraint for sent in changes):
        likely = (_reverted(sent, ~sent.source.free) for sent in changes)
        yield tuple(
            sent for sent in likely if sent.value != sent.own and not sent.broken_constraint
        )
    size = len(changes) // 2
    while size:
        for start in range(0, len(changes), size):
            yield changes[:start] + changes[start + size :]
        size //= 2
    for index, sent in enumerate(changes):
        masks = [field.mask for field in sent.source.fields]
        for mask in (*masks, ~sum(masks)):
            if (simpler := _reverted(sent, mask)).value not in (sent.value, sent.own):
                yield (*changes[:index], simpler, *changes[index + 1 :])
    if any(sent.lasting for sent in changes):
        yield tuple(sent._replace(lasting=False) for sent in changes)


def _reverted(sent: SentByte, mask: int) -> SentByte:
    return sent._replace(value=sent.value & ~mask | sent.own & mask)
