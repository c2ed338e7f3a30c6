"""What a debugger needs of an MCU, whichever engine runs it."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from types import SimpleNamespace

from i2clab.emulator.ports.header import Header

HEADER = Header(os.path.join(os.path.dirname(__file__), "debug_unit.h"))
Halt = SimpleNamespace(**{k.removeprefix("HALT_"): v for k, v in HEADER.enums["halt"].items()})


class SessionEnded(Exception):
    """gdb has killed the firmware, or a signal has asked the run to end."""


class DebugPort(ABC):
    """The machine calls the debugger, which returns when the CPU is to go on.

    So whatever runs the machine needs to know nothing of halts, and no time passes in one.
    """

    description = ""
    """The registers in gdb's XML, unless they are the ones that gdb assumes."""
    register_sizes: Sequence[int]
    """In bytes, by gdb's numbers."""

    def __init__(self) -> None:
        self.unit = HEADER.structures["debug_unit_t"]()
        self.on_halt: Callable[[int], None] = lambda halt: None
        """Gets a `Halt`."""
        self.between_slices: Callable[[], None] = lambda: None
        """It may halt there too."""

    def begin_slice(self) -> None:
        """The machine calls this before each slice of a run, and so right after a reset."""
        self.between_slices()

    @property
    def cpu(self) -> int:
        """The number of the one that has halted."""
        return 0

    @property
    def cpus(self) -> list[int]:
        """Those that have been started."""
        return [self.cpu]

    @property
    @abstractmethod
    def crashed(self) -> bool:
        """Until a reset, or until the PC is set."""

    @abstractmethod
    def register(self, cpu: int, number: int) -> int: ...

    @abstractmethod
    def set_register(self, cpu: int, number: int, value: int) -> bool:
        """Returns whether that could be done."""

    @abstractmethod
    def read(self, address: int, size: int) -> bytes:
        """With no effect on a peripheral. It is cut short where the memory ends."""

    @abstractmethod
    def write(self, address: int, data: bytes) -> bool:
        """To flash too. Returns whether that could be done."""

    @abstractmethod
    def reset(self) -> None:
        """It has taken effect by the next call of `between_slices`."""

    @abstractmethod
    def resume(self) -> None:
        """The halt is about to end, and `unit` says how the CPU is to go on."""
