"""The report at the end of a live run: the chips' findings, and what the traffic shows.

The second kind never enters `Bus.findings`, since a test may provoke a NACK on purpose.
"""

from i2clab.emulator.bus.access import faults_of, journal_of, targets_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.context import PinChange
from i2clab.emulator.traffic.address_stats import READS_FF, RESTART_REFUSED, STOPS_ANSWERING
from i2clab.emulator.traffic.channel_rules import SEVERAL_CHANNELS
from i2clab.emulator.traffic.counter import FindingCounter
from i2clab.emulator.traffic.message_ends import DATA_REFUSED
from i2clab.emulator.traffic.monitor import MISSING_STOP, NOT_ADDRESSED, SCAN, TrafficMonitor
from i2clab.emulator.traffic.pec import BAD_PEC
from i2clab.protocols.errors import listing
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.transfer import Transfer
from i2clab.protocols.units import MILLISECOND, format_ns

LEFT_OPEN = Rule("bus.left-open", "error", "A transfer stays open to the end.", "UM10204 3.1.4")
UNUSED = Rule("bus.unused", "warning", "Firmware never uses its I2C hardware.")
ABANDONED_NS = 25 * MILLISECOND
"""A run may end inside a transfer. One that has stood still for this long is not merely cut off."""
_SYMPTOMS = {
    rule.id
    for rule in (
        BAD_PEC,
        DATA_REFUSED,
        READS_FF,
        RESTART_REFUSED,
        SEVERAL_CHANNELS,
        STOPS_ANSWERING,
    )
}
"""These guess at a cause, so they give way to what a model says of the same transfer."""
Groups = list[tuple[Finding, int]]


class ClosingReport:
    """Make it before the run, and ask once the run is over."""

    def __init__(self, bus: Bus) -> None:
        self._bus, self._journal, self._faults = bus, journal_of(bus), faults_of(bus)
        self._start_ns = bus.now_ns
        self._counter = FindingCounter()
        self._traffic = TrafficMonitor(self._counter, bus.devices)
        self._unstopped: Transfer | None = None
        self._driven = {id(change.device) for change in self._journal.pin_changes.entries}
        self._found: Groups | None = None
        self.host_ended = False
        """Set if the host came to its own end, and was not stopped from outside."""
        self._journal.listeners.append(self._note)

    def _note(self, event: Transfer | PinChange) -> None:
        if not isinstance(event, Transfer):
            self._driven.add(id(event.device))
            return
        if self._unstopped:
            self._missing_stop(self._unstopped)
        self._unstopped = None
        self._traffic.disturbed = bool(self._faults.fired)
        if self._faulted(self._journal.count - 1):
            self._traffic.excused.update(m.key for m in event.messages if m.key is not None)
            return
        self._traffic.feed(event)
        self._unstopped = None if event.stopped else event
        if (last := event.messages[-1]).nacks[:1] == b"\1" and last.key is not None:
            self._note_refusal(last.key)

    def _note_refusal(self, address: int) -> None:
        """A model knows whether it is at work, which the traffic can only suggest."""
        self._traffic.busy.discard(address)
        for chip in self._bus.devices:
            at_work = getattr(chip, "busy", None) or getattr(chip, "busy_with", None)
            if at_work and address in chip.listens():
                self._traffic.busy.add(address)

    def _faulted(self, number: int) -> bool:
        faults = self._faults
        return faults.armed and (number in faults.disturbed or faults.unplugged)

    def _missing_stop(self, transfer: Transfer) -> None:
        message = "the controller breaks off a transfer with no STOP; end each with one"
        self._counter.add(MISSING_STOP, [transfer.end_ns], message, transfer=transfer)

    def about_traffic(self) -> Groups:
        if self._found is None:
            self._judge()
            told = {id(finding.transfer) for finding in self._journal.findings.entries}
            self._counter.keep(lambda f: f.rule not in _SYMPTOMS or id(f.transfer) not in told)
            groups = self._counter.groups.values()
            self._found = [(g.finding, g.count) for g in groups if g.finding.rule != SCAN.id]
        return self._found

    def groups(self) -> Groups:
        """Each distinct finding with its count, in order of time."""
        found = self._journal.findings.grouped() + self.about_traffic()
        return sorted(found, key=lambda group: group[0].time_ns)

    def _judge(self) -> None:
        targets, chips = targets_of(self._bus), self._bus.devices
        if (last := targets.unfinished()) and not self._faulted(self._journal.count):
            if self._unstopped:
                self._missing_stop(self._unstopped)
            self._traffic.feed(last)
            self._unstopped = last
        if self._unstopped and self._left_open(self._unstopped):
            return
        addressed = [chip for chip in chips if chip.addresses]
        if self._journal.count or last:
            if not (self._faults.disturbed and not self._traffic.count):
                self._traffic.finish(addressed, self._start_ns, self._journal.wanted)
        elif addressed:
            rule, cause = self._journal.silence or (NOT_ADDRESSED, "check that it opens this bus")
            names = listing([str(chip) for chip in addressed], 6)
            self._counter.add(rule, [self._start_ns], f"no transfer goes to {names}; {cause}")
        for chip in chips:
            if not chip.addresses and id(chip) not in self._driven:
                message = (
                    "it has no I2C, and nothing drives its pins; tie one to the host by --wire"
                )
                self._counter.add(NOT_ADDRESSED, [self._start_ns], message, device=str(chip))

    def _left_open(self, transfer: Transfer) -> bool:
        """Judge the run's last transfer. True if that explains why nothing else has happened."""
        message = transfer.messages[-1]
        moved = max(message.start_ns, *message.ends[-1:], targets_of(self._bus).held_until_ns)
        still = self._bus.now_ns - moved
        if not self.host_ended and still < ABANDONED_NS:
            return self._traffic.count == 1
        length = "" if self.host_ended else f", {format_ns(still)}"
        text = (
            f"a transfer is left open for the rest of the run{length}; look for a missing STOP, "
            "or a wait for an interrupt that is switched off"
        )
        self._counter.add(LEFT_OPEN, [moved], text, transfer=transfer)
        return self._traffic.count == 1 and not message.raw
