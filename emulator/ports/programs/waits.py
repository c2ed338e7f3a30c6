"""A fuzzed program's sleeps and timed waits, and the bus's time that follows from them."""

import os
import re
import struct
import time
from collections.abc import Callable

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.programs import seccomp
from i2clab.emulator.ports.programs.live import WallClock
from i2clab.emulator.ports.programs.seccomp import Call, ProcessMemory
from i2clab.protocols.units import MICROSECOND, MILLISECOND, SECOND

_LONGEST_WAIT = 3600 * SECOND
_SLEEP_GRAIN = 500 * MICROSECOND
_FILE_COUNTS = {"select": 0, "pselect6": 0, "poll": 1, "ppoll": 1}
"""Which argument says how many files the call watches."""
_TIMER_ABSTIME = 1
_FUTEX_WAIT, _FUTEX_WAIT_BITSET, _FUTEX_COMMAND, _FUTEX_CLOCK_REALTIME = 0, 9, 0x7F, 0x100


class ProgramClock(WallClock):
    """Time that depends as little as it can on how busy the machine is.

    Sleeps count as asked, and may be skipped. While any thread is in a wait with a time-out, as the
    timers of Go, Node and asyncio are, real time counts. Other waits show as a millisecond or more
    in which the program was not merely waiting for a core.
    """

    paced = False

    def __init__(self, bus: Bus, skip: Callable[[int], bool]) -> None:
        """``skip`` decides on each sleep, from its length in nanoseconds."""
        super().__init__(bus)
        self.sleeps = self.slept = 0
        """How many sleeps were counted, and their nanoseconds."""
        self._skip = skip
        self._memory = ProcessMemory()
        self._names = {number: name for name, number in seccomp.architecture().calls.items()}
        self._last_thread = self._really_slept = self._waited = 0
        self._bus_users: set[int] = set()
        self._queued_by_thread: dict[int, int] = {}
        """How long it and we had waited for a core, at its latest transfer."""
        self._processes: dict[int, int] = {}
        self._wait_ends: dict[int, int] = {}
        """For each thread in a timed wait, when it times out."""
        self._waited_until = self._counted = 0

    def waited(self) -> int:
        """Nanoseconds in sleeps and timed waits so far."""
        self._count_waiting()
        return self.slept + self._waited

    def on_wait(self, call: Call) -> int | None:
        """The handler of each of `seccomp.WAITS`."""
        name = self._names[call.number]
        length = min(max(self._length(name, call), 0), _LONGEST_WAIT)
        self._count_waiting()
        self._wait_ends.pop(call.pid, None)
        # A runtime's own threads, such as Go's monitor, sleep all the time and hold nothing up.
        foreground = call.pid in self._bus_users or call.pid == self._process(call.pid)
        if not (foreground and _is_sleep(name, call)):
            self._wait_ends[call.pid] = time.monotonic_ns() + length
            return None
        skipped = self._skip(length)
        self.sleeps, self.slept = self.sleeps + 1, self.slept + length
        self._really_slept += 0 if skipped else length
        self._pass(length)
        return 0 if skipped else None

    def catch_up(self, pid: int = 0) -> None:
        waited = self._count_waiting() > self._mark
        self._wait_ends.pop(pid, None)
        now, queued = time.monotonic_ns(), _time_queued(pid) + _time_queued(os.getpid())
        gap, last = now - self._mark - self._really_slept, self._last_thread
        if pid and pid == last and not waited:
            gap -= queued - self._queued_by_thread[pid]
        elif not (waited or (pid and last and self._process(pid) == self._process(last))):
            gap = 0  # Another program had to start.
        if gap >= MILLISECOND:
            self._pass(_round_up(gap, MILLISECOND))
        elif waited and gap > 0:
            self._pass(_round_up(gap, MICROSECOND))
        self._mark, self._last_thread, self._really_slept = now, pid, 0
        self._queued_by_thread[pid] = queued
        self._bus_users.add(pid)
        self._process(pid)  # It may have ended by the next transfer.

    def _pass(self, nanoseconds: int) -> None:
        if not self.owners:
            self._clock.run_until(self._clock.now + nanoseconds)

    def _count_waiting(self) -> int:
        """Returns the latest moment at which a thread was in a timed wait."""
        if self._wait_ends:
            now = time.monotonic_ns()
            until = max(min(max(self._wait_ends.values()), now), self._counted)
            self._waited += until - self._counted
            self._waited_until = until
            self._wait_ends = {pid: end for pid, end in self._wait_ends.items() if end > now}
        self._counted = time.monotonic_ns()
        return self._waited_until

    def _process(self, thread: int) -> int:
        if thread not in self._processes:
            try:
                with open(f"/proc/{thread}/status", "rb") as file:
                    found = re.search(rb"\nTgid:\s+(\d+)", file.read())
            except OSError:
                found = None
            self._processes[thread] = int(found[1]) if found else thread
        return self._processes[thread]

    def _length(self, name: str, call: Call) -> int:
        """The call's time-out in nanoseconds."""
        timeout = call.arguments[seccomp.WAITS[name]]
        if name in seccomp.WAITS_IN_MILLISECONDS:
            return (timeout & 0xFFFFFFFF) * MILLISECOND
        clock, flags = call.arguments[:2]  # For a futex, the flags hold its command.
        command = flags & _FUTEX_COMMAND
        if name == "futex" and command not in (_FUTEX_WAIT, _FUTEX_WAIT_BITSET):
            return 0  # The argument means something else.
        seconds, fraction = struct.unpack("=qq", self._memory.read(call.pid, timeout, 16))
        length: int = seconds * SECOND + fraction * (MICROSECOND if name == "select" else 1)
        if name == "futex" and command == _FUTEX_WAIT_BITSET:
            real = flags & _FUTEX_CLOCK_REALTIME
            return length - (time.time_ns() if real else time.monotonic_ns())
        if name == "clock_nanosleep" and flags & _TIMER_ABSTIME:
            return self._requested_sleep(length - time.clock_gettime_ns(clock & 0xFF), call.pid)
        return length

    def _requested_sleep(self, left: int, thread: int) -> int:
        """The probable length of a sleep until a given time, part of which has gone by."""
        queued = _time_queued(thread) + _time_queued(os.getpid())
        held_up = queued - self._queued_by_thread.get(thread, queued)
        return _round_up(left + held_up if held_up > _SLEEP_GRAIN // 2 else left, _SLEEP_GRAIN)


def _is_sleep(name: str, call: Call) -> bool:
    """A wait for no files is one too."""
    if name in _FILE_COUNTS:
        return not call.arguments[_FILE_COUNTS[name]] & 0xFFFFFFFF
    return name in seccomp.SLEEPS


def _round_up(value: int, step: int) -> int:
    return -(-value // step) * step


def _time_queued(pid: int) -> int:
    try:
        with open(f"/proc/{pid}/schedstat", "rb", buffering=0) as file:
            return int(file.read(100).split()[1])
    except (OSError, IndexError):
        return 0
