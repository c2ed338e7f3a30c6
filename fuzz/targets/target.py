"""What a campaign needs of the thing under test: a Python function, a command or firmware."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, Literal, NamedTuple, Protocol

from i2clab.emulator.bus.bus import Bus
from i2clab.fuzz.targets.lines import Line, calling_line

PROGRAMMING_ERRORS = (
    *("TypeError", "AttributeError", "NameError", "UnboundLocalError", "IndexError", "KeyError"),
    *("ZeroDivisionError", "OverflowError", "RecursionError", "AssertionError", "struct.error"),
)


class Ending(NamedTuple):
    """How one call ended."""

    kind: Literal["success", "error", "crash", "hang", "invariant"]
    text: str = ""
    """What it did, to follow "The driver": "returned", "exited with 1"."""
    result: Any = None
    line: Line | None = None
    deliberate: bool = False
    """For a crash: an exception that the driver raised on purpose, which may report an error."""
    horizon_ns: int | None = None
    """Traffic after this was only waited for, and has no counterpart in a clean run."""
    hint: str = ""
    """For a hang: a sentence on how a correct driver could look like this."""
    output: str = ""
    """What a command or firmware printed."""
    detail: str = ""
    """For a hang: what tells it from others, if its line does not. For a halt: where it was."""
    assertion: bool = False
    """For a crash: it was an ``assert`` that failed."""
    speaks: bool = False
    """Whether printing is its way to report an error, as it is for a sketch."""
    foreign: bool = False
    """For a crash: it may come from running MicroPython code on CPython."""
    fallout: str = ""
    """For a success: a later step that failed, with no fault of its own."""
    excuse: str = ""
    """For a success: why its interface gave it no way to report the fault."""
    exited: bool = False
    """For a function: it did not return, but asked for the process to end."""


class Resumable(Protocol):
    """A call that can be made in stretches."""

    def run_to(self, time_ns: int) -> None: ...

    def stop_at(self, time_ns: int) -> None:
        """The call need not go further than this."""

    def save(self) -> tuple[Callable[[], None], tuple[object, ...]] | None:
        """What restores its state outside Python, and objects that have none; None if it cannot."""


class StartAgain(Exception):
    """From `Subject.prepare`: it has used up this bus to learn about the scenario."""


class Subject(ABC):
    noun = "driver"
    examples_per_second = 25.0
    """How many random examples a second of budget stands for."""
    reports = True
    """Whether it has a way to report success. Without one, only what it does can be judged."""
    in_process = False
    """Whether its lines are on our own stack."""
    resumable = False
    """Whether its calls are `Resumable`. They are then exactly repeatable, and always patient."""
    several_buses = False
    """Whether a SPEC may say ``bus=``."""
    deadline = float("inf")
    """When the campaign's time is up, by ``time.monotonic``."""
    left_out = ""
    """A phrase for any part of the scenario that the time did not allow for."""
    notes: Sequence[str] = ()
    """What the report is to say of the clean run."""
    known_hangs: Container[str] = ()
    """The details of hangs that have been waited out once."""
    strategies: Mapping[str, Any] = {}
    """Hypothesis strategies for its arguments."""
    defaults: Mapping[str, Any] = {}

    @contextmanager
    def session(self) -> Iterator[None]:
        """Set-up that lasts for a whole campaign."""
        yield

    @abstractmethod
    def prepare(
        self, bus: Bus, wires: tuple[str, ...], arguments: Mapping[str, Any], patient: bool
    ) -> Callable[[], Ending]:
        """Return the call to be made under faults. It may be repeated.

        Unless ``patient``, a call may be given up early as a suspected hang.
        """

    def calling_line(self, call: Callable[[], Ending]) -> Line | None:
        """As a fault strikes: the driver's line that made the transfer, if that can be told."""
        return calling_line() if self.in_process else None

    def handler_in(self, run: Callable[[], object]) -> Line | None:
        """Make this run, if it can tell which of the driver's handlers drops the fault's error."""
        return None

    def finish(self, call: Callable[[], Ending]) -> Ending | None:
        """What follows the last repeat of a call, and can only crash or hang."""
        return None

    def before_forking(self) -> None:  # noqa: B027
        """Let go of what workers must not share."""

    def look_further(self, call: Callable[[], Ending]) -> None:  # noqa: B027
        """After a clean call that has no end of its own: go on, as a faulty run may get further."""

    def stays_away(self, call: Callable[[], Ending], key: int, period_ns: int, detail: str) -> bool:
        """After a call with no end of its own: whether it runs on, yet leaves this address alone.

        It would use that every ``period_ns``. A ``detail`` among `known_hangs` shortens the wait.
        """
        return False

    def calibrate(self, transfers: int, seconds: float) -> None:  # noqa: B027
        """A clean run took this much."""

    def date_readings(self) -> int:
        """A count that grows when it asks for the time of day, if that is ours to set."""
        return 0

    def another_date(self) -> AbstractContextManager[None]:
        """Runs inside this start at another date and time."""
        return nullcontext()

    def simplify(self) -> bool:
        """Drop a shortcut that may have made two clean runs differ. False if none is left."""
        return False

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """How a reproducer names it."""
