"""Compiled firmware as the scenario.

Firmware never ends and reports nothing. It hangs when it no longer comes round its main loop, and
sits in a loop that has a way out: it waits for something. A loop with none is a deliberate halt.
"""

import math
import time
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self, cast

from i2clab.emulator.bus.access import faults_of, journal_of, targets_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.feedback import table
from i2clab.emulator.ports.mcu.firmware import Firmware
from i2clab.emulator.ports.mcu.machine import WRONG_PART, SavedState, StopReason
from i2clab.emulator.ports.mcu.script import Script
from i2clab.emulator.ports.mcu.symbols import CodeLocation, symbols_of
from i2clab.emulator.ports.mcu.vendors import CRYSTAL
from i2clab.emulator.ports.native import private_memory
from i2clab.fuzz.feedback import complaints
from i2clab.fuzz.feedback.compiled import feedback_in
from i2clab.fuzz.targets.booting import Boot
from i2clab.fuzz.targets.lines import Line
from i2clab.fuzz.targets.outcome import Outcome, Output, RunStatus
from i2clab.fuzz.targets.target import CallSetup, DriverCall, FuzzTarget, duration, repeated
from i2clab.protocols.errors import InputError
from i2clab.protocols.transfer import Transfer
from i2clab.protocols.units import MILLISECOND, SECOND, to_ns

STRETCH_LIMIT_NS = 100 * MILLISECOND
"""The ``timeout`` fault stretches for a little longer than this."""
_HALVINGS = 20
"""The first clean run goes in doubling stretches, of which there are at most this many."""
_LOOK_FURTHER_SECONDS, _MAIN_LOOP_STEP_SECONDS = 1.0, 0.25
_HALT_SECONDS = 0.1
"""This long in a loop with no way out is a deliberate halt."""
_WAITS_IN_A_ROW, _POLLS_IN_A_ROW = 2, 1
"""With more than these it goes from wait to wait. Fewer may be the way into an endless one."""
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


@dataclass(eq=False)
class FirmwareTarget(FuzzTarget):
    path: str
    mcu: str | None = None
    clock: float = 16e6
    seconds: float = 1.0
    timeout: float = 3.0
    crystal: float = CRYSTAL
    pins: Sequence[str] = ()
    sends: Sequence[str] = ()
    bootloader: str | None = None

    stored: ClassVar = {
        **dict.fromkeys(("firmware", "bootloader", "mcu"), str),
        **dict.fromkeys(("pins", "sends"), list),
        **dict.fromkeys(("clock", "for", "crystal"), int | float),
    }
    path_keys = ("firmware", "bootloader")
    noun = "firmware"
    examples_per_second = 1.0
    runs_for_ever = several_buses = True

    def __post_init__(self) -> None:
        self.main_loop: Hashable = None
        self.round_ns = 0
        """If its main loop is slow: how long it took, from reset, to come round that."""
        self.saves = True
        """Whether the MCU could still be saved at the end of the first clean run."""
        self.length_ns: int | None = None
        """How soon it has nothing more to do; None until the first clean run."""
        self.may_run_longer = True
        """Than ``seconds``, if the search for its chips shows that its set-up takes longer."""
        self.final_loops: dict[int, bool] = {}

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        keys = ("firmware", "mcu", "clock", "for", "timeout", "crystal", "pins", "sends")
        target = cls(*(options[key] for key in keys))
        target.bootloader = options["bootloader"]
        target.may_run_longer = "for" not in options["typed"]
        return target

    def describe(self) -> dict[str, Any]:
        crystal = self.crystal if self.crystal != CRYSTAL else None
        rare = {
            "bootloader": self.bootloader,
            "crystal": crystal,
            "pins": list(self.pins),
            "sends": list(self.sends),
        }
        usual = {"firmware": self.path, "mcu": self.mcu, "clock": self.clock, "for": self.seconds}
        return usual | {key: value for key, value in rare.items() if value}

    def flags(self) -> list[str]:
        words = ["--firmware", self.path, "--mcu", str(self.mcu), "--for", duration(self.seconds)]
        words += ["--bootloader", self.bootloader] if self.bootloader else []
        words += repeated("--pin", self.pins) + repeated("--send", self.sends)
        if str(self.mcu).startswith("at"):
            return [*words, "--clock", f"{self.clock:.0f}"]
        return words if self.crystal == CRYSTAL else [*words, "--crystal", f"{self.crystal:.0f}"]

    def prepare(self, setup: CallSetup) -> DriverCall:
        bus, wires = setup.new_bus(), setup.wires
        firmware = Firmware(
            self.path,
            bus,
            bootloader=self.bootloader,
            mcu=self.mcu,
            clock=self.clock,
            wires=wires,
            crystal=self.crystal,
        )
        self.mcu = firmware.mcu
        targets_of(bus).timeout_ns = STRETCH_LIMIT_NS
        return FirmwareCall(self, Script(firmware, self.pins, self.sends), bus)

    def allow_for(self, transfers: Sequence[Transfer]) -> None:
        if self.may_run_longer and transfers:
            self.seconds = max(self.seconds, math.ceil((transfers[-1].end_ns + MARGIN_NS) / SECOND))

    def locate(self, address: int) -> str:
        return str(symbols_of(self.path).locate(address))

    def calibrate(self, transfers: int, seconds: float) -> None:
        """Read the table of lines now, or each branch that finds a bug would read it anew."""
        len(symbols_of(self.path).lines)


class _LongWait(NamedTuple):
    """What firmware did outside its main loop for a whole window."""

    doing: str
    detail: str
    timeouts: int
    """For how many time-outs it may do that."""


class FirmwareCall(DriverCall):
    def __init__(self, target: FirmwareTarget, script: Script, bus: Bus) -> None:
        super().__init__(bus, self._perform, self._on_fault)
        firmware, self._run = script.firmware, script.run
        self._target, self.firmware, self._script = target, firmware, script
        self.loops = firmware._machine.watch_loops()
        self._began = bus.now_ns
        self._end = self._began + (target.length_ns or 0)
        self._hurry = 0.0
        """In the first clean run, when it has had its share of the time."""
        self._table: table.FeedbackTable | None = None
        if target.measures_coverage:
            self._table = table.FeedbackTable(private_memory(table.SIZE), bus)
            firmware._machine.measure(self._table)

    def _on_fault(self) -> Line | None:
        return _line(self.loops.on_fault(self._target.main_loop))

    def run_to(self, time_ns: int) -> None:
        self._run(max(0, time_ns - self.bus.now_ns) / SECOND)

    def save(self) -> SavedState | None:
        return self.firmware._machine.save() if self._target.saves else None

    def stop_at(self, time_ns: int) -> None:
        self._end = min(self._end, time_ns)

    def _perform(self) -> Outcome:
        if self._table is None:
            return self._outcome()
        outcome = self._boot(self._table) if self._target.finds_chips else self._outcome()
        coverage, comparisons = feedback_in(self._table, symbols_of(self._target.path))
        if self._target.finds_chips and not comparisons:  # As when it bit-bangs.
            comparisons = tuple(complaints.comparisons_in(outcome.output.text, self.bus.transfers))
        return outcome._replace(coverage=coverage, comparisons=comparisons)

    def _boot(self, feedback: table.FeedbackTable) -> Outcome:
        target, firmware = self._target, self.firmware

        def is_final(loop: int) -> bool:
            if loop not in target.final_loops:
                target.final_loops[loop] = self.loops.is_final(loop)
            return target.final_loops[loop]

        boot = Boot(self._script, self.bus, self.loops, feedback, is_final)
        limit = max(target.seconds, DELAY_ALLOWANCE * target.timeout)
        outcome, place = boot.run(to_ns(target.timeout), self._began + to_ns(limit))
        if (reason := firmware._machine.stop_reason()) and reason.rule == WRONG_PART:
            raise InputError(f"{target.path} {reason.text}")
        if reason and firmware.state == "crashed":
            outcome, place = Outcome(RunStatus.CRASH, reason.text), reason.place
        printed = Output(firmware.serial.decode(errors="replace"), self.bus.now_ns)
        return outcome._replace(line=_line(place), output=printed)

    def _outcome(self) -> Outcome:
        firmware = self.firmware
        if self._target.length_ns is None:
            self._first_run()
        else:
            self.run_to(self._end)
        end_ns, printed = self.bus.now_ns, firmware.serial.decode(errors="replace")
        if faults_of(self.bus).fired and (hang := self._hang()):
            return hang._replace(output=Output(firmware.serial.decode(errors="replace")))
        if firmware.state == "crashed":
            reason = cast(StopReason, firmware._machine.stop_reason())
            line = _line(reason.place)
            return Outcome(RunStatus.CRASH, reason.text, line=line, output=Output(printed))
        return Outcome(RunStatus.SUCCESS, "ran on", output=Output(printed, end_ns))

    def _first_run(self) -> None:
        """In doubling stretches, so that the last shows the main loop wherever the run must end."""
        target, bus, journal = self._target, self.bus, journal_of(self.bus)
        started, done, printed = time.monotonic(), 0.0, 0
        self._hurry = started + CLEAN_SHARE * (target.deadline - started)
        active = self._began
        for goal in (target.seconds / 2**n for n in range(_HALVINGS, -1, -1)):
            if goal < min(FIRST_WINDOW, target.seconds / 2):
                continue
            if done and 2 * time.monotonic() - started > self._hurry:
                target.left_out = f"the firmware's run from {done:g} s to {target.seconds:g} s"
                break
            self.loops.begin()
            self._run(goal - done)
            done = goal
            if len(self.firmware.serial) > printed:
                active, printed = bus.now_ns, len(self.firmware.serial)
        if (reason := self.firmware._machine.stop_reason()) and reason.rule == WRONG_PART:
            raise InputError(f"{target.path} {reason.text}")
        self.firmware._machine.explain_silence()
        target.main_loop, target.saves = self.loops.main_loop()[0], bool(self.save())
        ends = [transfer.end_ns for transfer in bus.transfers[-1:]]
        ends += [change.time_ns for change in journal.pin_changes.entries[-1:]]
        target.length_ns = min(bus.now_ns, max([active, *ends]) + MARGIN_NS) - self._began

    def look_further(self) -> None:
        """The first time, also until a loop that never returns has shown: that is the main one."""
        target, loops = self._target, self.loops
        self._run(min((target.length_ns or 0) / SECOND, _LOOK_FURTHER_SECONDS))
        waited = 0.0
        while time.monotonic() < self._hurry and waited < DELAY_ALLOWANCE * target.timeout:
            target.main_loop, sure = loops.main_loop()
            if sure:
                break
            self._run(_MAIN_LOOP_STEP_SECONDS)
            waited += _MAIN_LOOP_STEP_SECONDS
            target.round_ns = self.bus.now_ns - self._began

    def stays_away(self, address: int, period_ns: int, detail: str) -> bool:
        """Firmware that no longer comes round its main loop has halted, which is deliberate."""
        firmware, bus = self.firmware, self.bus
        limit = max(MISSED_PERIODS * period_ns, 2 * firmware._machine.watchdog_ns) / SECOND
        if detail not in self._target.known_hangs:
            limit = max(limit, DELAY_ALLOWANCE * self._target.timeout)
        longest_round = max(2 * self._target.round_ns / SECOND, self._target.timeout)
        waited, idle, window = 0.0, 0.0, FIRST_WINDOW / LOOKS
        while waited < limit or idle:
            count, visits = journal_of(bus).count, self.loops.visits
            self._run(window)
            new = self._transfers_since(count)
            waited, idle = waited + window, idle + window if visits == self.loops.visits else 0.0
            if any(message.key == address for transfer in new for message in transfer.messages):
                return False
            if firmware.state != "running" or idle > longest_round:
                return False
            window = min(2 * window, FIRST_WINDOW)
        return True

    def _transfers_since(self, count: int) -> list[Transfer]:
        transfers = self.bus.transfers
        return transfers[len(transfers) - (journal_of(self.bus).count - count) :]

    def _hang(self) -> Outcome | None:
        """Watch it in growing windows, until it has recovered or has waited for too long."""
        target, loops, bus, machine = self._target, self.loops, self.bus, self.firmware._machine
        loops.count_visits(target.main_loop)
        wanted, resets = loops.visits + (2 if faults_of(bus).lasting else 1), machine.resets
        waited, window, waits, new_polls = 0.0, FIRST_WINDOW, set[int | None](), 0

        def recovered() -> bool:
            return loops.visits >= wanted or machine.resets > resets or machine.state != "running"

        while True:
            loops.begin()
            began, count, visits = bus.now_ns, journal_of(bus).count, loops.visits
            for _ in range(LOOKS):
                self._run(0 if recovered() else window / LOOKS)
            if recovered():
                return None
            waited, loop = waited + window if visits == loops.visits else 0.0, loops.outermost()
            stuck = (loops.waiting_since or bus.now_ns) <= began
            blocked = loops.blocked() if loop is None else None
            if loop is None and not (stuck or blocked):
                return None
            if loop is not None and not loops.can_leave(loop) and waited > _HALT_SECONDS:
                return None
            if not stuck and machine.waits_for_unmodelled():
                return None
            transfers = [] if blocked else self._transfers_since(count)
            wait = self._wait_in(loop, transfers, stuck, blocked)
            waits.add(loops.waiting_since)
            new_polls += loops.polls_anew()
            moves_on = len(waits - {None}) > _WAITS_IN_A_ROW or new_polls > _POLLS_IN_A_ROW
            if moves_on and not (transfers or blocked):
                wait = _LongWait("met one time-out after another", wait.detail, SLOWNESS_ALLOWANCE)
            spans = target.length_ns or 0, 2 * target.round_ns, machine.watchdog_ns
            limit = max(wait.timeouts * target.timeout, max(spans) / SECOND)
            if waited >= limit or wait.detail in target.known_hangs:
                text = f"{wait.doing} for {round(limit, 3):g} s, outside its main loop"
                place = blocked[1] if blocked else loops.locate(loop)
                return Outcome(RunStatus.HANG, text, line=_line(place), detail=wait.detail)
            window = min(2 * window, max(limit - waited, window))

    def _wait_in(
        self,
        loop: int | None,
        transfers: list[Transfer],
        stuck: bool,
        blocked: tuple[str, CodeLocation] | None,
    ) -> _LongWait:
        on_the_bus = self.loops.waiting_since
        timeouts = 1 if transfers or on_the_bus else DELAY_ALLOWANCE
        if blocked:
            function, place = blocked
            return _LongWait(f"was blocked in {function}", str(place), timeouts)
        if stuck or (on_the_bus and not transfers):
            return _LongWait("waited on a stuck bus", "stuck", timeouts)
        if any(not message.acked for transfer in transfers for message in transfer.messages):
            return _LongWait("kept trying a transfer that fails", str(loop), timeouts)
        if transfers:
            return _LongWait("kept polling", str(loop), timeouts)
        register = self.loops.polled()
        return _LongWait(
            f"polled {register}" if register else "waited in one loop", str(loop), timeouts
        )


def _line(place: CodeLocation | None) -> Line | None:
    return place and Line(place.file, place.line, place.function)
