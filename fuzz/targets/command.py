"""A command as the scenario, run as by ``i2clab run``."""

import mmap
import os
import re
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, BinaryIO, ClassVar, Self

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.feedback import table
from i2clab.emulator.ports.programs import seccomp
from i2clab.emulator.ports.programs.process import Process, check_command
from i2clab.emulator.ports.programs.tracebacks import Raised, Sources, exceptions
from i2clab.emulator.ports.programs.waits import ProgramClock
from i2clab.emulator.ports.wiring import Link, host_links, host_pin
from i2clab.fuzz.feedback import compiled, complaints, python_program
from i2clab.fuzz.targets.function import crash_by
from i2clab.fuzz.targets.lines import PLUMBING, Line
from i2clab.fuzz.targets.outcome import Outcome, Output, RunStatus, Trait
from i2clab.fuzz.targets.target import LATER_DEADLINE, CallSetup, DriverCall, FuzzTarget
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import SECOND

if sys.platform != "win32":
    import resource

QUICK_STEPS, QUICK_SECONDS = 200, 0.2
SKETCH_LOOPS = 3
MAX_OUTPUT, MAX_ERRORS, SHOWN_LENGTH = 1 << 18, 1 << 16, 200
_STEP_MARGIN, _TIME_MARGIN = 10, 2
"""A run also gets this many times what the clean run took."""
_MEASURING_MARGIN = 2
_WAIT_ALLOWANCE, _FIRST_WAIT_ALLOWANCE = 3, 6
"""Time in sleeps and timed waits is not held against a program, up to this many time-outs.

The first clean run gets more, since others also get twice the time that it took."""
_REAL_SLEEP = SECOND
"""A run with the full time-out sleeps this much for real, so that a short deadline passes."""
_GRACE_SECONDS = 3.0
"""The first clean run gets this long whatever the budget."""
CRASHES = ("SIGSEGV", "SIGABRT", "SIGBUS", "SIGFPE", "SIGILL")
_CRASH_NUMBERS = [number for number in signal.Signals if number.name in CRASHES]
SANITIZERS = {
    "ASAN_OPTIONS": "abort_on_error=1:detect_leaks=0",
    "UBSAN_OPTIONS": "halt_on_error=1:abort_on_error=1",
}
_NO_RANDOM_ADDRESSES = 0x40000
_BOARD_IMPORT = re.compile(r"(?m)^\s*(import|from)\b.*\b(machine|utime)\b")


class CommandTarget(FuzzTarget):
    stored: ClassVar = {"command": list, "bus": int}
    noun = "program"
    examples_per_second = 2.0
    feedback_advice = "if it is C or C++, build it with $(i2clab cflags --coverage)"

    def __init__(self, command: Sequence[str], number: int, timeout: float) -> None:
        check_command(command)
        self._command, self._number, self._timeout = list(command), number, timeout
        self._steps, self._seconds = 0, 0.0
        self._skip_sleeps, self._has_skipped = True, False
        self._calibrated = False
        self._clean_calls = 0

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        return cls(options["command"], options["bus"], options["timeout"])

    def flags(self) -> list[str]:
        bus = ["--bus", str(self._number)] if self._number != 1 else []
        return [*bus, "--", *self._command]

    def calibrate(self, transfers: int, seconds: float) -> None:
        self._steps += _STEP_MARGIN * transfers
        self._seconds = _TIME_MARGIN * seconds
        self._calibrated = True

    def simplify(self) -> bool:
        if not self._has_skipped:
            return False
        self._steps, self._seconds, self._clean_calls = 0, 0.0, 0
        self._skip_sleeps = self._has_skipped = self._calibrated = False
        return True

    def describe(self) -> dict[str, Any]:
        return {"command": self._command, "bus": self._number}

    def prepare(self, setup: CallSetup) -> DriverCall:
        links = host_links(bus := setup.new_bus(), setup.wires, host_pin)
        call = partial(self._call, bus, links, setup.full_timeout)
        return DriverCall(bus, partial(_measured, bus, call) if self.measures_coverage else call)

    def _call(
        self, bus: Bus, links: dict[str, Link], full_timeout: bool, feedback: str = ""
    ) -> Outcome:
        began = time.monotonic()
        seconds = self._seconds + (
            self._timeout if full_timeout else min(self._timeout, QUICK_SECONDS)
        )
        seconds *= _MEASURING_MARGIN if feedback else 1

        def skip(length: int) -> bool:
            """Skipping does not advance the program's own clock, on which its deadlines are."""
            early, late = clock.slept + length <= _REAL_SLEEP, time.monotonic() > began + seconds
            skipped = self._skip_sleeps and not (full_timeout and (early or late))
            self._has_skipped |= skipped
            return skipped

        clock = ProgramClock(bus, skip)
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            limit = (1 + _WAIT_ALLOWANCE) * self._timeout
            with Process(
                bus,
                self._command,
                number=self._number,
                links=links,
                clock=clock,
                on_wait=clock.on_wait,
                prepare=partial(_isolate, output.fileno(), errors.fileno(), limit, feedback),
            ) as process:
                if full_timeout:
                    self._wait_in_full(process, clock, seconds)
                else:
                    self._wait_briefly(process, clock, seconds, bus)
            output.seek(0)
            printed = Output(output.read(MAX_OUTPUT).decode(errors="replace"))
            how, place = process.server.ending
            if how == "stuck":
                return Outcome(RunStatus.HANG, "waited on a stuck bus", output=printed, detail=how)
            if process.status is None:
                return self._hang(clock)._replace(output=printed)
            if not self._calibrated:
                self._steps = max(self._steps, clock.sleeps)
            outcome = self._outcome(process.status, errors)
            if how == "halted":
                outcome = Outcome(RunStatus.SUCCESS, "halted", detail=place, traits=Trait.HALTED)
            return outcome._replace(output=Output(printed.text, None, process.server.time_was_kept))

    def _wait_briefly(
        self, process: Process, clock: ProgramClock, seconds: float, bus: Bus
    ) -> None:
        deadline, journal = time.monotonic() + seconds, journal_of(bus)
        limit = journal.count + self._steps + QUICK_STEPS
        while process.status is None and journal.count + clock.sleeps <= limit:
            if (left := deadline - time.monotonic()) <= 0:
                break
            process.step(left)

    def _wait_in_full(self, process: Process, clock: ProgramClock, seconds: float) -> None:
        began = time.monotonic()
        cut_off = float("inf") if self._calibrated else max(self.deadline, began + _GRACE_SECONDS)
        self._clean_calls += not self._calibrated
        while process.status is None:
            deadline, now = began + seconds + self._allowance(clock), time.monotonic()
            if now >= deadline:
                break
            if now >= cut_off:
                if self._clean_calls > 1:  # Only a repeat, which the search can do without.
                    break
                raise InputError(
                    f"the budget ran out while the program's first run, with no fault, still went "
                    f"on after {now - began:.0f} s; raise --budget, or make it end sooner"
                )
            process.step(min(deadline, cut_off) - now)

    def _allowance(self, clock: ProgramClock) -> float:
        timeouts = _WAIT_ALLOWANCE if self._calibrated else _FIRST_WAIT_ALLOWANCE
        return min(clock.waited() / SECOND, timeouts * self._timeout)

    def _hang(self, clock: ProgramClock) -> Outcome:
        hint = LATER_DEADLINE
        if clock.sleeps:
            hint = f"It slept, and skipping sleeps does not advance its own clock. {hint}"
        seconds = round(self._timeout + self._allowance(clock), 3)
        return Outcome(RunStatus.HANG, f"did not stop within {seconds:g} s", hint=hint)

    def _outcome(self, status: int, errors: BinaryIO) -> Outcome:
        errors.seek(max(0, errors.seek(0, os.SEEK_END) - MAX_ERRORS))
        said = errors.read().decode(errors="replace").strip()
        number = -status if status < 0 else status - 128  # A shell passes a signal on as 128 + n.
        if status < 0 or number in _CRASH_NUMBERS:
            return _death(number, said)
        sources, raised = Sources(self._command), exceptions(said)
        if status == 0:  # A thread's crash is the program's, but its errors reach nobody.
            outcomes = (self._exception(each, sources) for each in raised if each.in_thread)
            crashes = (each for each in outcomes if each.is_accident)
            return next(crashes, Outcome(RunStatus.SUCCESS, "exited with 0"))
        if fatal := [each for each in raised if sources.ended_the_program(each)]:
            outcome = self._exception(fatal[-1], sources)
            if outcome.status is RunStatus.CRASH:
                return outcome
        last = said.rpartition("\n")[2][:SHOWN_LENGTH]
        return Outcome(RunStatus.ERROR, f"exited with {status}" + (f" ({last})" if last else ""))

    def _exception(self, raised: Raised, sources: Sources) -> Outcome:
        """The same verdict as for an exception that leaves a function."""
        text = f"raised {raised.text}"
        drivers = [frame for frame in raised.frames if frame.package not in PLUMBING]
        line = Line(*drivers[-1]) if drivers else None
        assertion = raised.name == "AssertionError"
        own_check = assertion and line is not None and line.file == drivers[0].file
        deliberate = sources.on_purpose(raised) and not own_check
        if raised.is_a((OSError,)) or (deliberate and _caused_by_the_bus(raised)):
            return Outcome(RunStatus.ERROR, text)
        on_a_board = (_BOARD_IMPORT.search(sources.text(frame.file)) for frame in drivers)
        return crash_by(text, line, deliberate, assertion, lambda: any(on_a_board))


def _measured(bus: Bus, call: Callable[[str], Outcome]) -> Outcome:
    """``call`` gets the path of the table, which a program that is built for coverage fills."""
    with tempfile.TemporaryDirectory(prefix="i2clab-") as folder:
        path = os.path.join(folder, "feedback")
        with open(path, "w+b") as file, open(path + python_program.LOG_SUFFIX, "w+b") as log:
            file.truncate(table.SIZE)
            filled = table.FeedbackTable(mmap.mmap(file.fileno(), table.SIZE), bus)
            outcome = call(path)
            filled.close()
            found = compiled.feedback_in(filled), python_program.feedback_in(log)
    for coverage, comparisons in found:
        if coverage or comparisons:
            return outcome._replace(coverage=coverage, comparisons=comparisons)
    said = outcome.text.partition(" (")[2] if outcome.text.startswith("exited") else outcome.text
    named = tuple(complaints.comparisons_in(f"{outcome.output.text}\n{said}", bus.transfers))
    return outcome._replace(coverage=frozenset(each.site for each in named), comparisons=named)


def _caused_by_the_bus(raised: Raised) -> bool:
    cause = raised.cause
    return cause is not None and (cause.is_a((OSError,)) or _caused_by_the_bus(cause))


def _isolate(output: int, errors: int, limit: float, feedback: str) -> None:
    os.setsid()
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
    nothing = os.open(os.devnull, os.O_RDWR)
    for stream, source in enumerate((nothing, output, errors)):
        os.dup2(source, stream)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    seccomp.libc().personality(_NO_RANDOM_ADDRESSES)  # A printed pointer is the same in each run.
    os.environ["I2CLAB_PATIENCE"] = str(round(limit * SECOND))
    if feedback:
        os.environ["I2CLAB_FEEDBACK"] = feedback
        os.environ["I2CLAB_RECORDER"] = python_program.__name__
    os.environ["PYTHON_COLORS"] = "0"  # Tracebacks are read as plain text.
    os.environ.setdefault("I2CLAB_LOOPS", str(SKETCH_LOOPS))
    for name, options in SANITIZERS.items():
        os.environ[name] = f"{options}:{os.environ.get(name, '')}"


def _death(number: int, said: str) -> Outcome:
    name = signal.Signals(number).name if number < signal.SIGRTMIN else f"signal {number}"
    found = re.search(r"\w+Sanitizer: [\w-]+|runtime error: .*", said)
    place = re.search(r"#\d+ \S+ in (\w+)\S* (/(?!.*libsanitizer)\S+?|[\w-]\S*?):(\d+)", said)
    line = Line(place[2], int(place[3]), place[1]) if place else None
    if failed := re.search(r"(\S+):(\d+): (.+?): Assertion .* failed", said):
        line, found = Line(failed[1], int(failed[2]), failed[3]), re.search("Assertion .*d", said)
    text = f"died of {name}" + (f" ({found[0]})" if found else "")
    return Outcome(
        RunStatus.CRASH, text, line=line, traits=Trait.ASSERTION if failed else Trait.NONE
    )
