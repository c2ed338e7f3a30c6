"""A simulated bench for the FTDI target: open-drain wires, a controller, an ordinary chip and USB.

The controller and the ordinary chip share no code with the product.
"""

import random
from contextlib import contextmanager
from unittest.mock import patch

from usb.core import USBError

from i2clab import CAT9532, NCP5623, Bus, FtdiTarget
from i2clab.emulator.ports.ftdi import hardware
from i2clab.emulator.ports.ftdi.ft232h import Adapter
from i2clab.emulator.ports.ftdi.mpsse import MODELS, Engine
from i2clab.emulator.ports.ftdi.usb import plug_in

NEVER = 1 << 62
OTHER_CHIP = 0x2A
UART_OUTPUTS = 0b10101
"""TXD, RTS# and DTR#, by pyftdi's table of pins."""


class Board:
    """SCL on the pins `scl`, SDA on AD6. A line that everyone has let go is high after `rise`.

    The adapter sees SCL fall `skew` later than everyone else.
    """

    def __init__(self, rise=300, scl=0xA0, skew=0):
        self.skew, self.seen_falling = skew, NEVER
        self.scl_pins, self.uart_high, self.fights = scl, 0, 0
        """`fights` counts the times that the UART drove SCL high while someone pulled it low."""
        self.now, self.rise, self.due = 0, rise, NEVER
        self.pulling = {"scl": set(), "sda": set()}
        self.level = {"scl": True, "sda": True}
        self.rising = {}
        self.changes = []
        self.other_chip = OtherChip(self)
        self.script, self.wake = None, NEVER
        self.outside, self.low, self.ever_high = 0xFFFF, 0, 0
        self._refresh()

    def play(self, script):
        """The script yields nanoseconds to wait, or None to wait for SCL to be high."""
        self.script, self.wake = script, self.now
        self._refresh()

    def pull(self, who, line, low):
        (self.pulling[line].add if low else self.pulling[line].discard)(who)
        self.fights += bool(self.pulling["scl"] and self.uart_high & self.scl_pins)
        if self.pulling[line]:
            self.rising.pop(line, None)
            self._set(line, False)
        elif not self.level[line]:
            self.rising.setdefault(line, self.now + self.rise)
        self._refresh()

    def _set(self, line, level):
        if self.level[line] != level:
            self.level[line] = level
            self.changes.append((self.now, self.level["scl"], self.level["sda"]))
            self.other_chip.notice(line, level)
            if line == "scl" and self.skew:
                self.seen_falling = NEVER if level else self.now + self.skew
            if line == "scl" and level and self.script and self.wake == NEVER:
                self.wake = self.now

    def _refresh(self):
        self.due = min([self.wake, self.seen_falling, *self.rising.values()])
        scl = self.level["scl"] or self.seen_falling != NEVER
        lines = (self.scl_pins if scl else 0) | (0x40 if self.level["sda"] else 0)
        self.pins = (self.outside & ~(self.scl_pins | 0x40) | lines) & ~self.low

    def _next_event(self):
        self.now = self.due
        if self.seen_falling <= self.now:
            self.seen_falling = NEVER
        for line in [line for line, time in self.rising.items() if time <= self.now]:
            del self.rising[line]
            self._set(line, True)
        if self.wake <= self.now:
            wait = next(self.script, "done")
            if wait == "done":
                self.script, self.wake = None, NEVER
            elif wait is None:
                self.wake = self.now if self.level["scl"] else NEVER
            else:
                self.wake = self.now + int(wait)
        self._refresh()

    # What the MPSSE engine calls.

    def advance(self, nanoseconds):
        end = self.now + nanoseconds
        while self.due <= end:
            self._next_event()
        self.now = end

    def drive(self, low, high):
        self.low, self.ever_high = low, self.ever_high | high
        self.pull("adapter", "scl", low & self.scl_pins)
        self.pull("adapter", "sda", low & 0x40)

    def read(self):
        return self.pins

    def wait_for(self, pin, level, limit):
        while bool(self.pins & pin) != level:
            if self.due > limit:
                self.now = max(self.now, limit)
                return False
            self._next_event()
        return True

    def vcd(self):
        head = '$timescale 10 ns $end $var wire 1 ! SCL $end $var wire 1 " SDA $end\n'
        head += "$enddefinitions $end\n"
        rows, lost, last = [], 0, 0
        for time, scl, sda in [(0, 1, 1), *self.changes, (self.now + 10**4, 1, 1)]:
            lost += max(0, time - last - 20_000)  # sigrok makes a sample of each tick.
            last = time
            rows.append(f'#{(time - lost) // 10} {scl:d}! {sda:d}"\n')
        return head + "".join(rows)


class OtherChip:
    """An ordinary chip at 0x2A that reads back the last byte written."""

    def __init__(self, board):
        self.board, self.state, self.value = board, None, 0x5A
        self.count = self.shift = 0

    def notice(self, line, level):
        levels = self.board.level
        if line == "sda":
            if levels["scl"]:
                self.state, self.count = None if level else "address", 0
        elif level:
            self.count, self.shift = self.count + 1, self.shift << 1 | levels["sda"]
        elif self.state:
            self.board.pull("other_chip", "sda", self._after_fall())

    def _after_fall(self):
        if self.count == 8:
            if self.state == "address":
                mine = self.shift >> 1 & 0x7F == OTHER_CHIP
                self.state = ("read" if self.shift & 1 else "write") if mine else None
                return mine
            if self.state == "write":
                self.value = self.shift & 0xFF
            return self.state == "write"
        if self.count == 9:
            self.count = 0
            self.state = None if self.shift & 1 else self.state
        return self.state == "read" and not self.value << self.count & 0x80


class Controller:
    """Plays transfers, each a list of (address, bytes or a count), and logs what it saw."""

    def __init__(
        self,
        board,
        speed=100_000,
        setup=None,
        hold=0,
        honours_stretching=True,
        hiccups=0,
        seed=0,
        fixed_low=False,
    ):
        """``setup`` is that of a STOP or repeated START: nanoseconds, or "varying".

        ``hiccups`` is the share of the bits in which the controller is pre-empted. With
        ``fixed_low``, SCL's rise comes off its high time, and not off its low time.
        """
        self.board, self.half, self.hold, self.honours_stretching = (
            board,
            5e8 / speed,
            hold,
            honours_stretching,
        )
        self.varying = setup == "varying"
        self.setup = 4700 if self.varying else setup or self.half
        self.high = self.half - board.rise if fixed_low else self.half
        self.hiccups, self.random = hiccups, random.Random(seed)
        self.log = []

    def run(self, transfers, gaps=(4700, 4700, 50_000, 3_000_000)):
        for transfer in transfers:
            yield self.random.choice(gaps)
            self.line = []
            for address, payload, *cut in transfer:
                if not (yield from self.message(address, payload, *cut)):
                    break
            yield from self.condition(False)
            self.log.append(" ".join([*self.line, "P"]))

    def message(self, address, payload, cut=""):
        if self.line:
            yield from self.condition(True)
        else:
            self.set("sda", False)
        self.line.append("Sr" if self.line else "S")
        yield max(4000, self.setup / 2) if self.half >= 5000 else self.half
        reading = isinstance(payload, int)
        _, acked = yield from self.byte(address << 1 | reading, False)
        self.line.append(f"{address:02X}{'WR'[reading]}{'-+'[acked]}")
        for index, byte in enumerate([0xFF] * payload if reading else payload) if acked else ():
            seen, acked = yield from self.byte(byte, reading and (index < payload - 1 or bool(cut)))
            self.line.append(f"{seen:02X}{'-+'[acked]}")
            if not acked and not reading:
                return False
        if cut:
            seen = ""
            for bit in cut:
                seen += str(int((yield from self.bit(bit == "1"))))
            self.line.append("~" + seen)
        return acked or (reading and len(self.line) > 2 and self.line[-1][2] != "R")

    def set(self, line, level):
        self.board.pull("controller", line, not level)

    def raise_clock(self, sda):
        self.set("scl", False)
        yield self.hold
        self.set("sda", sda)
        yield 2 * self.half - self.high - self.hold - self.board.rise
        self.set("scl", True)
        yield None if self.honours_stretching else self.board.rise

    def bit(self, level):
        yield from self.raise_clock(level)
        seen = self.board.level["sda"]
        pre_empted = self.random.random() < self.hiccups
        yield self.high + (self.random.randrange(20_000, 500_000) if pre_empted else 0)
        return seen

    def byte(self, byte, ack):
        seen = 0
        for shift in range(7, -1, -1):
            seen = seen << 1 | (yield from self.bit(byte >> shift & 1))
        return seen, not (yield from self.bit(not ack))

    def condition(self, start):
        yield from self.raise_clock(start)
        # Many end near the window's end, and some take a millisecond.
        yield self.setup * 200 ** self.random.random() ** 3 if self.varying else self.setup
        self.set("sda", not start)
        yield self.board.rise


def jittery(name):
    """An opcode's time, which is off by up to the engine's `jitter` each time that it is used."""

    def get(engine):
        return round(vars(engine)[name] * (1 + engine.jitter * engine.random.uniform(-1, 1)))

    return property(get, lambda engine, time: vars(engine).update({name: time}))


class JitteryEngine(Engine):
    read_ns, opcode_ns, wait_ns = map(jittery, ("read_ns", "opcode_ns", "wait_ns"))

    def __init__(self, board, model, jitter, seed):
        self.jitter, self.random = jitter, random.Random(seed)
        super().__init__(board, model)


class UsbAdapter(Adapter):
    """The virtual adapter with its FIFOs, its latency timer and a random USB round trip."""

    def __init__(
        self,
        board,
        model="ft232h",
        opcode_ns=500,
        delays=(125_000, 2_000_000),
        seed=0,
        stalls=0,
        jitter=0,
    ):
        """``opcode_ns`` is one time, or those of a read, a set, a wait and a pause.

        ``stalls`` is the share of USB calls before which the host is away for up to 20 ms.
        """
        kind = MODELS[model]
        engine = JitteryEngine(board, kind, jitter, seed) if jitter else Engine(board, kind)
        times = [opcode_ns] * 4 if isinstance(opcode_ns, int) else opcode_ns
        engine.read_ns, engine.opcode_ns, engine.wait_ns, engine.pause_ns = times
        super().__init__(engine)
        self.stalls, board.uart_high = stalls, UART_OUTPUTS
        self.board, self.delays, self.random = board, delays, random.Random(seed)
        self.failing_reads = False
        self.round_trips = self.largest_write = 0

    def run_until(self, time, until_flush=False):
        engine = self.engine
        if not (until_flush and engine.flushed):
            engine.run(time, until_flush)
        if self.board.now < time and not (until_flush and engine.flushed):
            self.board.advance(time - self.board.now)

    def travel(self):
        if self.stalls and self.random.random() < self.stalls:
            self.run_until(self.board.now + self.random.randint(1_000_000, 20_000_000))
        self.run_until(self.board.now + self.random.randint(*self.delays) // 2)

    def control(self, request, value):
        self.travel()
        reply = super().control(request, value)
        self.board.uart_high = 0 if self.mode else UART_OUTPUTS
        self.board.pull("uart", "scl", False)
        return reply

    def write(self, data):
        self.travel()
        self.round_trips += 1
        self.largest_write = max(self.largest_write, len(data))
        for _ in range(1000):
            if len(self.engine.commands) + len(data) <= self.model.fifo:
                self.engine.commands += data
                return
            self.run_until(self.board.now + 100_000)
        raise USBError("Operation timed out", -7, 110)

    def read(self, size):
        if self.failing_reads:
            raise USBError("Pipe error", -9, 32)
        engine = self.engine
        self.run_until(self.board.now + self.latency_ms * 1_000_000, until_flush=True)
        count = min(size, engine.flushed or len(engine.replies))
        data = bytes(engine.replies[:count])
        del engine.replies[:count]
        engine.flushed = max(0, engine.flushed - count)
        self.travel()
        return data


@contextmanager
def bench(model="ft232h", rise=300, scl=0xA0, skew=0, **settings):
    """Inside, pyftdi finds the adapter, and the host's clock is the simulation's."""
    board = Board(rise, scl, skew)
    adapter = UsbAdapter(board, model, **settings)
    host_clock = {
        "now_ns": lambda: board.now,
        "sleep": lambda seconds: adapter.run_until(board.now + round(seconds * 1e9)),
    }
    with plug_in(adapter), patch.multiple(hardware, **host_clock):
        yield board, adapter


def played(transfers, *chips, faults=(), speed=100_000, usb=None, controller=None, **settings):
    """Serve these transfers. Returns the bus, the controller's log and the board."""
    bus = Bus(*(chips or (CAT9532(), NCP5623())), speed=speed)
    bus.inject(*faults)
    with bench(**usb or {}) as (board, adapter), FtdiTarget("ftdi:///1", bus, **settings) as target:
        player = Controller(board, **{"speed": speed} | (controller or {}))
        target.serve(0.005)
        adapter.largest_write = 0
        board.play(player.run(transfers))
        target.serve(60, until=lambda: not board.script)
        target.serve(0.01)
    assert not (board.ever_high or board.fights) and adapter.largest_write <= 512
    return bus, player.log, board


def mixed_traffic(count, seed):
    """Transfers for a CAT9532, an NCP5623, the other chip and nobody, with the expected lines."""
    draw = random.Random(seed)
    registers, latch = [0, 0, 0, 0x80, 0, 0x80, 0, 0, 0, 0], 0x5A

    def shown(data, last="+"):
        return " ".join(f"{byte:02X}+" for byte in data)[:-1] + last

    for _ in range(count):
        first, size = draw.randint(2, 6), draw.randint(1, 4)
        data = draw.randbytes(size)
        match draw.randrange(7):
            case 0 | 1:
                registers[first : first + size] = data
                sent = bytes([0x10 | first]) + data
                yield [(0x60, sent)], f"S 60W+ {shown(sent)} P"
            case 2 | 3:
                reply = shown(registers[first : first + size], "-")
                line = f"S 60W+ {0x10 | first:02X}+ Sr 60R+ {reply} P"
                yield [(0x60, [0x10 | first]), (0x60, size)], line
            case 4:
                yield [(0x38, [0x20 | data[0] % 30])], f"S 38W+ {0x20 | data[0] % 30:02X}+ P"
            case 5:
                line = f"S 2AR+ {latch:02X}- Sr 2AW+ {shown(data)} P"
                latch = data[-1]
                yield [(OTHER_CHIP, 1), (OTHER_CHIP, data)], line
            case _:
                yield [(0x11, data)], "S 11W- P"
