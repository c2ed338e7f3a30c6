"""Following a real bus pulse by pulse: from pulses to bus events, and to SDA's next levels."""

from i2clab.emulator.bus.access import journal_of, targets_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.injector import LineFault
from i2clab.emulator.ports.ftdi.window import Pulse
from i2clab.protocols.findings import Rule
from i2clab.protocols.timing import BIT, LOW, START_HOLD, START_SETUP, STOP_SETUP, quantum_ns

LONG_PULSE = Rule("ftdi.long-pulse", "error", "A long pulse of SCL was probably misread.")
_TAKEN_FOR_A_CONDITION = (
    "a long pulse of SCL was taken for a STOP or START, and a byte then broke off; "
    "if the controller is software that can be pre-empted, give --window strict"
)
_TAKEN_FOR_A_BIT = (
    "a long pulse of SCL was taken for a bit, and the transfer did not end after a whole byte; "
    "if the controller is slow to make a STOP or START, give --window hybrid"
)
_NOT_WATCHED = (
    "a byte broke off, and at this clock the adapter is too slow to watch every pulse of SCL to "
    "its end, so it may have missed a STOP or START; run the bus more slowly"
)
_FREE_BYTE = [True] * 8


class Follower:
    """It never asks for more than nine free slots: after any condition among them, at most eight
    address bits have passed, so the program still ends in time for the ACK.

    A pulse that outlasts its window with SDA steady may be a slow condition or a delayed bit, and
    no sample tells which. It is a bit if ``strict``, and otherwise a condition. A wrong choice
    puts the bytes out of step, which is reported.

    A slow adapter cannot watch a program's last pulse to its end. No condition belongs there, so it
    is a bit, unless the controller pulls SDA low against our chip's 1, as it does only for a STOP.
    """

    def __init__(self, bus: Bus, strict: bool) -> None:
        self._bus, self._targets = bus, targets_of(bus)
        self._targets.times_out = False  # USB delays the bytes, but not the wires.
        self.hunting = True
        """Until the first condition, nobody knows where a byte begins."""
        self.broken = 0
        """Messages in a row that ended inside a byte."""
        self.stuck: LineFault | None = None
        self.long_pulses = 0
        """In a row. Many mean that the clock has slowed down."""
        self._strict = strict
        self._guessed = False
        """Whether the open message began with a long pulse, or has had one between its bytes."""
        self._unfinished = False
        """Whether the open message has had a pulse that was not watched to its end."""
        self._saw_condition = False
        self._starting = False
        self._new_byte()

    def lose_sync(self) -> None:
        self._targets.stop(stopped=False)
        self.hunting, self._starting, self._guessed = True, False, False
        self._unfinished = False
        self.broken = self.long_pulses = 0
        self._new_byte()

    def finish(self) -> None:
        """Serving ends. If every condition was too slow to be seen, only that shows it."""
        if self._strict and self._guessed and self.long_pulses and not self._saw_condition:
            journal_of(self._bus).report(LONG_PULSE, _TAKEN_FOR_A_BIT)
        self.lose_sync()

    def begin(self) -> None:
        """The bus is idle, so the next pulse is an address bit."""
        self._condition(stop=False, guessed=False)

    def plan(self) -> list[bool]:
        """The levels for SDA in the coming slots, up to the next point where a chip must decide."""
        if self.hunting:
            return [True, *_FREE_BYTE]
        self._decide()
        ours = self._ours()
        if self._count == 8 and not self._acked:
            return [True] if ours else [True, *_FREE_BYTE]
        done = 0 if self._acked else self._count
        bits = [bool(self._offer << bit & 0x80) for bit in range(done, 8)]
        our_ack = [False] if self._acked else []
        their_ack = [True] if ours or self._targets.idle else []
        return our_ack + bits + their_ack

    def pulse(self, pulse: Pulse) -> None:
        if pulse.kind == "unfinished":
            self._take_unfinished(pulse.level)
            return
        long = pulse.kind == "long"
        self.long_pulses = self.long_pulses + 1 if long else 0
        if pulse.kind == "condition":
            self._saw_condition = True
            self._condition(stop=not pulse.level, guessed=False)
        elif long and (self.hunting or not self._strict):
            self._condition(stop=not pulse.level, guessed=not self._strict)
        elif not self.hunting:
            self._guessed |= long and not self._count
            self._decide()
            self._bit(pulse.level)

    def _take_unfinished(self, level: bool) -> None:
        if self.hunting:
            return
        self._decide()
        if self._ours() and self._count < 8 and not level:
            self._condition(stop=True, guessed=False)
        else:
            self._unfinished = True
            self._bit(level)

    def _ours(self) -> bool:
        """Whether one of our chips sends this byte."""
        return self._targets.sending and self._targets.answering

    def _new_byte(self) -> None:
        self._count = self._shift = self._began = 0
        self._offer = 0xFF
        self._opened = self._answered = self._acked = False

    def _open(self) -> None:
        self._opened = True
        if line_fault := self._targets.begin_byte():
            self.stuck = line_fault if line_fault.endswith("stuck") else None
            self._targets.lose_track()
        if self._targets.sending:
            self._offer = self._targets.read()

    def _decide(self) -> None:
        """Ask the chips whatever is due. This waits until the adapter's other pins are read."""
        targets = self._targets
        if self._starting:
            self._starting = False
            self._wait(START_SETUP)
            targets.start()
            self._wait(START_HOLD)
        if not self._opened:
            self._open()
        if self._count == 8 and not self._answered:
            self._answered = True
            receiving = not targets.sending
            if receiving and targets.write(self._shift):
                # The ACK is ours, so its level is known, and the next byte can be planned with it.
                self._acked = True
                self._log(True)
                self._open()

    def _bit(self, level: bool) -> None:
        if self._count < 8:
            self._wait(LOW)
            self._began = self._began if self._count else self._bus.now_ns
            self._wait(BIT - LOW)
            self._count, self._shift = self._count + 1, self._shift << 1 | level
        elif self._acked:
            offer = self._offer
            self._new_byte()
            self._opened, self._offer = True, offer
        else:
            self._log(not level)
            self._new_byte()

    def _log(self, acked: bool) -> None:
        self._wait(LOW)
        self._targets.clocked(self._shift, acked, self._began, self._bus.now_ns)
        self._wait(BIT - LOW)

    def _condition(self, stop: bool, guessed: bool) -> None:
        if self._count and (guessed or self._guessed):
            text = _TAKEN_FOR_A_BIT if self._strict else _TAKEN_FOR_A_CONDITION
            journal_of(self._bus).report(LONG_PULSE, text)
        elif self._count and self._unfinished:
            journal_of(self._bus).report(LONG_PULSE, _NOT_WATCHED)
        self._guessed, self._unfinished = guessed, False
        if self._count == 8 and not self._acked:
            self._log(stop)
        elif 0 < self._count < 8:
            self._targets.cut(f"{self._shift:0{self._count}b}")
        if self._starting:  # No bit since the last one: slow bits look like conditions.
            self.broken += 1
        elif self._targets.busy:
            self.broken = self.broken + 1 if self._count else 0
        self._wait(LOW + STOP_SETUP if stop else LOW)
        if stop:
            self._targets.stop()
        self.hunting, self._starting = False, True
        self._new_byte()

    def _wait(self, quanta: int) -> None:
        clock = self._targets.clock
        clock.run_until(clock.now + quanta * quantum_ns(self._bus.speed))
