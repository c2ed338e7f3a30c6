"""Saying where a scenario killed the process that ran it, as by a segfault in an extension.

That process can say nothing any more, so it keeps a file up to date for its parent to read.
"""

import faulthandler
import os
import re
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, NoReturn

from i2clab.fuzz.targets.lines import Line, is_drivers_file, where
from i2clab.protocols.errors import InputError

_SET_DEATH_SIGNAL = 1
_MAX_SIZE = 1 << 16
_HEADER_SIZE = 512
"""A file begins with the process id and the current run's faults. Any fatal traceback follows."""
_FINISHED = "finished"
_ECHO_SECONDS = 0.5
_FRAME = re.compile(r'File "(.+)", line (\d+) in (\S+)')
_record: IO[bytes] | None = None


def keep_record(file: IO[bytes]) -> None:
    """In a process that has just been forked. The file is its own, and has no name to clean up."""
    global _record
    _record = file
    _note("")
    os.lseek(file.fileno(), _HEADER_SIZE, os.SEEK_SET)
    faulthandler.enable(file, all_threads=False)


def note_run(faults: Sequence[object], replies: Sequence[object]) -> None:
    if _record:
        flags = [f"--fault {fault}" for fault in faults] + [f"--reply {r}" for r in replies]
        _note(" ".join(flags) or "no fault")


def _note(text: str) -> None:
    assert _record
    header = f"{os.getpid()} {text}".encode()
    os.pwrite(_record.fileno(), header[:_HEADER_SIZE].ljust(_HEADER_SIZE), 0)


def _read(files: Sequence[IO[bytes]], pid: int) -> tuple[str, str]:
    """The note and the traceback that this process has left."""
    for file in files:
        text = os.pread(file.fileno(), _MAX_SIZE, 0).decode(errors="replace")
        owner, _, note = text[:_HEADER_SIZE].partition(" ")
        if owner == str(pid):
            return note.strip(), text[_HEADER_SIZE:]
    return "", ""


def death(files: Sequence[IO[bytes]], pid: int, status: int) -> InputError:
    """``status`` is negative for a signal."""
    faults, trace = _read(files, pid)
    if status >= 0:
        text = f"was ended with status {status}"
    else:
        text = f"died of signal {-status} ({signal.strsignal(-status)})"
    lines = (Line(file, int(number), function) for file, number, function in _FRAME.findall(trace))
    if line := next((line for line in lines if is_drivers_file(line.file)), None):
        text += f" at {where(line)}"
    when = f"in a run with {faults}" if faults else "before its first run"
    return InputError(
        f"the fuzzer's process {text}, {when}; if a Python scenario did that, fix it, "
        "or fuzz it as a command, which has a process of its own"
    )


def end_with(parent: int) -> None:
    """However the parent ends, this process gets SIGTERM."""
    if sys.platform == "linux":
        from i2clab.emulator.ports.programs.seccomp import prctl

        prctl(_SET_DEATH_SIGNAL, signal.SIGTERM)
    if os.getppid() != parent:
        os._exit(0)


@contextmanager
def fatal_tracebacks() -> Iterator[None]:
    """Where no parent watches, a fatal signal at least shows its line."""
    if faulthandler.is_enabled() or sys.__stderr__ is None:
        yield
        return
    faulthandler.enable(sys.__stderr__)
    try:
        yield
    finally:
        faulthandler.disable()


@contextmanager
def supervised() -> Iterator[None]:
    """For a command line: the program goes on in a child, and this process waits for it.

    If the child dies inside the block, `InputError` is raised here. Else both end alike.
    """
    if not hasattr(os, "fork") or threading.active_count() > 1:
        yield
        return
    parent, record = os.getpid(), tempfile.TemporaryFile()  # noqa: SIM115
    if child := os.fork():
        _await(child, record)
    end_with(parent)
    _ignore_echoed_interrupts()
    keep_record(record)
    try:
        yield
    finally:
        _note(_FINISHED)


def _await(child: int, record: IO[bytes]) -> NoReturn:
    passed_on: list[int] = []

    def pass_on(number: int, frame: object) -> None:
        passed_on.append(number)
        with suppress(ProcessLookupError):
            os.kill(child, number)

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, pass_on)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if _read([record], child)[0] == _FINISHED:  # A late Ctrl-C may still have ended it.
        os._exit(status if status >= 0 else 128 - status)
    if -status in passed_on:
        signal.signal(-status, signal.SIG_DFL)
        signal.raise_signal(-status)
    raise death([record], child, status)


def _ignore_echoed_interrupts() -> None:
    """Ctrl-C comes twice: from the terminal, and passed on by the parent."""
    latest = -_ECHO_SECONDS

    def interrupt(number: int, frame: object) -> None:
        nonlocal latest
        before, latest = latest, time.monotonic()
        if latest - before >= _ECHO_SECONDS:
            raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
