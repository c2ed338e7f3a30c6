"""The interface that all of an nRF52's peripherals share: tasks, events, shortcuts and EasyDMA."""

from collections.abc import Callable, Iterator
from enum import IntEnum
from functools import cache, partial
from typing import ClassVar, NamedTuple, Self

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.mcu.arm.engine import ON_CHANGE, ON_WRITE
from i2clab.emulator.ports.mcu.cortex_m.board import McuBoard, Peripheral
from i2clab.emulator.ports.mcu.cortex_m.rules import DMA_MEMORY
from i2clab.emulator.ports.mcu.images import Image
from i2clab.emulator.ports.mcu.nrf52.parts import APB, PAGE, RAM, Nrf52Part
from i2clab.emulator.ports.mcu.vendors import McuOptions

CORE_HZ, PERIPHERAL_HZ, LOW_HZ = 64_000_000, 16_000_000, 32_768
DISCONNECTED = 0xFFFF_FFFF
"""In a register that selects a pin."""


class Layout(IntEnum):
    """Registers, each given by its offset and, for an array, its length and stride in bytes.

    A member counts as the index of its first word.
    """

    length: int
    stride: int

    def __new__(cls, offset: int, length: int = 0, stride: int = 4) -> Self:
        member = int.__new__(cls, offset // 4)
        member._value_, member.length, member.stride = offset // 4, length, stride // 4
        return member

    def at(self, n: int) -> int:
        return self + n * self.stride


class Common(Layout):
    SHORTS = 0x200
    INTEN = 0x300
    INTENSET = 0x304
    INTENCLR = 0x308
    ENABLE = 0x500


FIRST_EVENT = 0x100 // 4
SHORTS, INTEN, INTENSET, INTENCLR, ENABLE = map(int, Common)


class Shortcut(NamedTuple):
    """While this bit of SHORTS is set, the event triggers the task."""

    bit: int
    event: int
    task: int


class _Register(NamedTuple):
    word: int
    name: str
    handler: str
    """The name of its method, if the peripheral has one."""
    arguments: tuple[int, ...]


@cache
def _registers(layout: type[Layout]) -> tuple[_Register, ...]:
    def each(member: Layout) -> Iterator[_Register]:
        name = member.name.lower()
        handler = f"_task_{name[6:]}" if name.startswith("tasks_") else f"_write_{name}"
        if not member.length:
            yield _Register(int(member), member.name, handler, ())
        for n in range(member.length):
            yield _Register(member.at(n), f"{member.name}[{n}]", handler, (n,))

    return tuple(register for member in (*Common, *layout) for register in each(member))


def bit_of(event: int) -> int:
    """An event's bit in INTEN and the like."""
    return 1 << event - FIRST_EVENT


def set_bits(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


class Nrf52Board(McuBoard):
    part: Nrf52Part

    def __init__(self, part: Nrf52Part, image: Image, bus: Bus, options: McuOptions) -> None:
        super().__init__(part, image, bus, options, CORE_HZ)
        self.ram = self.core.memory(RAM)
        self.tasks: dict[int, Callable[[], None]] = {}
        """What each task does, by its address."""
        self.routes: dict[int, list[int]] = {}
        """The tasks that the PPI triggers, by the address of their event."""
        self.on_routes: list[Callable[[], None]] = []
        self._triggering: list[int] = []

    def trigger(self, address: int) -> None:
        """By a shortcut, or through the PPI."""
        if address in self._triggering:
            self.not_modelled("a task that triggers itself")
        elif task := self.tasks.get(address):
            self._triggering.append(address)
            task()
            self._triggering.pop()


class NordicPeripheral(Peripheral):
    """``TASKS_STOP`` calls ``_task_stop()``, and a write of ``CRV`` calls ``_write_crv(value)``.

    For an array, the index comes first.

    Args:
        number: its ID, from which its address and its interrupt follow.
    """

    REGISTERS: ClassVar[type[Layout]]
    AT_RESET: ClassVar[dict[int, int]] = {}
    SHORTCUTS: ClassVar[tuple[Shortcut, ...]] = ()
    SIZE = PAGE
    board: Nrf52Board

    def __init__(self, board: Nrf52Board, name: str, number: int, **row: int) -> None:
        super().__init__(board, name, {"base": APB + number * PAGE, "irq": (number,), **row})
        [self._line] = self.interrupts
        self._events = 0
        """Those that are set, as in INTEN."""
        self._shortcuts: dict[int, list[Shortcut]] = {}
        for shortcut in self.SHORTCUTS:
            self._shortcuts.setdefault(shortcut.event, []).append(shortcut)
        self._attach()

    def _attach(self) -> None:
        """Take the writes of its registers."""
        for register in _registers(self.REGISTERS):
            address, method = self.address(register.word), getattr(self, register.handler, None)
            if method and register.arguments:
                method = partial(method, *register.arguments)
            if method and register.name.startswith("TASKS_"):
                self.board.tasks[address] = method
                self._hook(register.word, partial(_start_task, method), ON_WRITE)
            elif method:
                self._hook(register.word, method, ON_WRITE)
            elif register.name.startswith("EVENTS_"):
                self._hook(register.word, partial(self._store_event, register.word), ON_CHANGE)

    def _hook(self, word: int, handler: Callable[[int], None], when: int) -> None:
        self._core.handlers[self.address(word)], self._hooks[word] = handler, when

    def reset(self) -> None:
        super().reset()
        self._events = 0
        for word, value in self.AT_RESET.items():
            self.regs[word] = value

    def address(self, word: int) -> int:
        return self.base + 4 * word

    def register_name(self, address: int) -> str:
        names = {self.address(one.word): one.name for one in _registers(self.REGISTERS)}
        if address in names:
            return f"{self.name}.{names[address]}"
        return f"{self.name}+0x{address - self.base:03X}"

    def raise_event(self, event: int, routed: bool = True) -> None:
        regs = self.regs
        regs[event] = 1
        self._events |= 1 << event - FIRST_EVENT
        if regs[INTEN]:
            self._line.set(self._events & regs[INTEN])
        if event in self._shortcuts:
            for shortcut in self._shortcuts[event]:
                if regs[SHORTS] >> shortcut.bit & 1:
                    self.board.trigger(self.base + 4 * shortcut.task)
        if routed and self.board.routes:
            for task in self.board.routes.get(self.base + 4 * event, ()):
                self.board.trigger(task)

    def _dma_buffer(self, pointer: int, size: int) -> memoryview:
        """The bytes at the address in this register.

        EasyDMA reaches only data RAM. Elsewhere it reads zeros here, and its writes are lost.
        """
        board, address = self.board, self.regs[pointer]
        if not size or 0 <= address - RAM <= len(board.ram) - size:
            return board.ram[address - RAM :][:size]
        name, in_flash = self.register_name(self.address(pointer)), 0 < address < board.part.flash
        place = "in flash" if in_flash else "outside data RAM"
        fix = "copy the constant to a buffer in RAM" if in_flash else "check that pointer"
        message = (
            f"{name} is 0x{address:08X}, {place}, which EasyDMA cannot reach, so the data is "
            f"lost, in {board.where()}; {fix}"
        )
        board.report(DMA_MEMORY, name, message)
        return memoryview(bytearray(size))

    def is_heard(self, event: int) -> bool:
        """Whether this event would interrupt, or go through the PPI."""
        return bool(self.regs[INTEN] & bit_of(event)) or self.address(event) in self.board.routes

    def events_set(self) -> list[str]:
        events = (one for one in _registers(self.REGISTERS) if one.name.startswith("EVENTS_"))
        return [one.name.removeprefix("EVENTS_") for one in events if self.regs[one.word]]

    def _store_event(self, event: int, value: int) -> None:
        self.regs[event] = value & 1
        bit = 1 << event - FIRST_EVENT
        self._events = self._events | bit if value & 1 else self._events & ~bit
        self._line.set(self._events & self.regs[INTEN])

    def _write_inten(self, value: int) -> None:
        regs = self.regs
        if value == regs[INTEN]:
            self._core.shared.unchanged = True
            return
        regs[INTEN] = regs[INTENSET] = regs[INTENCLR] = value
        self._line.set(self._events & value)
        self._listeners_changed()

    def _write_intenset(self, value: int) -> None:
        self._write_inten(self.regs[INTEN] | value)

    def _write_intenclr(self, value: int) -> None:
        self._write_inten(self.regs[INTEN] & ~value)

    def _listeners_changed(self) -> None:
        """For one that works out an event's time only while something would notice it."""


def _start_task(task: Callable[[], None], value: int) -> None:
    if value & 1:
        task()


class SharedPeripheral(NordicPeripheral):
    """One of several with the same ID, such as UART0 and UARTE0. ENABLE says which is meant.

    They have the same registers and the same interrupt. The first that is made is meant at reset.
    """

    ENABLED: ClassVar[int]

    def __init__(self, board: Nrf52Board, name: str, number: int, **row: int) -> None:
        same = (one for one in board.all(SharedPeripheral) if one.row["irq"] == (number,))
        first = next(same, None)
        self._group: list[SharedPeripheral] = first._group if first else []
        self._group.append(self)
        self.selected = not first
        super().__init__(board, name, number, **row)

    def _attach(self) -> None:
        if self.selected:
            super()._attach()

    @property
    def enabled(self) -> bool:
        return self.regs[ENABLE] == self.ENABLED

    def holds(self, address: int) -> bool:
        return self.selected and super().holds(address)

    def reset(self) -> None:
        """The registers are those that the first has at reset."""
        if self is self._group[0]:
            self._select()
            super().reset()
        self._switched_off()

    def _select(self) -> None:
        if self.selected:
            return
        [previous] = (one for one in self._group if one.selected)
        previous._line.set(False)
        for register in _registers(previous.REGISTERS):
            self.board.tasks.pop(self.address(register.word), None)
        self._hooks[:] = bytes(len(self._hooks))
        previous.selected, self.selected, self._events = False, True, previous._events
        self._attach()
        self._line.set(self._events & self.regs[INTEN])

    def _write_enable(self, value: int) -> None:
        was_enabled, changed = self.enabled, value != self.regs[ENABLE]
        self.regs[ENABLE] = value
        if changed and was_enabled:
            self._switched_off()
        for one in self._group:
            if changed and one.enabled:
                one._select()
                one._switched_on()

    def _switched_on(self) -> None:
        pass

    def _switched_off(self) -> None:
        """Break off what it does, and forget it."""
