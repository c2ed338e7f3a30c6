"""FTDI's MPSSE engine: it runs opcodes against a board's pins, and each takes its time."""

from typing import NamedTuple, Protocol

from i2clab.emulator.bus.clock import NEVER

SET_LOW, GET_LOW, SET_HIGH, GET_HIGH = 0x80, 0x81, 0x82, 0x83
SET_DIVISOR, FLUSH, WAIT_HIGH, WAIT_LOW = 0x86, 0x87, 0x88, 0x89
CLOCK_BITS, CLOCK_BYTES, DRIVE_ZERO = 0x8E, 0x8F, 0x9E
BAD_COMMAND = 0xFA
CLOCK, DATA_OUT, DATA_IN, WAIT_PIN, RETURN_CLOCK = 1 << 0, 1 << 1, 1 << 2, 1 << 5, 1 << 7

_CONTROL_OPCODES = 0x40
"""Opcodes below this shift data, and are made of the flags below."""
_BIT_MODE, _LSB_FIRST, _WRITES, _READS = 0x02, 0x08, 0x10, 0x20
_MASTER_CLOCK_MHZ = 60
_SWITCHES = {
    0x84: ("loopback", True),
    0x85: ("loopback", False),
    0x8A: ("divide_by_5", False),
    0x8B: ("divide_by_5", True),
    0x8C: ("three_phase", True),
    0x8D: ("three_phase", False),
    0x96: ("adaptive", True),
    0x97: ("adaptive", False),
}
_SIZES = {SET_LOW: 3, SET_HIGH: 3, SET_DIVISOR: 3, CLOCK_BITS: 2, CLOCK_BYTES: 3, DRIVE_ZERO: 3}


class Model(NamedTuple):
    name: str
    product: int
    release: int
    interfaces: int
    fifo: int


MODELS = {
    "ft232h": Model("FT232H", 0x6014, 0x0900, 1, 1024),
    "ft2232h": Model("FT2232H", 0x6010, 0x0700, 2, 4096),
    "ft4232h": Model("FT4232H", 0x6011, 0x0800, 4, 2048),
}


class Board(Protocol):
    """What the adapter's sixteen pins are wired to. It keeps the time."""

    @property
    def now(self) -> int: ...

    def advance(self, nanoseconds: int) -> None: ...

    def drive(self, low: int, high: int) -> None:
        """The pins that the adapter pulls low, and those that it drives high."""

    def read(self) -> int: ...

    def wait_for(self, pin: int, level: bool, limit: int) -> bool:
        """Let time pass until a pin has a level, but not beyond ``limit``."""

    def before_data(self, reading: bool, period_ns: int, adaptive: bool) -> None:
        """The engine is about to clock data."""

    def shift_byte(self, byte: int, half_ns: int, period_ns: int) -> int | None:
        """Eight clocks in one step, if the board can; None asks for them edge by edge."""


class Engine:
    def __init__(self, board: Board, model: Model, opcode_ns: int = 500) -> None:
        self.board = board
        self.model = model
        self.opcode_ns = self.read_ns = self.wait_ns = self.pause_ns = opcode_ns
        """pyftdi's author measured 0.5 µs for setting pins; FTDI gives no figure for any."""
        self.commands = bytearray()
        self.replies = bytearray()
        self.flushed = 0
        """How many of the replies may go to the host at once."""
        self.bad_opcodes: list[int] = []
        self.reset()

    def reset(self) -> None:
        self.commands.clear()
        self.values = self.directions = self.drive_zero = self.divisor = self._pause_end = 0
        self.divide_by_5 = True
        self.three_phase = self.adaptive = self.loopback = False
        self._drive()

    def take_settings(self, other: "Engine") -> None:
        switches = (name for name, _ in _SWITCHES.values())
        for name in ("drive_zero", "divisor", *switches):
            setattr(self, name, getattr(other, name))
        self.set_pins(other.values | CLOCK | DATA_OUT, other.directions)

    def set_pins(self, values: int, directions: int) -> None:
        self.values, self.directions = values, directions
        self._drive()

    def run(self, limit: int = NEVER, until_flush: bool = False) -> None:
        """Run opcodes until ``limit``, or until they run out, or one has to wait."""
        board, commands, step = self.board, self.commands, self.opcode_ns
        at, end = 0, len(commands)
        try:
            while at < end and (limit == NEVER or board.now < limit):
                opcode = commands[at]
                if opcode in (GET_LOW, GET_HIGH):
                    if len(self.replies) >= self.model.fifo:
                        break
                    pins = board.read()
                    self.replies.append((pins >> 8 if opcode == GET_HIGH else pins) & 0xFF)
                    board.advance(self.read_ns)
                    at += 1
                elif opcode == SET_LOW and at + 3 <= end:
                    command, first = commands[at : at + 3], at
                    while commands.startswith(command, at):  # Repeats only pass time.
                        at += 3
                    board.advance(step)
                    _, values, directions = command
                    self.values = self.values & 0xFF00 | values
                    self.directions = self.directions & 0xFF00 | directions
                    self._drive()
                    board.advance(step * ((at - first) // 3 - 1))
                elif opcode in (WAIT_HIGH, WAIT_LOW):
                    if not board.wait_for(WAIT_PIN, opcode == WAIT_HIGH, limit):
                        break
                    board.advance(self.wait_ns)
                    at += 1
                elif opcode == FLUSH:
                    self.flushed = len(self.replies)
                    at += 1
                    if until_flush and self.flushed:
                        break
                else:
                    size = (
                        _size(commands, at) if opcode < _CONTROL_OPCODES else _SIZES.get(opcode, 1)
                    )
                    if at + size > end or not self._execute(commands[at : at + size], limit):
                        break
                    at += size
        finally:
            del commands[:at]

    def _execute(self, command: bytearray, limit: int) -> bool:
        opcode = command[0]
        if opcode < _CONTROL_OPCODES and opcode & (_WRITES | _READS):
            return self._shift(command, limit)
        word = int.from_bytes(command[1:], "little")
        if opcode in _SWITCHES:
            setattr(self, *_SWITCHES[opcode])
        elif opcode == SET_HIGH:
            self.board.advance(self.opcode_ns)
            _, values, directions = command
            self.set_pins(
                self.values & 0xFF | values << 8, self.directions & 0xFF | directions << 8
            )
        elif opcode == SET_DIVISOR:
            self.divisor = word
        elif opcode in (CLOCK_BITS, CLOCK_BYTES):
            count = (word + 1) * (8 if opcode == CLOCK_BYTES else 1)
            if self.directions & CLOCK:
                for _ in range(count):
                    self._clock_bit(None, limit)
            else:
                _, period = self._timing()
                return self._pause(self.pause_ns + count * period, limit)
        elif opcode == DRIVE_ZERO and self.model.name == "FT232H":
            self.drive_zero = word
            self._drive()
        else:
            self.bad_opcodes.append(opcode)
            self.replies += bytes([BAD_COMMAND, opcode])
            self.flushed = len(self.replies)
        return True

    def _pause(self, length: int, limit: int) -> bool:
        """False while it lasts beyond ``limit``; the next call goes on with it."""
        end = self._pause_end = self._pause_end or self.board.now + length
        self.board.advance(max(0, min(end, limit) - self.board.now))
        self._pause_end = end if self.board.now < end else 0
        return not self._pause_end

    def _timing(self) -> tuple[int, int]:
        """Half a clock, and a bit's whole time."""
        half = round((1 + self.divisor) * (5 if self.divide_by_5 else 1) * 1000 / _MASTER_CLOCK_MHZ)
        return half, half * (3 if self.three_phase else 2)

    def _shift(self, command: bytearray, limit: int) -> bool:
        opcode, board = command[0], self.board
        if opcode & _BIT_MODE:
            count, bits = 1, command[1] % 8 + 1
        else:
            count, bits = int.from_bytes(command[1:3], "little") + 1, 8
        half, period = self._timing()
        if self.adaptive and not self.values & CLOCK and not self._clock_can_rise(limit):
            return False
        for index in range(count):
            board.before_data(bool(opcode & _READS), period, self.adaptive)
            byte = command[len(command) - count + index] if opcode & _WRITES else None
            if byte is not None and opcode & _LSB_FIRST:
                byte = _reversed(byte)
            seen = self._whole_byte(byte, half, period) if bits == 8 else None
            if seen is None:
                seen = 0
                for bit in range(7, 7 - bits, -1):
                    seen = seen << 1 | self._clock_bit(
                        byte if byte is None else byte >> bit & 1, limit
                    )
            if opcode & _READS:
                self.replies.append(_reversed(seen) if opcode & _LSB_FIRST else seen)
        return True

    def _clock_can_rise(self, limit: int) -> bool:
        """With adaptive clocking, a line held low for good stalls the engine."""
        return self.board.wait_for(0, True, limit)

    def _whole_byte(self, byte: int | None, half: int, period: int) -> int | None:
        if self.loopback or self.values & CLOCK or not self.directions & CLOCK:
            return None
        steady = 0xFF if self.values & DATA_OUT else 0
        sent = 0xFF if not self.directions & DATA_OUT else steady if byte is None else byte
        seen = self.board.shift_byte(sent, half, period)
        if seen is not None and byte is not None:
            self.values = self.values & ~DATA_OUT | (byte & 1) << 1
        return seen

    def _clock_bit(self, bit: int | None, limit: int) -> bool:
        board = self.board
        half, period = self._timing()
        if bit is not None:
            self.values = self.values & ~DATA_OUT | bit << 1
            self._drive()
        board.advance(half)
        self.values ^= CLOCK
        self._drive()
        if self.adaptive:
            board.wait_for(RETURN_CLOCK, bool(self.values & CLOCK), limit)
        seen = self.values & DATA_OUT if self.loopback else board.read() & DATA_IN
        board.advance(half)
        self.values ^= CLOCK
        self._drive()
        board.advance(period - 2 * half)
        return bool(seen)

    def _drive(self) -> None:
        outputs = self.directions
        self.board.drive(outputs & ~self.values, outputs & self.values & ~self.drive_zero)


def _size(commands: bytearray, at: int) -> int:
    opcode = commands[at]
    if not opcode & (_WRITES | _READS):
        return 1
    if opcode & _BIT_MODE:
        return 3 if opcode & _WRITES else 2
    length = int.from_bytes(commands[at + 1 : at + 3], "little") + 1
    return 3 + (length if opcode & _WRITES else 0)


def _reversed(byte: int) -> int:
    return int(f"{byte:08b}"[::-1], 2)
