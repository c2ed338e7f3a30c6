"""How one call of a driver ended."""

from collections.abc import Hashable
from enum import Enum, Flag, auto
from typing import Any, NamedTuple

from i2clab.fuzz.feedback.comparisons import Comparison
from i2clab.fuzz.targets.lines import Line


class RunStatus(Enum):
    SUCCESS = auto()
    ERROR = auto()  # It reported an error, which is right after a fault.
    CRASH = auto()
    HANG = auto()
    FAILED_CHECK = auto()  # An assert in the scenario itself failed.


class Trait(Flag):
    NONE = 0
    ON_PURPOSE = auto()  # The driver raised the exception itself, which may be a report.
    ASSERTION = auto()  # The crash is an assert that failed.
    EXITED = auto()  # A function did not return, but asked for the process to end.
    HALTED = auto()  # The program stopped for good, at the place in ``detail``.
    FAILED_LATER = auto()  # A step that met no fault failed, as ``detail`` says.
    EXCUSED = auto()  # The driver may not be to blame, for the reason in ``hint``.


class Output(NamedTuple):
    """What a command or firmware printed."""

    text: str = ""
    cut_off_ns: int | None = None
    """If the call has no end of its own: the time up to which it compares with a clean one."""
    reports_errors: bool = False
    """Whether printing is its way to report an error, as it is for a sketch."""


class StepTaken(NamedTuple):
    """A part of a scenario that can also be done alone."""

    command: str
    """For a shell. It is empty for what is always done, such as a probe."""
    first_transfer: int


class Outcome(NamedTuple):
    status: RunStatus
    text: str = ""
    """What it did, to follow "The driver": "returned", "exited with 1"."""
    result: Any = None
    line: Line | None = None
    detail: str = ""
    """For a hang: what tells it from others, if its line does not."""
    hint: str = ""
    """A sentence on how a correct driver could look like this."""
    traits: Trait = Trait.NONE
    output: Output = Output()
    coverage: frozenset[Hashable] = frozenset()
    """The parts of the driver's code that ran, if `FuzzTarget.measures_coverage` is on."""
    comparisons: tuple[Comparison, ...] = ()
    """Likewise, what that code compared, in order. A loop's middle rounds may be left out."""
    steps: tuple[StepTaken, ...] = ()
    """If the target can be made to take only some: those that it took, up to any failure."""
    setup_doubt: str = ""
    """A sentence, if this failure may come from our set-up and not from the driver."""

    @property
    def is_accident(self) -> bool:
        """A crash that cannot be the driver's way to report an error."""
        return self.status is RunStatus.CRASH and Trait.ON_PURPOSE not in self.traits
