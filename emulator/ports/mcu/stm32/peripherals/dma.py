"""DMA controllers, with streams as on the F4 or with channels. An item takes no time."""

from dataclasses import dataclass
from typing import ClassVar

from i2clab.emulator.ports.mcu.arm.core import Interrupt
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, MODEL, RegisterField, WaitCause
from i2clab.emulator.ports.mcu.cortex_m.rules import DMA_MEMORY
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.protocols.findings import Rule

WRONG_CHANNEL = Rule("mcu.dma-request", "error", "An I2C's DMA is on a channel that it cannot ask.")
EN = 1
CHSEL, DMAREQ_ID = RegisterField(25, 4), RegisterField(0, 8)
CR, COUNT, REGISTER, MEMORY = range(4)
DONE, HALF, ERROR = range(3)


@dataclass(frozen=True, slots=True)
class DmaLayout:
    first: int
    stride: int
    """In words, where each channel's registers are."""
    flags: tuple[int, int, int]
    """For DONE, HALF and ERROR."""
    enables: int
    to_enables: int
    """By how many bits the flags lie above the bits that let them interrupt."""
    to_register: int
    memory_to_memory: int
    circular: int
    steps_register: int
    steps_memory: int
    size_shift: int
    """Of the field that gives an item's width: a channel's MSIZE, or a stream's PSIZE."""
    stops: bool
    """Whether EN clears at the end, and clearing it early counts as done."""


_CHANNELS = DmaLayout(
    first=2,
    stride=5,
    flags=(3, 5, 9),
    enables=0xE,
    to_enables=0,
    to_register=1 << 4,
    memory_to_memory=1 << 14,
    circular=1 << 5,
    steps_register=1 << 6,
    steps_memory=1 << 7,
    size_shift=10,
    stops=False,
)
_STREAMS = DmaLayout(
    first=4,
    stride=6,
    flags=(32, 16, 8),
    enables=0x1C,
    to_enables=1,
    to_register=1 << 6,
    memory_to_memory=1 << 7,
    circular=1 << 8,
    steps_register=1 << 9,
    steps_memory=1 << 10,
    size_shift=11,
    stops=True,
)
_GLOBAL_FLAGS = 0x1111_1111


class Stm32Channel:
    def __init__(self, dma: "Dma", number: int, interrupt: Interrupt) -> None:
        self._dma, self._layout, self._interrupt = dma, dma.layout, interrupt
        self._requests, self._core = dma.board.dma, dma.board.core
        first = dma.layout.first + number * dma.layout.stride
        self._regs = dma.regs[first : first + 4]
        self._word, self._shift = dma.flags_of(number)
        self.left = self._total = self._size = self._step = self._at = self._start = 0
        self._memory = memoryview(b"")
        self._running, self._register = self._requests.sinks, 0
        self._number, self._checked = number, 0
        """`_checked` is the register that it was last found to suit, or not to."""
        self._core.on_write(dma.base + 4 * first, self._control, changes_only=True)

    def _control(self, value: int) -> None:
        old, self._regs[CR] = self._regs[CR], value
        newly_set = value & ~old
        if newly_set & (EN | self._layout.steps_memory):
            self._dma.check_clock()
        if newly_set & EN:
            self._begin(value)
        elif old & ~value & EN:
            running = self.left
            self.leave()
            if running and self._layout.stops:
                self._flag(DONE)
        self.signal()

    def _begin(self, control: int) -> None:
        layout, regs = self._layout, self._regs
        if layout.stops and not regs[COUNT]:  # A stream starts again with the count it was given.
            regs[COUNT] = self._total
        self.left, self._at = regs[COUNT] & 0xFFFF, 0
        self._start, register = regs[MEMORY], regs[REGISTER]
        self._total = self.left or self._total
        outward, copying = control & layout.to_register, control & layout.memory_to_memory
        self._size = 1 << (control >> layout.size_shift & 3)
        self._step = self._size if control & layout.steps_memory else 0
        self._memory = self._core.memory(self._start, not outward)
        if not self.left:
            return
        reached = self._dma.reaches(self._start) and (not copying or self._dma.reaches(register))
        if not reached or len(self._memory) < self._size + self._step * (self.left - 1):
            self._fail()
        elif copying:
            self._copy(bool(outward), self._size if control & layout.steps_register else 0)
        else:
            if self._checked != register:
                self._checked = register
                self._dma.check_request(self._number, self._checked, "TX" if outward else "RX")
            self._running = self._requests.sources if outward else self._requests.sinks
            self._running[register], self._register = self, register
            self._requests.interrupts[register] = self._interrupt
            if started := self._requests.on_start.get(register):
                started()

    def _copy(self, outward: bool, step: int) -> None:
        size, other = self._size, self._core.memory(self._regs[REGISTER], writing=outward)
        if len(other) < size + step * (self.left - 1):
            return self._fail()
        for at in [n * step for n in range(self.left)]:
            if outward:
                other[at : at + size] = self.take().to_bytes(size, "little")
            else:
                self.give(int.from_bytes(other[at : at + size], "little"))
        return None

    def _fail(self) -> None:
        self.left = 0
        self._regs[CR] &= ~EN
        self._flag(ERROR)

    def leave(self) -> None:
        self.left = 0
        if self._running.get(self._register) is self:
            del self._running[self._register]

    def take(self) -> int:
        at = self._at
        memory, size = self._memory, self._size
        value = memory[at] if size == 1 else int.from_bytes(memory[at : at + size], "little")
        self._advance()
        return value

    @property
    def until_flag(self) -> int:
        return self.left - self._total // 2 if self.left > self._total // 2 else self.left

    def skip(self, count: int) -> None:
        self._at += self._step * count
        self.left -= count

    def give(self, value: int) -> None:
        at, size = self._at, self._size
        if size == 1:
            self._memory[at] = value & 0xFF
        else:
            self._memory[at : at + size] = (value & (1 << 8 * size) - 1).to_bytes(size, "little")
        self._core.note_copy(self._regs[REGISTER], self._start + at, size)
        self._advance()

    def _advance(self) -> None:
        self._at += self._step
        self._regs[COUNT] = self.left = left = self.left - 1
        if left == self._total // 2:
            self._flag(HALF)
        if left:
            return
        if self._regs[CR] & self._layout.circular:
            self._regs[COUNT] = self.left = self._total
            self._at = 0
        else:
            self.leave()
            if self._layout.stops:
                self._regs[CR] &= ~EN
        self._flag(DONE)

    def _flag(self, which: int) -> None:
        layout = self._layout
        self._dma.regs[self._word] |= layout.flags[which] << self._shift
        if layout.flags[which] >> layout.to_enables & layout.enables & self._regs[CR]:
            self.signal()

    def signal(self) -> None:
        flags = self._dma.regs[self._word] >> self._shift + self._layout.to_enables
        asking = flags & self._regs[CR] & self._layout.enables
        if asking or self._interrupt.level:
            self._interrupt.set(asking)


class Dma(Stm32Peripheral):
    """Its row may list the first and the end of each stretch of memory ``out_of_reach``.

    If a channel's request is chosen elsewhere, the row has the address of its first channel's
    ``mux``, or of its ``cselr``. Where ST's sources differ on that, ``checks_requests`` is false.
    """

    LAYOUT = "ISR IFCR" + "".join(f" CCR{n} CNDTR{n} CPAR{n} CMAR{n} -" for n in range(1, 9))
    layout: ClassVar[DmaLayout] = _CHANNELS

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._channels = [Stm32Channel(self, n, line) for n, line in enumerate(self.interrupts)]
        self._out_of_reach = row.get("out_of_reach", ())

    def flags_of(self, number: int) -> tuple[int, int]:
        return 0, 4 * number

    def check_clock(self) -> None:
        if not self.clocked:
            what = "is set up or started while its clock is off, which a real one ignores"
            self.report_clock_off(what)

    def _selection(self, number: int) -> tuple[str, int | None]:
        """A channel as the table of requests names it, and the request that is chosen for it."""
        if "mux" in self.row:
            setting = self._core.registers(self.row["mux"])[number]
            return self.name.rstrip("12"), DMAREQ_ID.of(setting)
        if self.layout is _STREAMS:
            control = self.regs[_STREAMS.first + number * _STREAMS.stride]
            return f"{self.name}.{number}", CHSEL.of(control)
        if "cselr" in self.row:
            setting = self._core.registers(self.row["cselr"], 4)[0]
            return f"{self.name}.{number + 1}", RegisterField(4 * number, 4).of(setting)
        return f"{self.name}.{number + 1}", None

    def check_request(self, number: int, register: int, direction: str) -> None:
        owner = self.board.owner(register)
        listed = self.board.table["requests"].get(owner and owner.name, {}).get(direction)
        is_known = self.row.get("checks_requests", True) and not self.board.part.is_whole_family
        if not (owner and listed and is_known):
            return
        channel, request = self._selection(number)
        if (given := channel if request is None else f"{channel}:{request}") not in listed.split():
            unit = " stream " if self.layout is _STREAMS else " channel "
            wrong, *right = (
                one.replace(".", unit).replace(":", " with request ")
                for one in (given, *listed.split())
            )
            message = (
                f"{owner.name}'s {direction} is given {wrong}, which on a real board never "
                f"moves a byte; use {' or '.join(right)}"
            )
            self.board.report(WRONG_CHANNEL, f"{owner.name} {direction}", message)

    def reaches(self, address: int) -> bool:
        """If it does not, that is a finding."""
        for first, end in self._out_of_reach:
            if first <= address < end:
                message = (
                    f"{self.name} cannot reach the buffer at 0x{address:08X} that it gets in "
                    f"{self.board.where()}, and stops with a transfer error; move the buffer "
                    f"out of 0x{first:08X} to 0x{end - 1:08X}"
                )
                self.board.report(DMA_MEMORY, self.name, message)
                return False
        return True

    def reset(self) -> None:
        super().reset()
        for channel in self._channels:
            channel.leave()

    def _clear(self, word: int, mask: int) -> None:
        flags = self.regs[word]
        if flags & mask:
            self.regs[word] = flags & ~mask
            for channel in self._channels:
                if channel._interrupt.level:
                    channel.signal()

    def _write_isr(self, value: int) -> None:
        pass

    def _write_ifcr(self, value: int) -> None:
        """A channel's lowest flag stands for the other three."""
        left = self.regs[0] & ~(value | (value & _GLOBAL_FLAGS) * 15) & ~_GLOBAL_FLAGS
        self._clear(0, ~(left | (left >> 1 | left >> 2 | left >> 3) & _GLOBAL_FLAGS))

    def why_waiting(self) -> WaitCause | None:
        served = self.board.dma.on_start
        if idle := [r for r in (*self.board.dma.sources, *self.board.dma.sinks) if r not in served]:
            return WaitCause(f"no DMA to 0x{idle[0]:08X} is modelled, so {MODEL}")
        return WaitCause(f"no peripheral asks for the data, so {FIRMWARE}")


class DmaStreams(Dma):
    LAYOUT = "LISR HISR LIFCR HIFCR" + "".join(
        f" S{n}CR S{n}NDTR S{n}PAR S{n}M0AR S{n}M1AR S{n}FCR" for n in range(8)
    )
    RESETS = {f"S{n}FCR": 0x21 for n in range(8)}  # noqa: RUF012
    layout = _STREAMS

    def flags_of(self, number: int) -> tuple[int, int]:
        return number // 4, (0, 6, 16, 22)[number % 4]

    _write_lisr = _write_hisr = Dma._write_isr

    def _write_lifcr(self, value: int) -> None:
        self._clear(0, value)

    def _write_hifcr(self, value: int) -> None:
        self._clear(1, value)
