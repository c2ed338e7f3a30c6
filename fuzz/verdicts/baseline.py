"""What a clean run has shown, and the comparisons with it that several oracles make."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from i2clab.fuzz.runs import Run
from i2clab.fuzz.settings import FuzzSettings
from i2clab.fuzz.targets.outcome import Outcome, Trait
from i2clab.fuzz.verdicts import outputs
from i2clab.fuzz.verdicts.contents import Permitted, bytes_taken, difference, missed
from i2clab.fuzz.verdicts.results import Values, differs, names_an_error
from i2clab.protocols.transfer import Access, Transfer


def accesses(transfers: Iterable[Transfer], kind: str = "") -> list[Access]:
    """What the transfers meant to the chips: all of it, or the reads or the writes."""
    return [a for transfer in transfers for a in transfer.meaning if not kind or a.kind == kind]


def completed_reads(run: Run) -> Counter[str]:
    """The transfers that read something and met no fault."""
    undisturbed = (t for number, t in enumerate(run.transfers) if number not in run.disturbed)
    return Counter(str(t) for t in undisturbed if any(m.read and m.acked for m in t.messages))


def _values(of: Iterable[Access], kind: str) -> list[tuple[str, str, int]]:
    return [(access.device, access.name, access.value) for access in of if access.kind == kind]


def _data_read(transfers: Iterable[Transfer]) -> set[bytes]:
    """Of the reads that came to their proper end."""
    return {m.raw for t in transfers for m in t.messages if m.read and m.acked and m.nacks[-1]}


@dataclass
class Baseline:
    """The search records these fields. Nothing here runs the driver."""

    settings: FuzzSettings
    run: Run
    permitted: Permitted
    values: Values
    """The parts of its result."""
    broken_invariant: Outcome | None = None
    repeat: Run | None = None
    """A second call on the same bus."""
    watched: Sequence[Transfer] = ()
    """Of a target that runs for ever: all its traffic, beyond the run's end too."""
    at_another_date: Sequence[Transfer] = ()
    """If it asks for the time of day: its traffic on another day."""
    closing_failure: Outcome | None = None
    closing: list[Transfer] = field(default_factory=list)
    """The transfers of the clean-up that follows the call and its repeat."""

    def __post_init__(self) -> None:
        run, repeat, usual = self.run, self.repeat, accesses(self.run.transfers)
        self.target = self.settings.target
        self.read = set(_values(usual, "read"))
        changed = {*_values(accesses(self.at_another_date), "write")} - {*_values(usual, "write")}
        self._dated = {(device, name) for device, name, _ in changed}
        states = zip(run.bus.devices, run.state, strict=True)
        self.taken = [(chip, bytes_taken(chip, run.transfers)) for chip, s in states if not s]
        """For each chip that shows no state, the writes that it acknowledged."""
        self.repeats = bool(repeat and repeat.succeeded)
        self.idempotent = False
        if repeat and self.repeats and repeat.state == run.state:
            self.idempotent = not self._missed(repeat.transfers)
        again = repeat.transfers if repeat and self.idempotent else ()
        self.permitted.add(accesses([*run.transfers, *self.watched, *again], "write"))
        self._latest: tuple[Run | None, bool] = None, False

    @property
    def other_failures(self) -> list[Outcome]:
        """The crashes and hangs that need no fault, apart from any in the call itself."""
        return [*filter(None, [self.closing_failure]), *self.target.failed_steps]

    def says(self, outcome: Outcome) -> str:
        return f"The {self.target.noun} {outcome.text}"

    def claims_success(self, run: Run) -> bool:
        """Whether it could have reported an error, and did not."""
        return run.succeeded and not self.target.runs_for_ever and not self.reports_error(run)

    def reports_error(self, run: Run) -> bool:
        """Whether a call that ended normally told of an error, by a halt, its output or result."""
        if self._latest[0] is not run:  # Several oracles ask in turn.
            self._latest = run, self._reports_error(run)
        return self._latest[1]

    def _reports_error(self, run: Run) -> bool:
        ours, clean = run.outcome, self.run.outcome
        if ours.detail and Trait.HALTED in ours.traits and ours.detail != clean.detail:
            return True
        if ours.output.reports_errors and outputs.says_something_new(ours.output, clean.output):
            return True
        if self.returns_error_value(run):
            return True
        if not differs(ours.result, clean.result):
            return False
        # If it read all that the clean run did, another result can only tell of the fault.
        reads, clean_reads = completed_reads(run), completed_reads(self.run)
        return reads.keys() == clean_reads.keys() and reads >= clean_reads

    def returns_error_value(self, run: Run) -> bool:
        """A result in the form of an error, where the clean run returned something else."""
        result, clean = run.outcome.result, self.run.outcome.result
        if type(result) is not int or result == clean:
            return names_an_error(result, clean)
        was_read = any(access.value == result for access in accesses(run.transfers, "read"))
        return result < 0 or (type(clean) is int and clean == 0 and not was_read)

    def is_later_date(self, access: Access) -> bool:
        """A new value for a register that gets the time of day, which a retry rightly moves."""
        return (access.device, access.name) in self._dated and not self.permitted.was_given(access)

    def new_readings(self, ours: list[Access]) -> Iterator[int]:
        """Which of these accesses read what neither the clean run nor the driver explains."""
        written = set(_values(ours, "write"))
        for index, access in enumerate(ours):
            value = access.device, access.name, access.value
            known = access.kind != "read" or value in self.read or value in written
            if not (known or self.permitted.was_held(access) or self.permitted.was_given(access)):
                yield index

    def acted_on_news(self, transfers: list[Transfer]) -> bool:
        """Whether the date, or a new reading, is followed by other writes than in the clean run."""
        if any(map(self.is_later_date, accesses(transfers, "write"))):
            return True
        ours, clean = accesses(transfers), accesses(self.run.transfers)
        if (index := next(self.new_readings(ours), None)) is None:
            return False

        def alike(among: list[Access]) -> list[int]:
            place = "read", ours[index].device, ours[index].name
            return [n for n, a in enumerate(among) if (a.kind, a.device, a.name) == place]

        earlier, matches = len(alike(ours[:index])), alike(clean)
        expected = clean[matches[min(earlier, len(matches) - 1)] :] if matches else []
        return _values(ours[index:], "write") != _values(expected, "write")

    def state_difference(self, run: Run, traffic: list[Transfer] | None = None) -> str:
        """How the chips end otherwise than in the clean run, after this or the run's traffic."""
        traffic = traffic or run.transfers
        if run.state != self.run.state:
            return difference(run.bus, run.state, self.run.state)
        if not self.taken or not _data_read(traffic) <= _data_read(self.run.transfers):
            return ""  # What it wrote may rightly follow from other data.
        return self._missed(traffic)

    def _missed(self, transfers: list[Transfer]) -> str:
        lost = (missed(chip, clean, transfers) for chip, clean in self.taken)
        return next(filter(None, lost), "")
