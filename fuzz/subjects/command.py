"""A command as the scenario, run as by ``i2clab run``."""

import os
import re
import resource
import signal
import struct
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, BinaryIO

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.programs import seccomp
from i2clab.emulator.ports.programs.live import WallClock
from i2clab.emulator.ports.programs.process import Process, check_command
from i2clab.emulator.ports.wiring import Link, host_links, host_pin
from i2clab.fuzz.subjects.lines import Line
from i2clab.fuzz.subjects.subject import PROGRAMMING_ERRORS, Ending, Subject
from i2clab.protocols.units import MICROSECOND, MILLISECOND, SECOND

QUICK_STEPS, QUICK_SECONDS = 200, 0.2
SKETCH_LOOPS = 3
MAX_OUTPUT = 1 << 18
_SLEEP_ALLOWANCE = 3
"""Time asleep is not held against a program, up to this many time-outs."""
CRASHES = (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGFPE, signal.SIGILL)
SANITIZERS = {
    "ASAN_OPTIONS": "abort_on_error=1:detect_leaks=0",
    "UBSAN_OPTIONS": "halt_on_error=1:abort_on_error=1",
}
_NO_RANDOM_ADDRESSES = 0x40000
_ABSOLUTE_TIME = 1


class ProgramClock(WallClock):
    """Time that does not depend on how busy the machine is: the wire, and the program's waits.

    Sleeps are counted as asked. Other waits show as a millisecond or more in which the program
    was not merely waiting for a core.
    """

    paced = False

    def __init__(self, bus: Bus) -> None:
        super().__init__(bus)
        self._last = (0, 0)
        self._slept = 0

    def sleep(self, nanoseconds: int, really: bool) -> None:
        self._slept += nanoseconds * really
        if not self.owners:
            self._clock.run_until(self._clock.now + nanoseconds)

    def catch_up(self, pid: int = 0) -> None:
        now, queued = time.monotonic_ns(), _time_queued(pid) + _time_queued(os.getpid())
        if pid and pid == self._last[0] and not self.owners:
            unexplained = now - self._mark - self._slept - (queued - self._last[1])
            if unexplained >= MILLISECOND:
                self._clock.run_until(
                    self._clock.now + -(-unexplained // MILLISECOND) * MILLISECOND
                )
        self._mark, self._last, self._slept = now, (pid, queued), 0


def _time_queued(pid: int) -> int:
    try:
        with open(f"/proc/{pid}/schedstat", "rb", buffering=0) as file:
            return int(file.read(100).split()[1])
    except (OSError, IndexError):
        return 0


class CommandSubject(Subject):
    noun = "program"
    examples_per_second = 2.0

    def __init__(self, command: Sequence[str], number: int, timeout: float) -> None:
        check_command(command)
        self._command, self._number, self._timeout = list(command), number, timeout
        self._steps, self._seconds = 0, 0.0
        self._skip_sleeps = True

    def calibrate(self, transfers: int, seconds: float) -> None:
        self._steps = max(self._steps, 10 * transfers)
        self._seconds = max(self._seconds, 2 * seconds)

    def simplify(self) -> bool:
        skipped, self._skip_sleeps = self._skip_sleeps, False
        return skipped

    def describe(self) -> dict[str, Any]:
        return {"command": self._command, "bus": self._number}

    def prepare(
        self, bus: Bus, wires: tuple[str, ...], arguments: Mapping[str, Any], patient: bool
    ) -> Callable[[], Ending]:
        links = host_links(bus, wires, host_pin)
        return partial(self._call, bus, links, patient)

    def _call(self, bus: Bus, links: dict[str, Link], patient: bool) -> Ending:
        """When patient, the program sleeps for real, since its own deadlines are in real time."""
        really = patient or not self._skip_sleeps
        clock = ProgramClock(bus)
        steps = [journal_of(bus).count]

        slept = 0.0

        def on_sleep(call: seccomp.Call) -> int | None:
            nonlocal slept
            length = _sleep_length(process, call)
            clock.sleep(length, really)
            slept = min(slept + length / SECOND, _SLEEP_ALLOWANCE * self._timeout)
            steps[0] -= 1
            return None if really else 0

        seconds = self._seconds + (self._timeout if patient else min(self._timeout, QUICK_SECONDS))
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            patience = (1 + _SLEEP_ALLOWANCE) * self._timeout
            setup = partial(_isolate, output.fileno(), errors.fileno(), patience)
            with Process(
                bus,
                self._command,
                number=self._number,
                links=links,
                clock=clock,
                on_sleep=on_sleep,
                prepare=setup,
            ) as process:
                deadline = time.monotonic() + seconds
                while process.status is None:
                    if (left := deadline + slept * patient - time.monotonic()) <= 0:
                        break
                    if not patient and journal_of(bus).count - steps[0] > self._steps + QUICK_STEPS:
                        break
                    process.step(left)
            output.seek(0)
            printed = output.read(MAX_OUTPUT).decode(errors="replace")
            how, place = process.server.ending
            if how == "stuck":
                return Ending("hang", "waited on a stuck bus", output=printed, detail=how)
            if process.status is None:
                cause = "It slept, and skipping sleeps does not advance its own clock. " * bool(
                    slept
                )
                hint = f"{cause}If it gives up at a later deadline, raise --timeout."
                return Ending(
                    "hang",
                    f"did not stop within {round(self._timeout + slept, 3):g} s",
                    hint=hint,
                    output=printed,
                )
            ending = _ending(process.status, errors)
            if how == "halted":
                ending = Ending("success", "halted", detail=place)
            return ending._replace(output=printed, speaks=process.server.time_was_kept)


def _sleep_length(process: Process, call: seccomp.Call) -> int:
    plain = call.number == seccomp.architecture().calls["nanosleep"]
    clock_id, flags, address = (0, 0, call.arguments[0]) if plain else call.arguments[:3]
    seconds, nanoseconds = struct.unpack("=qq", process.node.memory.read(call.pid, address, 16))
    length: int = seconds * SECOND + nanoseconds
    if flags & _ABSOLUTE_TIME:  # Part of it has gone by, so round up to what was probably asked.
        grain = 500 * MICROSECOND
        length = -((time.clock_gettime_ns(clock_id & 0xFF) - length) // grain) * grain
    return min(max(length, 0), 3600 * SECOND)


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
    os.environ.setdefault("I2CLAB_LOOPS", str(SKETCH_LOOPS))
    for name, options in SANITIZERS.items():
        os.environ[name] = f"{options}:{os.environ.get(name, '')}"


def _ending(status: int, output: BinaryIO) -> Ending:
    if status == 0:
        return Ending("success", "exited with 0")
    output.seek(max(0, output.seek(0, os.SEEK_END) - (1 << 16)))
    said = output.read().decode(errors="replace").strip()
    last = said.rpartition("\n")[2][:200]
    number = -status if status < 0 else status - 128  # A shell passes a signal on as 128 + n.
    if status < 0 or number in CRASHES:
        name = signal.Signals(number).name if number < signal.SIGRTMIN else f"signal {number}"
        found = re.search(r"\w+Sanitizer: [\w-]+|runtime error: .*", said)
        place = re.search(r"#\d+ \S+ in (\w+)\S* (/(?!.*libsanitizer)\S+?|[\w-]\S*?):(\d+)", said)
        line = Line(place[2], int(place[3]), place[1]) if place else None
        if failed := re.search(r"(\S+):(\d+): (.+?): Assertion .* failed", said):
            line, found = (
                Line(failed[1], int(failed[2]), failed[3]),
                re.search("Assertion .*d", said),
            )
        text = f"died of {name}" + (f" ({found[0]})" if found else "")
        return Ending("crash", text, line=line, assertion=bool(failed))
    frames = re.findall(r'File "(.+)", line (\d+), in (\S+)', said)
    if frames and last.partition(":")[0] in PROGRAMMING_ERRORS:
        file, row, function = frames[-1]
        return Ending(
            "crash",
            f"raised {last}",
            line=Line(file, int(row), function),
            deliberate=bool(re.search(r"(?m)^ +raise .*\n( +[~^]+\n)?.*\Z", said)),
            assertion=last.startswith("AssertionError"),
        )
    return Ending("error", f"exited with {status}" + (f" ({last})" if last else ""))
