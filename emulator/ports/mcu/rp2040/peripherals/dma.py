"""The twelve DMA channels (datasheet 2.5), with chaining, rings and the pacing timers."""

import struct
from functools import partial
from operator import itemgetter
from typing import NamedTuple

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ, CALL_READ, ON_CHANGE, ON_WRITE
from i2clab.emulator.ports.mcu.arm.part import RegionKind
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, RegisterField, WaitCause
from i2clab.emulator.ports.mcu.cortex_m.i2c import I2cController
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import (
    WORD,
    Row,
    Rp2040Board,
    Rp2040Peripheral,
    numbered,
)
from i2clab.protocols.units import MILLISECOND, SECOND

CHANNELS, STRIDE = 12, 16
READ, WRITE, COUNT, CTRL = range(4)
VIEWS = (
    *(READ, WRITE, COUNT, CTRL),
    *(CTRL, READ, WRITE, COUNT),
    *(CTRL, COUNT, READ, WRITE),
    *(CTRL, WRITE, COUNT, READ),
)
"""A channel's four registers show in four orders. A write to the last of each starts it."""
_IN_EACH_VIEW, _CHANNEL_WORDS = itemgetter(*VIEWS), struct.Struct(f"={STRIDE}I")
INTR, TIMER0, SNIFF_CTRL = 256, 264, 269
INTE, INTF, INTS = (257, 261), (258, 262), (259, 263)
EN, INCR_READ, INCR_WRITE, RING_ON_WRITE, IRQ_QUIET, BSWAP, SNIFF_EN, BUSY = (
    1 << n for n in (0, 4, 5, 10, 21, 22, 23, 24)
)
WRITE_ERROR, READ_ERROR, AHB_ERROR = (1 << n for n in (29, 30, 31))
DATA_SIZE, RING_SIZE = RegisterField(2, 2), RegisterField(6, 4)
CHAIN_TO, TREQ_SEL = RegisterField(11, 4), RegisterField(15, 6)
TIMER_X, TIMER_Y, TIMER_REQUESTS, PERMANENT = RegisterField(16, 16), RegisterField(0, 16), 59, 63
REPLICATE = {1: 0x0101_0101, 2: 0x0001_0001, 4: 1}
"""A narrow write reaches a register in every lane of the bus (2.1.4)."""
BATCH_NS, SHORTEST_NS = MILLISECOND, 1000


class Register(NamedTuple):
    """One that a channel reads or writes: its address, and views of its word and its hooks."""

    address: int
    word: memoryview
    hooks: memoryview


class Channel:
    """Items that a peripheral asks for move at once, and steadily paced ones in batches."""

    def __init__(self, dma: "Dma", number: int) -> None:
        self._dma, self._board, self.number = dma, dma.board, number
        self._regs = dma.regs[STRIDE * number :][:STRIDE]
        self._batch_ends = OneShot(dma.board.clock, self._end_batch)

    def reset(self) -> None:
        self._values, self._reload, self._batch = [0, 0, 0, 0], 0, 0
        self._batch_ends.set(NEVER)
        self._decode(0)

    def _decode(self, control: int) -> None:
        self._decoded = control
        self.request, self._size = TREQ_SEL.of(control), 1 << DATA_SIZE.of(control)
        self._chained = CHAIN_TO.of(control)
        self._asks = self._board.dma_levels.get(self.request)
        ringed = WRITE if control & RING_ON_WRITE else READ
        ring = (1 << RING_SIZE.of(control)) - 1 or WORD
        self._moving = [
            (register, ring if register == ringed else WORD)
            for register, steps in ((READ, INCR_READ), (WRITE, INCR_WRITE))
            if control & steps
        ]
        """Each address that goes up, with the bits of it that may change."""

    def write(self, view: int, value: int) -> None:
        values, register = self._values, VIEWS[view]
        if register == COUNT:
            self._reload = value
        elif register == CTRL:
            kept = values[CTRL] & (BUSY | (READ_ERROR | WRITE_ERROR) & ~value)
            values[CTRL] = value % BUSY | kept | (AHB_ERROR if kept & ~BUSY else 0)
            if value % BUSY != self._decoded:
                self._decode(value % BUSY)
        else:
            values[register] = value
        if view % 4 == 3 and value:
            self.start()
        elif view % 4 == 3 and values[CTRL] & IRQ_QUIET:
            self._dma.flag(self.number)
        self.show()
        if values[CTRL] & BUSY:
            self._dma.serve()

    def start(self) -> None:
        if self._values[CTRL] & (EN | BUSY) == EN:
            self._dma.begin(self)
            self._values[COUNT] = self._reload
            self._values[CTRL] |= BUSY

    def stop(self) -> None:
        self._values[CTRL] &= ~BUSY
        self._batch_ends.set(NEVER)
        if self in self._dma.running:
            self._dma.running.remove(self)
        self.show()

    def show(self) -> None:
        _CHANNEL_WORDS.pack_into(self._regs, 0, *_IN_EACH_VIEW(self._values))

    def serve(self) -> bool:
        """Returns whether it has moved anything."""
        values, board = self._values, self._board
        if not values[CTRL] & EN or self._batch_ends.time != NEVER:
            return False
        if values[COUNT] and (asks := self._asks):
            if not asks():
                return False
            self._move()
            while values[COUNT] and values[CTRL] & BUSY and asks():
                self._move()
            self._moved()
            return True
        pace = board.dma_intervals.get(self.request)
        interval = pace() if pace else 0
        if interval or not values[COUNT]:
            self._batch = min(values[COUNT], max(int(BATCH_NS / (interval or 1)), 1))
            self._batch_ends.set(board.clock.now + max(round(self._batch * interval), SHORTEST_NS))
        return False

    def _end_batch(self) -> None:
        values, left = self._values, self._batch
        if values[CTRL] & EN:
            left -= self._move_in_bulk(left)
            while left and values[CTRL] & BUSY:
                self._move()
                left -= 1
            self._moved()
        self._dma.serve()

    def _moved(self) -> None:
        control = self._values[CTRL]
        if self._values[COUNT] or not control & BUSY:
            self.show()
            return
        self.stop()
        if not control & IRQ_QUIET:
            self._dma.flag(self.number)
        if self._chained != self.number:
            self._dma.trigger(1 << self._chained)

    def _move_in_bulk(self, count: int) -> int:
        """Copy or fill memory, or pass over all but the last of the items that go to one place."""
        values, control, core = self._values, self._values[CTRL], self._board.core
        size = self._size
        if control & (BSWAP | SNIFF_EN) or RING_SIZE.of(control) or count < 2:
            return 0
        length, source = count * size, core.memory(values[READ])
        data = bytes(source[:length]) if control & INCR_READ else bytes(source[:size]) * count
        target = core.memory(values[WRITE], writing=True)[:length]
        if len(data) < length:
            return 0
        if control & INCR_WRITE and len(target) == length:
            target[:] = data
        elif not control & INCR_WRITE and self.request != PERMANENT:
            count -= 1
        else:
            return 0
        self._advance(count)
        return count

    def _move(self) -> None:
        values, control, dma = self._values, self._values[CTRL], self._dma
        size = self._size
        source, target = values[READ] & -size, values[WRITE] & -size
        if (data := dma.load(source, size)) is None:
            return self._fail(READ_ERROR)
        if control & BSWAP:
            data = data[::-1]
        self._advance(1)
        if not dma.store(target, data):
            return self._fail(WRITE_ERROR)
        if source in dma.reply_registers:
            self._board.core.note_copy(source, target, size)
        return None

    def _advance(self, count: int) -> None:
        values = self._values
        values[COUNT] -= count
        for register, bits in self._moving:
            values[register] = (
                values[register] & ~bits | values[register] + count * self._size & bits
            )

    def _fail(self, error: int) -> None:
        self._values[CTRL] |= error | AHB_ERROR
        self.stop()
        self._dma.flag(self.number)


class Dma(Rp2040Peripheral):
    SIZE = 0x800
    LAYOUT = " ".join(
        (
            numbered(
                "CH#_READ_ADDR CH#_WRITE_ADDR CH#_TRANS_COUNT CH#_CTRL_TRIG CH#_AL1_CTRL "
                "CH#_AL1_READ_ADDR CH#_AL1_WRITE_ADDR CH#_AL1_TRANS_COUNT_TRIG CH#_AL2_CTRL "
                "CH#_AL2_TRANS_COUNT CH#_AL2_READ_ADDR CH#_AL2_WRITE_ADDR_TRIG CH#_AL3_CTRL "
                "CH#_AL3_WRITE_ADDR CH#_AL3_TRANS_COUNT CH#_AL3_READ_ADDR_TRIG",
                CHANNELS,
            ),
            "- " * (INTR - CHANNELS * STRIDE),
            f"INTR INTE0 INTF0 INTS0 - INTE1 INTF1 INTS1 {numbered('TIMER#', 4)}",
            "MULTI_CHAN_TRIGGER SNIFF_CTRL SNIFF_DATA - FIFO_LEVELS CHAN_ABORT N_CHANNELS",
        )
    )
    CLEARED_BY_ONE = ("INTR", "INTS0", "INTS1")
    RESET_VALUES = {"N_CHANNELS": CHANNELS}  # noqa: RUF012

    def __init__(self, board: Rp2040Board, name: str, row: Row) -> None:
        super().__init__(board, name, row)
        self._channels = [Channel(self, number) for number in range(CHANNELS)]
        self.running: list[Channel] = []
        self.reply_registers = {one.reply_register for one in board.all(I2cController)}
        self._serving = False
        self._registers: dict[int, Register] = {}
        """Those that have been used, by the address of the access."""
        for index in range(CHANNELS * STRIDE):
            number, view = divmod(index, STRIDE)
            self._core.on_write(self.base + 4 * index, partial(self._channels[number].write, view))
        for index in (*INTE, *INTF):
            self._core.on_write(self.base + 4 * index, partial(self._enable, index))
        for index in INTS:
            self._core.on_write(self.base + 4 * index, self._write_intr)
        for number in range(4):
            board.dma_intervals[TIMER_REQUESTS + number] = partial(self._timer_ns, number)
        board.dma_intervals[PERMANENT], board.serve_dma = self._cycle_ns, self.serve

    def reset(self) -> None:
        super().reset()
        self.running.clear()
        for channel in self._channels:
            channel.reset()

    def _cycle_ns(self) -> float:
        return float(SECOND / self._core.shared.hz)

    def _timer_ns(self, number: int) -> float:
        setting = self.regs[TIMER0 + number]
        steps = TIMER_X.of(setting)
        return self._cycle_ns() * max(TIMER_Y.of(setting) / steps, 1) if steps else 0

    def begin(self, channel: Channel) -> None:
        self.check_released()
        self.running.append(channel)

    def serve(self) -> None:
        """An item's move calls its peripheral, which calls this again."""
        if self.running and not self._serving:
            self._serving = True
            moved = True
            while moved:
                moved = False
                for channel in self.running[:]:
                    moved |= channel.serve()
            self._serving = False

    def trigger(self, channels: int) -> None:
        for channel in self._channels:
            if channels >> channel.number & 1:
                channel.start()
                channel.show()

    def _find_register(self, address: int) -> Register | None:
        core, word, regions = self._core, address & ~3, self.board.part.memory
        if any(one.kind is RegionKind.REGISTERS and one.holds(address) for one in regions):
            self._registers[address] = Register(word, core.registers(word, 4), core.hooks(word, 4))
        return self._registers.get(address)

    def load(self, address: int, size: int) -> bytes | None:
        """Read as the CPU would. None where nothing is."""
        if address not in self._registers and (memory := self._core.memory(address)):
            return memory[:size].tobytes()
        if not (register := self._registers.get(address) or self._find_register(address)):
            return None
        data = register.word.tobytes()[address % 4 : address % 4 + size]
        if register.hooks[0] & AFTER_READ:
            self._core.handlers[register.address + CALL_READ](register.word[0])
        return data

    def store(self, address: int, data: bytes) -> bool:
        if address not in self._registers and (memory := self._core.memory(address, True)):
            memory[: len(data)] = data
        elif not (register := self._registers.get(address) or self._find_register(address)):
            return False
        elif register.hooks[0] & (ON_WRITE | ON_CHANGE):
            value = int.from_bytes(data, "little") * REPLICATE[len(data)]
            self._core.handlers[register.address](value)
        else:
            register.word.cast("B")[address % 4 :][: len(data)] = data
        return True

    def flag(self, number: int) -> None:
        if not self.regs[INTR] >> number & 1:
            self.regs[INTR] |= 1 << number
            self._signal()

    def _write_intr(self, value: int) -> None:
        self.regs[INTR] &= ~value
        self._signal()

    def _enable(self, index: int, value: int) -> None:
        self.regs[index] = value
        self._signal()

    def _signal(self) -> None:
        regs = self.regs
        for number, line in enumerate(self.interrupts):
            regs[INTS[number]] = regs[INTR] & regs[INTE[number]] | regs[INTF[number]]
            line.set(regs[INTS[number]])

    def _write_multi_chan_trigger(self, value: int) -> None:
        self.trigger(value)
        self.serve()

    def _write_chan_abort(self, value: int) -> None:
        for channel in self.running[:]:
            if value >> channel.number & 1:
                channel.stop()

    def _write_sniff_ctrl(self, value: int) -> None:
        self.regs[SNIFF_CTRL] = value
        if value & EN:
            self.board.not_modelled("the DMA's checksum")

    def why_waiting(self) -> WaitCause | None:
        for controller in self.board.all(I2cController):
            requests = range(controller.row["dreq"], controller.row["dreq"] + 2)
            if any(channel.request in requests for channel in self.running):
                return controller.why_waiting()
        if self.running:
            return WaitCause("a channel is waiting for its peripheral's request", fatal=False)
        return WaitCause(f"no DMA channel is running, so {FIRMWARE}")
