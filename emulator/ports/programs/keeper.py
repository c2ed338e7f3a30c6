"""The process between i2clab and a program, which ends the program's whole tree with i2clab.

A killed process cannot clean up, and the kernel's parent-death signal reaches no grandchild. So
a keeper is the program's parent, and adopts its orphans. It holds one end of a socket, on which it
takes signals for the program and sends the exit status. When the other end closes, for whatever
reason, it kills all that is left.
"""

import os
import shutil
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from i2clab.emulator.ports.programs.seccomp import prctl

if sys.platform != "win32":
    import fcntl

_SET_DEATH_SIGNAL, _SET_CHILD_SUBREAPER = 1, 36


class Keeper:
    def __init__(self, become: Callable[[], NoReturn], folder: str) -> None:
        """``become`` runs in the program's process. ``folder`` is removed after the tree."""
        self._line, theirs = socket.socketpair()
        with theirs:
            self._pid = os.fork()
            if not self._pid:
                try:
                    self._line.close()
                    _keep(theirs, become)
                    shutil.rmtree(folder, ignore_errors=True)
                finally:
                    os._exit(0)

    def fileno(self) -> int:
        """It is readable once the program has ended."""
        return self._line.fileno()

    def status(self) -> int:
        """The program's exit status, or minus its signal. It dies with a keeper that is killed."""
        with suppress(ConnectionError):
            if text := self._line.recv(16):
                return int(text)
        return -signal.SIGKILL

    def send_signal(self, number: int) -> None:
        with suppress(OSError):
            self._line.send(bytes([number]), socket.MSG_NOSIGNAL)

    def leave(self) -> None:
        """Leave the tree to a forked copy of this process."""
        self._line.close()

    def close(self) -> None:
        """Kill whatever still runs, and wait until it has gone."""
        if self._line.fileno() >= 0:
            self._line.shutdown(socket.SHUT_RDWR)
            self._line.close()
            with suppress(ChildProcessError):
                os.waitpid(self._pid, 0)


def _keep(line: socket.socket, become: Callable[[], NoReturn]) -> None:
    signal.pthread_sigmask(signal.SIG_BLOCK, range(1, signal.SIGSYS + 1))
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    prctl(_SET_CHILD_SUBREAPER, 1)
    program = os.fork()
    if not program:
        prctl(_SET_DEATH_SIGNAL, signal.SIGKILL)
        become()
    try:
        os.setpgid(0, 0)  # So that it survives a SIGKILL for i2clab's process group.
        os.closerange(0, line.fileno())
        os.closerange(line.fileno() + 1, max(map(int, os.listdir("/proc/self/fd"))) + 1)
        _serve(line, program)
    finally:
        _kill_descendants()


def _serve(line: socket.socket, program: int) -> None:
    """Until the socket closes."""
    fcntl.fcntl(line, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(line, fcntl.F_SETFL, os.O_ASYNC | os.O_NONBLOCK)
    running = True
    while True:
        with suppress(ChildProcessError):
            for pid, status in iter(lambda: os.waitpid(-1, os.WNOHANG), (0, 0)):
                if running and pid == program:
                    running = False
                    with suppress(ConnectionError):
                        line.send(b"%d" % os.waitstatus_to_exitcode(status))
        try:
            number = line.recv(1)
        except BlockingIOError:
            signal.sigwait((signal.SIGCHLD, signal.SIGIO))
            continue
        except ConnectionError:
            return
        if not number:
            return
        if running:
            os.kill(program, number[0])


def _kill_descendants() -> None:
    """A generation at a time: the children of a killed child become ours."""
    while children := _children():
        for pid in children:
            os.kill(pid, signal.SIGKILL)
        for pid in children:
            os.waitpid(pid, 0)


def _children() -> list[int]:
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return []
    processes = [int(name) for name in os.listdir("/proc") if name.isdigit()]
    return [pid for pid in processes if _parent(pid) == os.getpid()]


def _parent(pid: int) -> int:
    try:
        with open(f"/proc/{pid}/stat", "rb") as file:
            return int(file.read().rpartition(b")")[2].split()[1])
    except (OSError, IndexError):
        return 0
