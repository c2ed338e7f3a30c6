"""The Cortex-M core as its peripherals see it: memory, registers, interrupt lines and time."""

import ctypes
import mmap
import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import cast

from i2clab.emulator.bus.clock import NEVER, Clock
from i2clab.emulator.ports.feedback.table import FeedbackTable
from i2clab.emulator.ports.mcu.arm import engine
from i2clab.emulator.ports.mcu.arm.engine import CpuTrace
from i2clab.emulator.ports.mcu.arm.part import SYSTEM, McuPart, Region, RegionKind
from i2clab.emulator.ports.native import private_memory
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import SECOND

CPUIDS = {"M0": 0x410CC200, "M0+": 0x410CC601, "M3": 0x411FC231, "M4": 0x410FC241, "M7": 0x411FC271}
_FPU_BITS = {"M4": 32, "M7": 64}
FIRST_IRQ = 16
Handler = Callable[[int], object]


def _pointer(memory: mmap.mmap) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(memory))


class Core:
    """Before one of its ``handlers`` is called, the bus's clock is brought up to the CPU's time.

    Writes to flash and ROM are dropped, unless ``CALL_FLASH`` is given another handler. A BKPT
    is a crash, unless the handler of ``CALL_BREAKPOINT`` ends the run or stops the CPU.
    """

    def __init__(self, part: McuPart, clock: Clock, hz: int) -> None:
        self._c = c = engine.bridge()
        self._clock = clock
        self.handlers: dict[int, Handler] = {
            engine.CALL_TIMERS: clock.run_until,
            engine.CALL_FLASH: lambda value: None,
            engine.CALL_BREAKPOINT: lambda pc: None,
            engine.CALL_SLEEP: lambda entering: None,
        }
        self._memories: list[tuple[Region, memoryview]] = []
        self._ranges: list[tuple[int, int, memoryview, bool]] = []
        """The same by address, aliases too, and whether each is RAM. DMA looks here often."""
        self._measured: list[memoryview] = []
        """With feedback on: its table, and the origin of each byte of RAM."""
        self._first_slots: dict[Region, int] = {}
        """Where each region of registers starts in `_words`."""
        regions, slots = (SYSTEM, *part.memory), 0
        for region in regions:
            if region.kind is RegionKind.REGISTERS:
                self._first_slots[region] = slots
                slots += region.size // 4
        words, hooks = private_memory(4 * slots), private_memory(slots)
        self._words, self._hooks = memoryview(words).cast("I"), memoryview(hooks)
        self.fpu_bits = _FPU_BITS.get(part.core, 0) if part.fpu_bits is None else part.fpu_bits
        self._core = c.core_create(
            CPUIDS[part.core], part.priority_bits, self.fpu_bits, _pointer(words), _pointer(hooks)
        )
        if not self._core:
            raise InputError(f"Unicorn does not start; {engine.INSTALL}")
        weakref.finalize(self, c.core_destroy, self._core)
        self.shared = engine.HEADER.structures["shared_t"].from_address(self._core)
        self.shared.hz, self.shared.base_ns = hz, clock.now
        self._raised = memoryview(self.shared.raised).cast("B")
        self._counters_taken = 0
        c.core_connect(self._core, clock, self.handlers)
        for region in regions:
            if error := self._map(region):
                raise InputError(
                    f"Unicorn cannot map {region.name} at 0x{region.base:08X} (its error {error}); "
                    "free some memory"
                )
        c.core_hook_gaps(self._core)

    @property
    def handle(self) -> int:
        """For the functions of bridge.h."""
        return int(self._core)

    def _map(self, region: Region) -> int:
        if region.kind is RegionKind.REGISTERS:
            slot = self._first_slots[region]
            return int(
                self._c.core_map_registers(
                    self._core, region.base, region.size, slot, region.widens_writes
                )
            )
        content, controller = private_memory(region.size), region.controller or range(0)
        if region.kind is not RegionKind.RAM:
            content[:] = b"\xff" * region.size
        view, is_ram = memoryview(content), region.kind is RegionKind.RAM
        self._memories.append((region, view))
        copies = range(0 if region.alias is None else region.mirrors)
        for start in (region.base, *((region.alias or 0) + n * region.size for n in copies)):
            self._ranges.append((start, start + region.size, view, is_ram))
        memory = engine.HEADER.structures["memory_t"](
            kind=engine.HEADER.constants[f"MEMORY_{region.kind.name}"],
            base=region.base,
            size=region.size,
            alias=region.base if region.alias is None else region.alias,
            alias_size=region.mirrors * region.size,
            controller=controller.start,
            controller_size=len(controller),
        )
        return int(self._c.core_map_memory(self._core, ctypes.byref(memory), _pointer(content)))

    def _slot(self, address: int) -> int:
        for region, first in self._first_slots.items():
            if region.holds(address):
                return first + (address - region.base) // 4
        raise ValueError(f"0x{address:08X} is in no region of registers")

    def run(self, end_ns: int) -> int:
        """Returns an `Outcome`."""
        self._c.core_run(self._core, end_ns, self._clock.due)
        return int(self.shared.outcome)

    def reset(self, vectors: int) -> None:
        self._c.core_reset(self._core, vectors)

    def measure(self, table: FeedbackTable, reply_registers: Sequence[int]) -> None:
        """Fill this table, following the bytes that are read from these registers."""
        inside = (region for region, _ in self._memories if not region.controller)
        origins = private_memory(4 * sum(r.size for r in inside if r.kind is RegionKind.RAM))
        self._measured = [memoryview(table.memory), memoryview(origins)]
        self.shared.reply_registers[: len(reply_registers)] = reply_registers
        self.shared.reply_register_count, self.shared.learning = len(reply_registers), True
        self._c.core_measure(self._core, table.address, _pointer(origins))

    def note_copy(self, register: int, address: int, size: int) -> None:
        """DMA has copied a register to memory."""
        if self._measured:
            self._c.core_note_copy(self._core, register, address, size)

    def save(self) -> Callable[[], None]:
        """Returns what puts the CPU, the registers and all but external memory back as they are."""
        state = ctypes.create_string_buffer(self._c.core_snapshot_size(self._core))
        self._c.core_save(self._core, state)
        views = [data[: one.in_use] for one, data in self._memories if not one.controller]
        views += self._measured
        for region in self._first_slots:
            base, size = region.base, region.in_use or region.size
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
        controllers = filter(None, (region.controller for region, _ in self._memories))
        return not any(any(self.registers(one.start, len(one))) for one in controllers)

    def significant_bits(self, address: int, width: int, span_ns: int) -> list[int]:
        """Those bits of a register that lead to other code when flipped. It leaves no trace."""
        if not self.can_save:
            return []
        restore, shared = self.save(), self.shared

        def reached(flipped: int) -> bytes:
            self.registers(address, 4)[0] ^= flipped
            shared.dry = shared.learning = shared.skipping = True
            shared.reached[:] = bytes(len(shared.reached))
            self._c.core_run(self._core, self._clock.now + span_ns, NEVER)
            found = bytes(shared.reached)
            restore()
            return found

        usual = int.from_bytes(reached(0))
        return [bit for bit in range(width) if int.from_bytes(reached(1 << bit)) & ~usual]

    def clear_registers(self, keep: Iterable[int] = ()) -> None:
        """All read 0, but for the peripherals at these addresses."""
        kept = [(view, view.tobytes()) for view in map(self.registers, keep)]
        self._words.cast("B")[:] = bytes(self._words.nbytes)
        for view, content in kept:
            view.cast("B")[:] = content

    def memory(self, address: int, writing: bool = False) -> memoryview:
        """From here to the end of its region; empty where there is none."""
        for start, end, content, writable in self._ranges:
            if start <= address < end and (writable or not writing):
                return content[address - start :]
        return memoryview(b"")

    def word(self, address: int) -> int:
        return int.from_bytes(self.memory(address)[:4], "little")

    def registers(self, base: int, size: int = 0x400) -> memoryview:
        """A peripheral's registers, as the words that the firmware reads."""
        return self._words[(slot := self._slot(base)) : slot + size // 4]

    def hooks(self, base: int, size: int = 0x400) -> memoryview:
        """For each of those words, which accesses call its handler."""
        return self._hooks[(slot := self._slot(base)) : slot + size // 4]

    def on_write(self, address: int, handler: Handler, changes_only: bool = False) -> None:
        """The handler stores what the register is to read.

        It gets the whole word. ``shared.address`` and ``shared.size`` say which bytes were written.
        """
        self.handlers[address] = handler
        self._hooks[self._slot(address)] |= engine.ON_CHANGE if changes_only else engine.ON_WRITE

    def on_read(self, address: int, handler: Handler) -> None:
        """It is called while the register's hooks have ``AFTER_READ``."""
        self.handlers[address + engine.CALL_READ] = handler

    def on_change(self, address: int, handler: Handler) -> None:
        """Call it after each block that changes this word of RAM. There is only one such word."""
        self.handlers[engine.CALL_CHANGED] = handler
        self._c.core_follow_word(self._core, address)

    def use_native(self, base: int, function: int) -> None:
        """Offer each access to this region of registers to a ``native_t`` of ramp.h first."""
        self._c.core_use_native(self._core, base, function)

    def start_other(self, vectors: int, stack: int, entry: int, link: int) -> None:
        """Start the second CPU. The handler ``CALL_SWITCH`` then hears whose turn begins."""
        if not self._c.core_start_other(self._core, vectors, stack, entry, link):
            raise InputError(f"this Unicorn cannot run two cores; {engine.INSTALL}")

    def stop_cpu(self, number: int) -> None:
        """Switch one of two CPUs off, or leave it asleep for good if it is the one that runs."""
        self._c.core_stop_cpu(self._core, number)

    def take_counter(self) -> int:
        """The index of an entry of ``shared.counters`` that nothing else uses."""
        if self._counters_taken == engine.MAX_COUNTERS:
            raise ValueError(f"a part may have {engine.MAX_COUNTERS} registers that count")
        self._counters_taken += 1
        return engine.MAX_COUNTERS - self._counters_taken

    def get(self, register: int) -> int:
        return int(self._c.core_get(self._core, register))

    def set(self, register: int, value: int) -> None:
        self._c.core_set(self._core, register, value)

    def trace(self) -> CpuTrace:
        self._c.core_trace(self._core, ctypes.addressof(found := CpuTrace()))
        return found

    def enables(self, irq: int) -> bool:
        return bool(self._c.core_enables(self._core, FIRST_IRQ + irq))

    def wake_only_by(self, irqs: Iterable[int]) -> None:
        bits = sum(1 << FIRST_IRQ + irq for irq in {*irqs})
        wakers = memoryview(self.shared.wakers).cast("B")
        wakers[:] = bits.to_bytes(len(wakers), "little")

    def set_clock(self, hz: int) -> None:
        shared = self.shared
        shared.base_ns = self.time_at(shared.cycles)
        shared.base_cycles, shared.hz = shared.cycles, hz

    def time_at(self, cycle: int) -> int:
        shared = self.shared
        return cast(int, shared.base_ns + (cycle - shared.base_cycles) * SECOND // shared.hz)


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
