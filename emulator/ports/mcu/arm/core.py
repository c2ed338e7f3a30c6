"""The Cortex-M core as its peripherals see it: memory, registers, interrupt lines and time."""

import ctypes
import mmap
import sys
import weakref
from collections.abc import Callable, Iterable
from typing import cast

from i2clab.emulator.bus.clock import NEVER, Clock
from i2clab.emulator.ports.mcu.arm import engine
from i2clab.emulator.ports.mcu.arm.engine import Outcome, Trace
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import SECOND

CPUIDS = {"M0": 0x410CC200, "M0+": 0x410CC601, "M3": 0x411FC231, "M4": 0x410FC241}
_WINDOWS = (0x4000_0000, 0x4800_0000, 0x5000_0000, 0xA000_0000, 0xE000_0000)
_WINDOW = 1 << 20
"""The peripherals are in these five stretches; memory.c has the same list."""
_IN_USE = (0x42000, 0x4000, 0x62000, 0x2000, 0x43000)
FIRST_IRQ = 16
Handler = Callable[[int], object]


def _private(size: int) -> mmap.mmap:
    """Zeroed memory that takes no room until it is touched, and that a fork copies."""
    if sys.platform == "win32":
        return mmap.mmap(-1, size)
    return mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)


def _pointer(memory: mmap.mmap) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(memory))


class Core:
    """``handlers`` are keyed by a register's address, plus 1 for a read, or by a ``CALL_`` number.

    When one is called, the bus's clock has been brought up to the CPU's time.
    """

    def __init__(self, name: str, priority_bits: int, clock: Clock, hz: int) -> None:
        self._c = c = engine.bridge()
        self._clock = clock
        self.name = name
        self.handlers: dict[int, Handler] = {}
        self._regions: list[tuple[int, memoryview, bool]] = []
        self._store = _private(len(_WINDOWS) * _WINDOW), _private(len(_WINDOWS) * _WINDOW // 4)
        self._words, self._hooks = memoryview(self._store[0]).cast("I"), memoryview(self._store[1])
        handle = c.core_create(CPUIDS[name], priority_bits, *map(_pointer, self._store))
        if not handle:
            raise InputError(f"Unicorn does not start; {engine.INSTALL}")
        self._core = ctypes.c_void_p(handle)
        weakref.finalize(self, c.core_destroy, self._core)
        self.shared = engine.Shared.from_address(handle)
        self.shared.hz, self.shared.base_ns = hz, clock.now
        self._raised = memoryview(self.shared.raised).cast("B")
        c.core_connect(self._core, clock, self.handlers)

    def run(self, end_ns: int) -> Outcome:
        self._c.core_run(self._core, end_ns, self._clock.due)
        return Outcome(self.shared.outcome)

    def reset(self, vectors: int) -> None:
        self._c.core_reset(self._core, vectors)

    def save(self) -> Callable[[], None]:
        """Returns what puts the CPU, the registers and all but external memory back as they are."""
        state = ctypes.create_string_buffer(self._c.core_snapshot_size(self._core))
        self._c.core_save(self._core, state)
        views = [view for base, view, _ in self._regions if base < _WINDOWS[0]]
        for base, size in zip(_WINDOWS, _IN_USE, strict=True):
            views += [self.registers(base, size).cast("B"), self.hooks(base, size)]
        contents = [view.tobytes() for view in views]

        def restore() -> None:
            self._c.core_restore(self._core, state)
            for view, content in zip(views, contents, strict=True):
                view[:] = content

        return restore

    @property
    def can_save(self) -> bool:
        """Not once the controller of external memory is set up."""
        return not any(self.registers(_WINDOWS[3], 0x180))

    def telling_bits(self, address: int, width: int, span_ns: int) -> list[int]:
        """Those bits of a register that lead to other code when flipped. It leaves no trace."""
        if not self.can_save:
            return []
        restore, shared = self.save(), self.shared

        def reached(flipped: int) -> bytes:
            self.registers(address, 4)[0] ^= flipped
            shared.dry = shared.learning = True
            shared.reached[:] = bytes(len(shared.reached))
            self._c.core_run(self._core, self._clock.now + span_ns, NEVER)
            found = bytes(shared.reached)
            restore()
            return found

        usual = int.from_bytes(reached(0))
        return [bit for bit in range(width) if int.from_bytes(reached(1 << bit)) & ~usual]

    def clear_registers(self, keep: Iterable[int]) -> None:
        """All read 0, but for the peripherals at these addresses."""
        kept = [(view, view.tobytes()) for view in map(self.registers, keep)]
        self._store[0][:] = bytes(len(self._store[0]))
        for view, content in kept:
            view.cast("B")[:] = content

    def map(self, base: int, size: int, writable: bool) -> memoryview:
        """The first to be mapped is flash."""
        memory = _private(size)
        if self._c.core_map(self._core, base, size, writable, _pointer(memory)):
            raise InputError(f"Unicorn cannot map {size} bytes at 0x{base:08X}; free some memory")
        self._regions.append((base, view := memoryview(memory), writable))
        return view

    def memory(self, address: int, writing: bool = False) -> memoryview:
        """From here to the end of its region; empty where there is none."""
        flash, content, _ = self._regions[0]
        address += flash * (address < len(content))
        for base, view, writable in self._regions:
            if 0 <= address - base < len(view) and (writable or not writing):
                return view[address - base :]
        return memoryview(b"")

    def word(self, address: int) -> int:
        return int.from_bytes(self.memory(address)[:4], "little")

    def registers(self, base: int, size: int = 0x400) -> memoryview:
        """A peripheral's registers, as the words that the firmware reads."""
        return self._words[(slot := _slot(base)) : slot + size // 4]

    def hooks(self, base: int, size: int = 0x400) -> memoryview:
        """For each of those words, which accesses call its handler."""
        return self._hooks[(slot := _slot(base)) : slot + size // 4]

    def on_write(self, address: int, handler: Handler, changes_only: bool = False) -> None:
        """The handler stores what the register is to read."""
        self.handlers[address] = handler
        self._hooks[_slot(address)] |= engine.ON_CHANGE if changes_only else engine.ON_WRITE

    def get(self, register: int) -> int:
        return int(self._c.core_get(self._core, register))

    def set(self, register: int, value: int) -> None:
        self._c.core_set(self._core, register, ctypes.c_uint32(value))

    def trace(self) -> Trace:
        self._c.core_trace(self._core, ctypes.byref(found := Trace()))
        return found

    def enables(self, irq: int) -> bool:
        return bool(self._c.core_enables(self._core, FIRST_IRQ + irq))

    def wake_only_by(self, irqs: Iterable[int]) -> None:
        bits = sum(1 << FIRST_IRQ + irq for irq in {*irqs})
        self.shared.wakers[:] = bits & (1 << 64) - 1, bits >> 64

    def set_clock(self, hz: int) -> None:
        shared = self.shared
        shared.base_ns, shared.base_cycles, shared.hz = (
            self.time_at(shared.cycles),
            shared.cycles,
            hz,
        )

    def time_at(self, cycle: int) -> int:
        shared = self.shared
        return cast(int, shared.base_ns + (cycle - shared.base_cycles) * SECOND // shared.hz)


def _slot(address: int) -> int:
    return (_WINDOWS.index(address & -_WINDOW) * _WINDOW + address % _WINDOW) // 4


class Interrupt:
    """One peripheral's share of an interrupt line. The line is high while any share is."""

    __slots__ = ("_number", "_raised", "irq", "level")

    def __init__(self, core: Core, irq: int) -> None:
        self.irq, self.level = irq, False
        self._raised, self._number = core._raised, FIRST_IRQ + irq

    def set(self, cause: int) -> None:
        if (not cause) is self.level:
            self.level = not self.level
            self._raised[self._number] += 1 if cause else -1
