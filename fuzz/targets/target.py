"""What a campaign needs of the thing under test."""

import shlex
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Hashable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar, NamedTuple, Self

from i2clab.emulator.bus.bus import Bus
from i2clab.fuzz.targets.lines import Line, call_site
from i2clab.fuzz.targets.outcome import Outcome
from i2clab.protocols.transfer import Transfer

LATER_DEADLINE = "If it gives up at a later deadline, raise --timeout."


class CallSetup(NamedTuple):
    new_bus: Callable[[], Bus]
    """Makes a bus with new chips, in the test case's starting state."""
    wires: tuple[str, ...]
    arguments: Mapping[str, Any]
    full_timeout: bool
    """Without it, the call may be given up early as a suspected hang."""


class DriverCall:
    """One use of the driver on its own bus. ``run`` makes it, and makes it again to repeat it.

    As a fault triggers, ``on_fault`` gives the driver's line that made the transfer, if known.
    """

    def __init__(
        self,
        bus: Bus,
        run: Callable[[], Outcome],
        on_fault: Callable[[], Line | None] | None = None,
    ) -> None:
        self.bus, self.run, self.on_fault = bus, run, on_fault or (lambda: None)

    def finish(self) -> Outcome | None:
        """Clean up after the last repeat. Returns the crash or hang that this led to, if any."""
        return None

    def call_site(self) -> Hashable:
        """Only for a target with `FuzzTarget.knows_sites`: the calls that led to this transfer."""
        return call_site()

    # Only for a target with `FuzzTarget.runs_for_ever`.

    def look_further(self) -> None:
        """Go on after a clean run, since a run with faults may get further."""

    def stays_away(self, address: int, period_ns: int, detail: str) -> bool:
        """Whether it runs on, yet leaves alone an address that it would use every ``period_ns``."""
        return False

    def run_to(self, time_ns: int) -> None:
        """Make the first part of the call."""

    def stop_at(self, time_ns: int) -> None:
        """The call need not go further than this."""

    def save(self) -> tuple[Callable[[], None], tuple[object, ...]] | None:
        """What restores its state outside Python, and objects that have none; None if it cannot."""
        return None


class Reproducer(NamedTuple):
    """A bug's settings and test case, as options of the command and arguments of `fuzz_driver`."""

    verdict: str
    strict: bool
    flags: list[str]
    arguments: list[str]


class FuzzTarget(ABC):
    """A kind of driver, and how to run it. docs/architecture.md says how to add one."""

    stored: ClassVar[dict[str, Any]] = {}
    """The type of each key that `describe` may give."""
    path_keys: ClassVar[tuple[str, ...]] = ()
    """Those that may name files."""
    noun = "driver"
    examples_per_second = 25.0
    """How many random examples a second of budget stands for."""
    in_process = False
    """Whether its lines are on our own stack."""
    runs_for_ever = False
    """Whether it is like firmware: it reports nothing, repeats exactly and can be run in parts."""
    several_buses = False
    """Whether a SPEC may say ``bus=``."""
    has_no_model = False
    """Whether its scenario is all that a driver offers, on a chip that has no model.

    That is long, so the search first changes all replies at once, and lets a NACK stand for the
    other faults. The chip's final state proves little, so the oracles ask for more evidence.
    """
    share_for_finding_chips = 0.5
    """Of the time that is left."""
    chip_addresses: Sequence[int] = ()
    """Where it is known to look for a chip."""
    strategies: Mapping[str, Any] = {}
    """Hypothesis strategies for its arguments."""
    defaults: Mapping[str, Any] = {}
    failure_advice = "make it pass first"
    """For a clean run that fails."""
    feedback_advice = ""
    """What a user can do to get coverage from it, if it gives none."""

    # The search sets these.
    deadline = float("inf")
    """When the campaign's time is up, by ``time.monotonic``."""
    known_hangs: Container[str] = ()
    """The details of hangs that have been waited out once, so that a wait may be cut short."""
    measures_coverage = False
    finds_chips = False
    """Whether the runs are for the search for an unknown chip, and none is a clean run."""

    # The report reads these.
    left_out = ""
    """A phrase for any part of the scenario that the time did not allow for."""
    notes: Sequence[str] = ()
    failed_steps: Sequence[Outcome] = ()
    """Crashes and hangs that need no fault, in parts that it has left out of its scenario."""

    @property
    def knows_sites(self) -> bool:
        """Whether `DriverCall.call_site` works."""
        return self.in_process

    @classmethod
    @abstractmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """From the command's options, over which a reproducer's keys have been laid."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Its keys in a reproducer's JSON."""

    def flags(self) -> list[str]:
        """Its words at the end of a reproducer's command line."""
        return []

    def reproducer(self, bug: Reproducer) -> list[str]:
        """The lines to paste."""
        strict = ["--strict"] if bug.strict else []
        return [shlex.join(["i2clab", "fuzz", *bug.flags, *strict, *self.flags()])]

    @abstractmethod
    def prepare(self, setup: CallSetup) -> DriverCall:
        """The call that is to meet the faults, on a new bus."""

    def setups(self, addresses: Sequence[int]) -> Iterator[Iterator["FuzzTarget"]]:
        """If chips are to be found, at these ``addresses`` or any: the targets to use in its place.

        Each group is for one variant of the chip, and the first of it that works is taken.
        """
        return iter(())

    def setup_flags(self) -> list[str]:
        """The options that select it among those."""
        return []

    def only(self, commands: Sequence[str], twice: bool = False) -> "FuzzTarget":
        """A target that takes just these of an `Outcome`'s steps, or so twice from its start."""
        raise NotImplementedError

    def run_command(self, flags: Sequence[str], hangs: bool) -> list[str]:
        """For such a target, the ``i2clab run`` that does the same, with these further flags."""
        raise NotImplementedError

    def covered_blocks(self) -> set[Hashable]:
        """Those of the driver's that have run in this process, if it can tell."""
        return set()

    def block_count(self) -> int:
        return 0

    def session(self) -> AbstractContextManager[None]:
        """Set-up that lasts for a whole campaign."""
        return nullcontext()

    def restart(self) -> None:  # noqa: B027
        """Let go of what lasts from run to run, which workers must not share."""

    def calibrate(self, transfers: int, seconds: float) -> None:  # noqa: B027
        """A clean run took this much."""

    def allow_for(self, transfers: Sequence[Transfer]) -> None:  # noqa: B027
        """On the chips that were found, it made these transfers before it had done all it does."""

    def locate(self, address: int) -> str:
        """The place in its code of a comparison's site, if that can be told."""
        return ""

    def watch_more(self) -> bool:
        """Whether the last run showed code that was not measured, and from now on is."""
        return False

    def simplify(self) -> bool:
        """Drop a shortcut that may have made two clean runs differ. False if none is left."""
        return False

    def handler_in(self, run: Callable[[], object]) -> Line | None:
        """Make this run, if it can tell which of the driver's handlers drops the fault's error."""
        return None

    def date_readings(self) -> int:
        """A count that grows when it asks for the time of day, if that is ours to set."""
        return 0

    def another_date(self) -> AbstractContextManager[None]:
        """Runs inside this start at another date and time."""
        return nullcontext()


def repeated(flag: str, values: Sequence[str]) -> list[str]:
    """The words that give an option once for each value."""
    return [word for value in values for word in (flag, value)]


def duration(seconds: float) -> str:
    return f"{seconds:.9f}".rstrip("0").rstrip(".") + "s"
