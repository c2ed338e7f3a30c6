"""What `Firmware` and the fuzzer need of an MCU, whichever engine runs it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import NamedTuple

from i2clab.emulator.chip.signals import Wave
from i2clab.emulator.ports.feedback.table import FeedbackTable
from i2clab.emulator.ports.mcu.debug_port import DebugPort
from i2clab.emulator.ports.mcu.symbols import CodeLocation
from i2clab.protocols.errors import InputError
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import MILLISECOND

CRASH = Rule("mcu.crash", "error", "The firmware has crashed.")
STALL = Rule("mcu.stall", "error", "The firmware is stuck, or has halted on an error.")
FAILED_EXIT = Rule("mcu.exit", "error", "The firmware has exited with a status other than 0.")
WRONG_PART = Rule("mcu.wrong-part", "error", "The image is for an MCU that is not supported.")
SLICE_NS = 50 * MILLISECOND
"""The longest that the CPU runs without coming back to Python, where Ctrl-C is noticed."""


def check_voltage(pin: str, volts: float, is_analog: bool, supply: float) -> None:
    if not is_analog:
        raise InputError(f"{pin} is no input of an ADC that is modelled; give it a level instead")
    if not 0 <= volts <= supply:
        raise InputError(f"{pin}: {volts:g} V is out of range; give 0 to {supply:g} V")


class StopReason(NamedTuple):
    """Why firmware does not go on."""

    text: str
    """To follow "the firmware"."""
    fatal: bool = True
    """False where it may be meant: waiting for a button, or stopping at the end of ``main``."""
    place: CodeLocation | None = None
    rule: Rule = STALL


class LoopWatch(ABC):
    """Watches running firmware's loops: which one it is in, and whether that has a way out."""

    @abstractmethod
    def begin(self) -> None:
        """Look for the outermost loop from now on."""

    @abstractmethod
    def outermost(self) -> int | None:
        """The address to which that loop jumps back."""

    @abstractmethod
    def main_loop(self) -> tuple[Hashable, bool]:
        """The best guess so far, for `count_visits`, and whether it is sure."""

    @abstractmethod
    def count_visits(self, main_loop: Hashable) -> None: ...

    @property
    @abstractmethod
    def visits(self) -> int: ...

    @property
    @abstractmethod
    def waiting_since(self) -> int | None:
        """Since when a line has kept its I2C hardware from going on."""

    @abstractmethod
    def can_leave(self, loop: int) -> bool:
        """Whether any path through the code leads to a return, or to the counted main loop."""

    @abstractmethod
    def is_final(self, loop: int) -> bool:
        """Whether all that can follow this loop leads back to it, halts aside."""

    @abstractmethod
    def locate(self, loop: int | None) -> CodeLocation:
        """That loop, or else where the CPU is."""

    def is_halt(self, loop: int) -> bool:
        """Whether this final loop, having come round with no transfer, will never make one."""
        return False

    def polls_anew(self) -> bool:
        """Whether it keeps leaving a loop that polls a register, and coming back to that."""
        return False

    def polled(self) -> str | None:
        """The register that it keeps reading, if that can be told."""
        return None

    def blocked(self) -> tuple[str, CodeLocation] | None:
        """If the watched task waits for a semaphore or the like: the RTOS's function, and where."""
        return None

    def on_fault(self, main_loop: Hashable) -> CodeLocation | None:
        """Called at a fault. Returns the firmware's own line that began the transfer, if known."""
        return None


class SavedState(NamedTuple):
    """The state of an MCU that is not in Python's objects."""

    restore: Callable[[], None]
    unchanging: tuple[object, ...]
    """Large objects that need not be saved."""


class Machine(ABC):
    name: str
    reset_ns = 5 * MILLISECOND
    """What is allowed for the time from power-on to its first instruction."""

    def __init__(self) -> None:
        self.serial = bytearray()
        self.state = "running"
        self.resets = 0
        self._debug: DebugPort | None = None

    @abstractmethod
    def run_to(self, end_ns: int) -> None:
        """Run until the bus's clock shows this time, and bring `state` up to date."""

    @abstractmethod
    def set_pin(self, name: str, level: bool | None) -> None: ...

    @abstractmethod
    def set_voltage(self, name: str, volts: float) -> None: ...

    @abstractmethod
    def signal(self, name: str) -> bool | Wave | None:
        """What a pin carries; None if it floats."""

    @abstractmethod
    def probe(self, name: str, look: Callable[[], None]) -> None:
        """Call ``look`` whenever a pin's `signal` may have changed."""

    @abstractmethod
    def read_memory(self, address: int, size: int) -> bytes:
        """By an ELF file's addresses. It is cut short where the memory ends."""

    @abstractmethod
    def send(self, data: bytes) -> None: ...

    @abstractmethod
    def stop_reason(self) -> StopReason | None:
        """None while the firmware goes on."""

    @abstractmethod
    def debug_port(self) -> DebugPort:
        """Before it first runs: let a debugger halt it. It runs more slowly from then on."""

    @abstractmethod
    def watch_loops(self) -> LoopWatch: ...

    def measure(self, table: FeedbackTable) -> None:  # noqa: B027
        """Before it first runs: fill this table as it does, if its engine can."""

    @property
    def watchdog_ns(self) -> int:
        """The longest that its watchdog waits before a reset; 0 if that is off."""
        return 0

    def waits_for_unmodelled(self) -> bool:
        """Whether a wait after a fault is likely one for something that the model lacks."""
        return False

    def explain_silence(self) -> None:  # noqa: B027
        """Should it have made no transfer: let the finding on that say where it is."""

    def save(self) -> SavedState | None:
        """None if its engine cannot go back."""
        return None
