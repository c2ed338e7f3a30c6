"""A command as the scenario, run as by ``i2clab run``."""

import os
import re
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, BinaryIO

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.programs import seccomp
from i2clab.emulator.ports.programs.process import Process, check_command
from i2clab.emulator.ports.programs.tracebacks import Raised, Sources, exceptions
from i2clab.emulator.ports.programs.waits import ProgramClock
from i2clab.emulator.ports.wiring import Link, host_links, host_pin
from i2clab.fuzz.targets.function import _CPYTHON_HINT, _TOO_WIDE
from i2clab.fuzz.targets.lines import PLUMBING, Line
from i2clab.fuzz.targets.target import Ending, Subject
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import SECOND

if sys.platform != "win32":
    import resource

QUICK_STEPS, QUICK_SECONDS = 200, 0.2
SKETCH_LOOPS = 3
MAX_OUTPUT = 1 << 18
_WAIT_ALLOWANCE, _FIRST_WAIT_ALLOWANCE = 3, 6
"""Time in sleeps and timed waits is not held against a program, up to this many time-outs.

The first clean run gets more, since others also get twice the time that it took."""
_REAL_SLEEP = SECOND
"""A patient run sleeps this much for real, so a short deadline on its own clock passes as usual."""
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


class CommandSubject(Subject):
    noun = "program"
    examples_per_second = 2.0

    def __init__(self, command: Sequence[str], number: int, timeout: float) -> None:
        check_command(command)
        self._command, self._number, self._timeout = list(command), number, timeout
        self._steps, self._seconds = 0, 0.0
        self._skip_sleeps, self._has_skipped = True, False
        self._calibrated = False
        self._clean_calls = 0

    def calibrate(self, transfers: int, seconds: float) -> None:
        self._steps += 10 * transfers
        self._seconds = 2 * seconds
        self._calibrated = True

    def simplify(self) -> bool:
        if not self._has_skipped:
            return False
        self._steps, self._seconds, self._clean_calls = 0, 0.0, 0
        self._skip_sleeps = self._has_skipped = self._calibrated = False
        return True

    def describe(self) -> dict[str, Any]:
        return {"command": self._command, "bus": self._number}

    def prepare(
        self, bus: Bus, wires: tuple[str, ...], arguments: Mapping[str, Any], patient: bool
    ) -> Callable[[], Ending]:
        links = host_links(bus, wires, host_pin)
        return partial(self._call, bus, links, patient)

    def _call(self, bus: Bus, links: dict[str, Link], patient: bool) -> Ending:
        began = time.monotonic()
        seconds = self._seconds + (self._timeout if patient else min(self._timeout, QUICK_SECONDS))

        def skip(length: int) -> bool:
            """Skipping does not advance the program's own clock, on which its deadlines are."""
            early, late = clock.slept + length <= _REAL_SLEEP, time.monotonic() > began + seconds
            skipped = self._skip_sleeps and not (patient and (early or late))
            self._has_skipped |= skipped
            return skipped

        clock = ProgramClock(bus, skip)
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            patience = (1 + _WAIT_ALLOWANCE) * self._timeout
            with Process(
                bus,
                self._command,
                number=self._number,
                links=links,
                clock=clock,
                on_wait=clock.on_wait,
                prepare=partial(_isolate, output.fileno(), errors.fileno(), patience),
            ) as process:
                if patient:
                    self._wait_patiently(process, clock, seconds)
                else:
                    self._wait_briefly(process, clock, seconds, bus)
            output.seek(0)
            printed = output.read(MAX_OUTPUT).decode(errors="replace")
            how, place = process.server.ending
            if how == "stuck":
                return Ending("hang", "waited on a stuck bus", output=printed, detail=how)
            if process.status is None:
                return self._hang(clock)._replace(output=printed)
            if not self._calibrated:
                self._steps = max(self._steps, clock.sleeps)
            ending = self._ending(process.status, errors)
            if how == "halted":
                ending = Ending("success", "halted", detail=place)
            return ending._replace(output=printed, speaks=process.server.time_was_kept)

    def _wait_briefly(
        self, process: Process, clock: ProgramClock, seconds: float, bus: Bus
    ) -> None:
        deadline, journal = time.monotonic() + seconds, journal_of(bus)
        limit = journal.count + self._steps + QUICK_STEPS
        while process.status is None and journal.count + clock.sleeps <= limit:
            if (left := deadline - time.monotonic()) <= 0:
                break
            process.step(left)

    def _wait_patiently(self, process: Process, clock: ProgramClock, seconds: float) -> None:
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

    def _hang(self, clock: ProgramClock) -> Ending:
        hint = "If it gives up at a later deadline, raise --timeout."
        if clock.sleeps:
            hint = f"It slept, and skipping sleeps does not advance its own clock. {hint}"
        seconds = round(self._timeout + self._allowance(clock), 3)
        return Ending("hang", f"did not stop within {seconds:g} s", hint=hint)

    def _ending(self, status: int, errors: BinaryIO) -> Ending:
        errors.seek(max(0, errors.seek(0, os.SEEK_END) - (1 << 16)))
        said = errors.read().decode(errors="replace").strip()
        number = -status if status < 0 else status - 128  # A shell passes a signal on as 128 + n.
        if status < 0 or number in _CRASH_NUMBERS:
            return _death(number, said)
        sources, raised = Sources(self._command), exceptions(said)
        if status == 0:  # A thread's crash is the program's, but its errors reach nobody.
            endings = (self._exception(each, sources) for each in raised if each.in_thread)
            crashes = (each for each in endings if each.kind == "crash" and not each.deliberate)
            return next(crashes, Ending("success", "exited with 0"))
        if fatal := [each for each in raised if sources.ended_the_program(each)]:
            ending = self._exception(fatal[-1], sources)
            if ending.kind == "crash":
                return ending
        last = said.rpartition("\n")[2][:200]
        return Ending("error", f"exited with {status}" + (f" ({last})" if last else ""))

    def _exception(self, raised: Raised, sources: Sources) -> Ending:
        """The same verdict as for an exception that leaves a function."""
        text = f"raised {raised.text}"
        drivers = [frame for frame in raised.frames if frame.package not in PLUMBING]
        line = Line(*drivers[-1]) if drivers else None
        assertion = raised.name == "AssertionError"
        own_check = assertion and line is not None and line.file == drivers[0].file
        deliberate = sources.on_purpose(raised) and not own_check
        if raised.is_a((OSError,)) or (deliberate and _caused_by_the_bus(raised)):
            return Ending("error", text)
        crash = Ending("crash", text, line=line, deliberate=deliberate, assertion=assertion)
        on_a_board = any(_BOARD_IMPORT.search(sources.text(frame.file)) for frame in drivers)
        if on_a_board and any(words in text for words in _TOO_WIDE):
            return crash._replace(foreign=True, hint=_CPYTHON_HINT)
        return crash


def _caused_by_the_bus(raised: Raised) -> bool:
    cause = raised.cause
    return cause is not None and (cause.is_a((OSError,)) or _caused_by_the_bus(cause))


def _isolate(output: int, errors: int, patience: float) -> None:
    os.setsid()
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
    nothing = os.open(os.devnull, os.O_RDWR)
    for stream, source in enumerate((nothing, output, errors)):
        os.dup2(source, stream)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    seccomp.libc().personality(_NO_RANDOM_ADDRESSES)  # A printed pointer is the same in each run.
    os.environ["I2CLAB_PATIENCE"] = str(round(patience * SECOND))
    os.environ["PYTHON_COLORS"] = "0"  # Tracebacks are read as plain text.
    os.environ.setdefault("I2CLAB_LOOPS", str(SKETCH_LOOPS))
    for name, options in SANITIZERS.items():
        os.environ[name] = f"{options}:{os.environ.get(name, '')}"


def _death(number: int, said: str) -> Ending:
    name = signal.Signals(number).name if number < signal.SIGRTMIN else f"signal {number}"
    found = re.search(r"\w+Sanitizer: [\w-]+|runtime error: .*", said)
    place = re.search(r"#\d+ \S+ in (\w+)\S* (/(?!.*libsanitizer)\S+?|[\w-]\S*?):(\d+)", said)
    line = Line(place[2], int(place[3]), place[1]) if place else None
    if failed := re.search(r"(\S+):(\d+): (.+?): Assertion .* failed", said):
        line, found = Line(failed[1], int(failed[2]), failed[3]), re.search("Assertion .*d", said)
    text = f"died of {name}" + (f" ({found[0]})" if found else "")
    return Ending("crash", text, line=line, assertion=bool(failed))
