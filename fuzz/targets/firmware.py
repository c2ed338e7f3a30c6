"""Compiled firmware as the scenario.

Firmware never ends and reports nothing. It hangs when it no longer comes round its main loop, and
sits in a loop that has a way out: it waits for something. A loop with none is a deliberate halt.
"""

import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, cast

from i2clab.emulator.bus.access import faults_of, journal_of, targets_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.mcu.firmware import Firmware
from i2clab.emulator.ports.mcu.machine import SavedState, StopReason
from i2clab.emulator.ports.mcu.script import Script
from i2clab.emulator.ports.mcu.symbols import Place, symbols_of
from i2clab.emulator.ports.mcu.vendors import CRYSTAL
from i2clab.fuzz.targets.lines import Line
from i2clab.fuzz.targets.target import Ending, Subject
from i2clab.protocols.units import MILLISECOND, SECOND

STRETCH_LIMIT_NS = 100 * MILLISECOND
"""The ``timeout`` fault stretches for a little longer than this."""
FIRST_WINDOW, MARGIN_NS = 0.05, 50 * MILLISECOND
LOOKS = 25
"""In each window, for whether it has recovered."""
DELAY_ALLOWANCE = 4
"""A wait that leaves the bus alone may be a delay, so it gets this many time-outs."""
SLOWNESS_ALLOWANCE = 10
"""And this many if it gives up each wait and begins another, as for each row of a display."""
MISSED_PERIODS = 3
"""A chip is given up only if it is left alone for this many of its usual intervals, at least."""
CLEAN_SHARE = 0.3
"""Of the campaign's time, the most that the clean run may take."""


class FirmwareSubject(Subject):
    noun = "firmware"
    examples_per_second = 1.0
    reports = False
    resumable = several_buses = True

    def __init__(
        self,
        path: str,
        mcu: str | None,
        clock: float,
        seconds: float,
        timeout: float,
        crystal: float = CRYSTAL,
        pins: Sequence[str] = (),
        sends: Sequence[str] = (),
    ) -> None:
        self._path, self._mcu, self._clock, self._crystal = path, mcu, clock, crystal
        self._pins, self._sends = list(pins), list(sends)
        self.seconds, self.timeout = seconds, timeout
        self.main_loop: Hashable = None
        self.round_ns = 0
        """If its main loop is slow: how long it took, from reset, to come round that."""
        self.saves = True
        """Whether the MCU could still be saved at the end of the first clean run."""
        self.length_ns: int | None = None
        """How soon it has nothing more to do; None until the first clean run."""

    def describe(self) -> dict[str, Any]:
        rare = {"pins": self._pins, "sends": self._sends}
        return {
            "firmware": self._path,
            "mcu": self._mcu,
            "clock": self._clock,
            "for": self.seconds,
            **({"crystal": self._crystal} if self._crystal != CRYSTAL else {}),
            **{key: value for key, value in rare.items() if value},
        }

    def prepare(
        self, bus: Bus, wires: tuple[str, ...], arguments: Mapping[str, Any], patient: bool
    ) -> Callable[[], Ending]:
        firmware = Firmware(
            self._path, bus, mcu=self._mcu, clock=self._clock, wires=wires, crystal=self._crystal
        )
        self._mcu = firmware.mcu
        targets_of(bus).timeout_ns = STRETCH_LIMIT_NS
        return _Call(self, Script(firmware, self._pins, self._sends), bus)

    def calibrate(self, transfers: int, seconds: float) -> None:
        """Read the table of lines now, or each branch that finds a bug would read it anew."""
        len(symbols_of(self._path).lines)

    def calling_line(self, call: Callable[[], Ending]) -> Line | None:
        return _line(cast(_Call, call).loops.on_fault(self.main_loop))

    def look_further(self, call: Callable[[], Ending]) -> None:
        cast(_Call, call).look_further()

    def stays_away(self, call: Callable[[], Ending], key: int, period_ns: int, detail: str) -> bool:
        limit = MISSED_PERIODS * period_ns / SECOND
        if detail not in self.known_hangs:
            limit = max(limit, DELAY_ALLOWANCE * self.timeout)
        return cast(_Call, call).stays_away(key, limit)


class _Call:
    def __init__(self, subject: FirmwareSubject, script: Script, bus: Bus) -> None:
        firmware, self._run = script.firmware, script.run
        self._subject, self._firmware, self._bus = subject, firmware, bus
        self.loops = firmware._machine.watch_loops()
        self._began = bus.now_ns
        self._end = self._began + (subject.length_ns or 0)
        self._hurry = 0.0
        """In the first clean run, when it has had its share of the time."""

    def run_to(self, time_ns: int) -> None:
        self._run(max(0, time_ns - self._bus.now_ns) / SECOND)

    def save(self) -> SavedState | None:
        return self._firmware._machine.save() if self._subject.saves else None

    def stop_at(self, time_ns: int) -> None:
        self._end = min(self._end, time_ns)

    def __call__(self) -> Ending:
        firmware = self._firmware
        if self._subject.length_ns is None:
            self._first_run()
        else:
            self.run_to(self._end)
        horizon, output = self._bus.now_ns, firmware.serial.decode(errors="replace")
        hang = self._hang() if faults_of(self._bus).fired else None
        if hang:
            return hang._replace(output=firmware.serial.decode(errors="replace"))
        if firmware.state == "crashed":
            reason = cast(StopReason, firmware._machine.stop_reason())
            return Ending("crash", reason.text, line=_line(reason.place), output=output)
        return Ending("success", "ran on", horizon_ns=horizon, output=output)

    def _first_run(self) -> None:
        """In doubling stretches, so that the last shows the main loop wherever the run must end."""
        subject, bus, journal = self._subject, self._bus, journal_of(self._bus)
        started, done, printed = time.monotonic(), 0.0, 0
        self._hurry = started + CLEAN_SHARE * (subject.deadline - started)
        active = self._began
        for goal in (subject.seconds / 2**n for n in range(20, -1, -1)):
            if goal < min(FIRST_WINDOW, subject.seconds / 2):
                continue
            if done and 2 * time.monotonic() - started > self._hurry:
                subject.left_out = f"the firmware's run from {done:g} s to {subject.seconds:g} s"
                break
            self.loops.begin()
            self._run(goal - done)
            done = goal
            if len(self._firmware.serial) > printed:
                active, printed = bus.now_ns, len(self._firmware.serial)
        self._firmware._machine.explain_silence()
        subject.main_loop, subject.saves = self.loops.main_loop()[0], bool(self.save())
        ends = [transfer.end_ns for transfer in bus.transfers[-1:]]
        ends += [change.time_ns for change in journal.pin_changes.entries[-1:]]
        subject.length_ns = min(bus.now_ns, max([active, *ends]) + MARGIN_NS) - self._began

    def look_further(self) -> None:
        """The first time, also until a loop that never returns has shown: that is the main one."""
        subject, loops = self._subject, self.loops
        self._run(min((subject.length_ns or 0) / SECOND, 1.0))
        waited = 0.0
        while time.monotonic() < self._hurry and waited < DELAY_ALLOWANCE * subject.timeout:
            subject.main_loop, sure = loops.main_loop()
            if sure:
                break
            self._run(0.25)
            waited += 0.25
            subject.round_ns = self._bus.now_ns - self._began

    def stays_away(self, key: int, limit: float) -> bool:
        """Firmware that no longer comes round its main loop has halted, which is deliberate."""
        firmware, bus = self._firmware, self._bus
        limit = max(limit, 2 * firmware._machine.watchdog_ns / SECOND)
        longest_round = max(2 * self._subject.round_ns / SECOND, self._subject.timeout)
        waited, idle, window = 0.0, 0.0, FIRST_WINDOW / LOOKS
        while waited < limit or idle:
            count, visits = journal_of(bus).count, self.loops.visits
            self._run(window)
            new = bus.transfers[len(bus.transfers) - (journal_of(bus).count - count) :]
            waited, idle = waited + window, idle + window if visits == self.loops.visits else 0.0
            if any(message.key == key for transfer in new for message in transfer.messages):
                return False
            if firmware.state != "running" or idle > longest_round:
                return False
            window = min(2 * window, FIRST_WINDOW)
        return True

    def _hang(self) -> Ending | None:
        subject, loops, firmware, bus = self._subject, self.loops, self._firmware, self._bus
        loops.count_visits(subject.main_loop)
        machine = firmware._machine
        wanted, resets = loops.visits + 1 + faults_of(bus).lasting, machine.resets
        waited, window, waits, new_polls = 0.0, FIRST_WINDOW, set[int | None](), 0

        def recovered() -> bool:
            return loops.visits >= wanted or machine.resets > resets or firmware.state != "running"

        while True:
            loops.begin()
            began, count, visits = bus.now_ns, journal_of(bus).count, loops.visits
            for _ in range(LOOKS):
                self._run(0 if recovered() else window / LOOKS)
            if recovered():
                return None
            waited, loop = (waited + window) * (visits == loops.visits), loops.outermost()
            stuck = (loops.waiting_since or bus.now_ns) <= began
            blocked = loops.blocked() if loop is None else None
            if loop is None and not (stuck or blocked):
                return None
            if loop is not None and not loops.can_leave(loop) and waited > 0.1:
                return None
            transfers = bus.transfers[len(bus.transfers) - (journal_of(bus).count - count) :]
            if blocked:
                detail, doing, transfers = str(blocked[1]), f"was blocked in {blocked[0]}", []
            elif stuck or (loops.waiting_since and not transfers):
                detail, doing = "stuck", "waited on a stuck bus"
            elif any(not message.acked for t in transfers for message in t.messages):
                detail, doing = f"{loop}", "kept trying a transfer that fails"
            else:
                register = loops.polled()
                doing = "kept polling" if transfers else "waited in one loop"
                detail, doing = (
                    f"{loop}",
                    f"polled {register}" if register and not transfers else doing,
                )
            limit = subject.timeout * (1 if transfers or loops.waiting_since else DELAY_ALLOWANCE)
            waits.add(loops.waiting_since)
            new_polls += loops.polls_anew()  # Once may be only the way into an endless one.
            if (len(waits - {None}) > 2 or new_polls > 1) and not (transfers or blocked):
                doing = "met one time-out after another"
                limit = subject.timeout * SLOWNESS_ALLOWANCE
            spans = subject.length_ns or 0, 2 * subject.round_ns, machine.watchdog_ns
            limit = max(limit, max(spans) / SECOND)
            if waited >= limit or detail in subject.known_hangs:
                text = f"{doing} for {round(limit, 3):g} s, outside its main loop"
                place = blocked[1] if blocked else loops.locate(loop)
                return Ending("hang", text, line=_line(place), detail=detail)
            window = min(2 * window, max(limit - waited, window))


def _line(place: Place | None) -> Line | None:
    return place and Line(place.file, place.line, place.function)
