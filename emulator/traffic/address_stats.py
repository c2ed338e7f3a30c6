"""One address over time: when it answers, when it stops, and what its reads give."""

from i2clab.emulator.traffic.counter import FindingCounter
from i2clab.emulator.traffic.pec import PecWatch
from i2clab.protocols.addresses import format_key
from i2clab.protocols.findings import Rule
from i2clab.protocols.transfer import Message, Transfer
from i2clab.protocols.units import MILLISECOND, SECOND, format_ns
from i2clab.protocols.usual_addresses import EEPROMS, EXPANDERS, LONGEST_BUSY_NS, SLEEPS

NO_ANSWER = Rule("bus.no-answer", "warning", "An address is never acknowledged.")
STOPS_ANSWERING = Rule("bus.stops-answering", "warning", "A chip answers, and then no longer.")
ASLEEP = Rule("bus.asleep", "warning", "A chip is powered down, and then no longer answers.")
RESTART_REFUSED = Rule(
    "bus.restart-refused", "warning", "Each repeated START is refused.", "UM10204 3.1.10"
)
READS_FF = Rule("bus.reads-ff", "note", "Each read after a STOP gives only FF.")

SAMPLE_BYTES = 4000
"""Chips are tried on about this much of an address's traffic."""
MIN_REFUSALS = 5
PROBE_TRIES = 3
BUSY_NS = 250 * MILLISECOND
"""For how long a chip may refuse everything after a write."""
WAKING_NS = 50 * MILLISECOND
"""For how long it may refuse everything while it wakes."""
MEASURING_NS = 2 * SECOND
"""For how long it may refuse reads."""


class Repeats:
    """Something that is a finding only if it happens every time."""

    def __init__(self, max_places: int) -> None:
        self._max_places = max_places
        self.count = 0
        self.places: list[int] = []
        self.first: Transfer | None = None
        self.disproved = False

    def add(self, transfer: Transfer, time_ns: int) -> None:
        self.count += 1
        self.first = self.first or transfer
        if self.count <= self._max_places:
            self.places.append(time_ns)

    def report(self, counter: FindingCounter, rule: Rule, name: str, text: str) -> None:
        if self.count > 1 and not self.disproved:
            counter.add(rule, self.places, text, kind=name, transfer=self.first, count=self.count)


class AddressStats:
    """What was sent to one address."""

    def __init__(self, address: int, first: Transfer, max_places: int) -> None:
        self.address, self.first = address, first
        self._max_places = max_places
        self.messages = self.answered = self.written = self.read = 0
        self.last_answer_ns = -1
        self.places: list[int] = []
        """When the first few refusals were."""
        self.sample: list[Transfer] = []
        self.pec: PecWatch | None = PecWatch(max_places)
        """None once it is clear that there is no PEC."""
        self._last: Message | None = None
        """The last message that it answered."""
        self._refusals = self._refused_from = self._refused_until = 0
        """Since then."""
        self._refused_in = first
        self._refused_write = self._refused_restart = False
        self._longest_busy = 0
        self._outage: tuple[int, int, int, Transfer] | None = None
        self._restarts, self._blank_reads = Repeats(max_places), Repeats(max_places)
        self._restart_read = False

    def refuse(self, transfer: Transfer, run: tuple[Message, ...], restarted: bool) -> None:
        """Count refusals in a row. ``restarted``: it took the message before, in this transfer."""
        if not self._refusals:
            self._refused_from, self._refused_in = run[0].start_ns, transfer
            self._refused_write, self._refused_restart = False, restarted
        self.messages += len(run)
        self._refusals += len(run)
        self._refused_until = run[-1].start_ns
        self._refused_write = self._refused_write or not (run[0].raw[0] & run[-1].raw[0] & 1)
        if (space := self._max_places - len(self.places)) > 0:
            self.places += [message.start_ns for message in run[:space]]
        if restarted:
            self._restarts.add(transfer, run[0].start_ns)
            self._restart_read = run[0].read

    def answer(self, transfer: Transfer, message: Message, size: int, restarted: bool) -> None:
        """Count a message with ``size`` bytes of data."""
        read = message.raw[0] & 1
        if self._refusals:
            self._recover(transfer, bool(read))
        self.messages += 1
        self.answered += 1
        self.last_answer_ns = message.start_ns
        if self.written + self.read + self.answered < SAMPLE_BYTES and not (
            self.sample and self.sample[-1] is transfer
        ):
            self.sample.append(transfer)
        if restarted:
            self._restarts.disproved = True
        if not read:
            self.written += size
        elif size:
            self.read += size
            if not self._blank_reads.disproved:
                self._note_read(transfer, message, restarted)
        self._last = message

    def _recover(self, transfer: Transfer, read: bool) -> None:
        if self._refused_restart and (read or transfer is self._refused_in):
            self._restarts.disproved = True  # It was only busy.
        length = self._refused_until - self._refused_from
        if self._last and length > self._longest_busy:
            allowed = max(BUSY_NS, self._allowed_busy_ns(), 2 * self._longest_busy)
            if self._refusals >= MIN_REFUSALS and length > allowed:
                self._outage = self._refused_from, length, self._refusals, self._refused_in
            self._longest_busy = length
        self._refusals = 0

    def _note_read(self, transfer: Transfer, message: Message, restarted: bool) -> None:
        blank, last = not message.data.strip(b"\xff"), self._last
        if restarted:
            self._blank_reads.disproved = blank  # Then FF is what the chip holds.
        elif not blank:
            self._blank_reads.disproved = True
        elif last and not last.read and len(last.data) <= 2 and last.data.strip(b"\xff"):
            self._blank_reads.add(transfer, message.start_ns)

    def _allowed_busy_ns(self) -> int:
        """For how long after its last answer the present refusals may be those of a busy chip."""
        commanded = self._last and not self._last.read
        usual = MEASURING_NS if not self._refused_write else BUSY_NS if commanded else 0
        known = LONGEST_BUSY_NS.get(self.address, 0) if commanded else 0
        return max(usual, known)

    def _is_gone(self) -> bool:
        """Whether the present refusals go on for too long, or come too late, for a busy chip."""
        if self._last is None or self._refusals < MIN_REFUSALS:
            return False
        silence = self._refused_until - self._last.ends[-1]
        length = self._refused_until - self._refused_from
        return max(silence, length) >= self._allowed_busy_ns() and length >= 2 * self._longest_busy

    @property
    def is_blank(self) -> bool:
        """Whether all that it did is what a line that is held low would do."""
        replies = (m.data for transfer in self.sample for m in transfer.messages if m.read)
        return self.written <= self.answered and not any(any(data) for data in replies)

    def judge(self, counter: FindingCounter, busy: bool, where: str = "") -> None:
        """After the last transfer. ``busy``: the chip is known to have been at work."""
        name, length = format_key(self.address) + where, self._refused_until - self._refused_from
        fix = "check its supply, reset pin, wiring and multiplexer, and what was last sent to it"
        sleep, last = SLEEPS.get(self.address), self._last
        if sleep and last and not last.read and last.data == sleep.command:
            if self._refusals > 1 and length > WAKING_NS:
                text = (
                    f"{name} gets the {sleep.part}'s command to power down, and is then refused "
                    f"{self._refusals:,} times, to the end; it needs {sleep.wake_up}"
                )
                times, transfer = [self._refused_from], self._refused_in
                counter.add(ASLEEP, times, text, kind=name, transfer=transfer)
        elif self._is_gone():
            if not busy:
                text = (
                    f"{name} last answers at {self.last_answer_ns / 1e9:.6f} s, and is then "
                    f"refused {self._refusals:,} times in {format_ns(length)}, to the end; {fix}"
                )
                times, transfer = [self._refused_from], self._refused_in
                counter.add(STOPS_ANSWERING, times, text, kind=name, transfer=transfer)
        elif self._outage:
            began, length, count, transfer = self._outage
            text = (
                f"{name} is refused {count:,} times in {format_ns(length)}, and then answers "
                f"again; unless it is busy or asleep for so long, {fix}"
            )
            rule = STOPS_ANSWERING._replace(severity="note")
            counter.add(rule, [began], text, kind=name, transfer=transfer)

        text = f"each repeated START to {name} is refused, though the address before it was taken; "
        if not self._restart_read:
            text += (
                "if a read was meant, the chip acknowledges a clock early and turns R into W, so "
                "look for ringing or slow edges on SCL; else "
            )
        text += "the chip may need a STOP and a pause there"
        if not busy:
            self._restarts.report(counter, RESTART_REFUSED, name, text)

        if self.address not in EEPROMS and self.address not in EXPANDERS:
            text = (
                f"each read from {name} after a STOP gives only FF; the chip may forget the "
                "register at a STOP, so join the write and the read by a repeated START"
            )
            self._blank_reads.report(counter, READS_FF, name, text)
