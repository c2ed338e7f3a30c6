"""What the peripherals of one MCU share, and the base of each."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, ClassVar, NamedTuple, TypeVar

from i2clab.emulator.bus.access import clock_of, faults_of, journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.instances import BusInstance, BusInstances
from i2clab.emulator.ports.mcu.arm.core import Core, Interrupt
from i2clab.emulator.ports.mcu.arm.engine import CpuTrace, Outcome
from i2clab.emulator.ports.mcu.arm.part import McuPart
from i2clab.emulator.ports.mcu.arm.stack import Stack
from i2clab.emulator.ports.mcu.arm.thumb import Code
from i2clab.emulator.ports.mcu.cortex_m.dma import DmaRequests
from i2clab.emulator.ports.mcu.images import Image
from i2clab.emulator.ports.mcu.symbols import symbols_of
from i2clab.emulator.ports.mcu.vendors import McuOptions
from i2clab.protocols.findings import Rule

FIRMWARE, MODEL = "the firmware is the likely cause", "our model is the likely cause"
NOT_MODELLED = Rule("mcu.not-modelled", "warning", "The firmware uses what i2clab does not model.")
Kind = TypeVar("Kind")


class WaitCause(NamedTuple):
    """Why a register that firmware polls does not change."""

    text: str
    fatal: bool = True
    """False if the wait may be meant."""


class RegisterField(NamedTuple):
    shift: int
    width: int

    def of(self, register: int) -> int:
        return register >> self.shift & (1 << self.width) - 1


class McuBoard:
    """A core with the memory of its part. Each `Peripheral` that is made on it joins it.

    Args:
        hz: the core's clock at reset.
    """

    def __init__(self, part: McuPart, image: Image, bus: Bus, options: McuOptions, hz: int) -> None:
        self.part, self.image, self.bus, self.options = part, image, bus, options
        self.clock = clock_of(bus)
        self.core = Core(part, self.clock, hz)
        self.symbols = symbols_of(image.path)
        self.code = Code(self.core.memory, self.symbols)
        self.stack = Stack(self.code, self.symbols, part)
        self.instances = BusInstances(bus, options.buses)
        self.dma = DmaRequests()
        self.peripherals: list[Peripheral] = []
        self.show: Callable[[bytes], None] = lambda data: None
        """Takes what the firmware prints."""
        self.requesters: dict[int, CpuTrace] = {}
        """For each bus instance, the thread that last asked for a START."""
        self.reset_cause = "software"
        self.lacking: list[str] = []
        """What the firmware has used, and the model lacks."""
        self.lacked_after_fault = False
        """Whether it began to use one of those after an injected fault."""
        self._reported: set[tuple[str, str]] = set()

    def load(self, segments: Iterable[tuple[int, bytes]]) -> None:
        """Put bytes into memory, by address. The caller has checked that they fit."""
        for address, data in segments:
            self.core.memory(address)[: len(data)] = data

    def all(self, kind: Callable[..., Kind]) -> list[Kind]:
        """The peripherals of this class."""
        return [one for one in self.peripherals if isinstance(one, kind)]  # type: ignore[arg-type,misc]

    def owner(self, address: int) -> "Peripheral | None":
        return next((one for one in self.peripherals if one.holds(address)), None)

    def where(self) -> str:
        """The firmware's place now, for a finding."""
        return self.stack.describe(self.core.trace())

    def report(self, rule: Rule, about: str, message: str) -> None:
        """Add a finding, once for each ``rule`` and each thing that it is ``about``."""
        if (rule.id, about) not in self._reported:
            self._reported.add((rule.id, about))
            journal_of(self.bus).report(rule, message)

    def not_modelled(self, what: str, where: str = "") -> None:
        """The firmware has started something such as "the radio". No stall is then blamed on it."""
        if what not in self.lacking:
            self.lacking.append(what)
            self.lacked_after_fault |= bool(faults_of(self.bus).fired)
            message = f"the firmware uses {what}, in {where or self.where()}; that is not modelled"
            self.report(NOT_MODELLED, what, f"{message}, so try what depends on it on a board")

    def note_requester(self, instance: BusInstance) -> None:
        if not (trace := self.core.trace()).exception:
            self.requesters[instance.number] = trace

    def restart(self, cause: str) -> None:
        """Reset the MCU when the current block of code ends."""
        self.reset_cause, self.core.shared.outcome = cause, Outcome.RESET

    def describe_register(self, address: int) -> tuple[str, WaitCause | None]:
        """The name of a register that firmware polls, and why that may go on for ever."""
        if owner := self.owner(address):
            return owner.register_name(address), owner.why_waiting()
        return f"0x{address:08X}", WaitCause(f"that only reads back what was written, so {MODEL}")


class Peripheral:
    """A block of registers, which are words in `regs` that the firmware reads without Python.

    A write of the register ``CR1`` calls ``_write_cr1(value)``, if there is one, which stores it.
    A read calls ``_read_cr1(value)`` while the register's `_hooks` have ``AFTER_READ``.

    Args:
        row: its ``base`` address, its ``irq`` numbers and whatever else its class needs.
    """

    LAYOUT: ClassVar[str] = ""
    """The registers' names, a word each, with ``-`` for a gap."""
    SETTINGS: ClassVar[tuple[str, ...]] = ()
    """Those in which writing the same value again does nothing."""
    SIZE: ClassVar[int] = 0x400

    def __init__(self, board: McuBoard, name: str, row: Mapping[str, Any]) -> None:
        self.board, self.name, self.row, self.base = board, name, row, int(row["base"])
        self._core = core = board.core
        self.regs = core.registers(self.base, self.SIZE)
        self._hooks = core.hooks(self.base, self.SIZE)
        self.interrupts = [Interrupt(core, irq) for irq in row.get("irq", ())]
        for index, register in enumerate(self.LAYOUT.lower().split()):
            if write := getattr(self, f"_write_{register}", None):
                core.on_write(self.base + 4 * index, write, register.upper() in self.SETTINGS)
            if read := getattr(self, f"_read_{register}", None):
                core.on_read(self.base + 4 * index, read)
        board.peripherals.append(self)

    def reset(self) -> None:
        self.regs.cast("B")[:] = bytes(self.SIZE)
        for interrupt in self.interrupts:
            interrupt.set(False)

    def holds(self, address: int) -> bool:
        return 0 <= address - self.base < self.SIZE

    def register_name(self, address: int) -> str:
        names, index = self.LAYOUT.split(), (address - self.base) // 4
        known = index < len(names) and names[index] != "-"
        return f"{self.name}.{names[index]}" if known else f"{self.name}+0x{4 * index:02X}"

    def why_waiting(self) -> WaitCause | None:
        """Asked when firmware has polled it for long. None if what it waits for will come."""
        return WaitCause(f"{self.name} is only partly modelled, so {MODEL}")

    def awaited_input(self) -> str:
        """Advice, if the firmware would do something else at another level of one of its pins."""
        return ""


class Unmodelled(Peripheral):
    """A block whose registers only read back, and that says so when the firmware starts it.

    Args:
        row: also has ``what`` it is, such as "the radio", and ``starts``: for the offset of a
            register, the bits of which any one starts it.
    """

    def __init__(self, board: McuBoard, name: str, row: Mapping[str, Any]) -> None:
        super().__init__(board, name, row)
        for offset, bits in row["starts"].items():
            address = self.base + offset
            self._core.on_write(address, partial(self._write, address, bits))

    def _write(self, address: int, bits: int, value: int) -> None:
        self._core.registers(address, 4)[0] = value
        if value & bits:
            self.board.not_modelled(self.row["what"])

    def why_waiting(self) -> WaitCause | None:
        return WaitCause(f"{self.row['what']} is not modelled, so {MODEL}", fatal=False)
