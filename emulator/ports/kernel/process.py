"""User-Mode Linux as a process of the host: starting it, and making sure that it ends."""

import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import BinaryIO

from i2clab.emulator.ports.kernel.compiling.modules import adapter, agent
from i2clab.emulator.ports.kernel.compiling.store import Built
from i2clab.emulator.ports.kernel.compiling.tools import GroupKeeper
from i2clab.protocols.errors import InputError

if sys.platform != "win32":
    import resource

MEMORY_MB, SAMPLES = 256, 200
_SHARED_MEMORY = "/dev/shm"
_SETTINGS = "root=/dev/root rootfstype=hostfs ro con=null ssl=null time-travel=inf-cpu"
_FOR_SUSPEND = "no_console_suspend suspend.pm_test_delay=0"


class KernelProcess:
    def __init__(self, kernel: Built, tree: bytes, more: str) -> None:
        programs = {"init": agent(kernel), "i2clab_module": adapter(kernel).path}
        if spaced := next((path for path in programs.values() if " " in path), None):
            raise InputError(
                f"{spaced}: the guest cannot start at a path with a space; set XDG_CACHE_HOME"
            )
        # With one socket for both ways, each read would wake the other side for nothing.
        self.questions, theirs = socket.socketpair()
        answers, self.answers = map(open, os.pipe(), ("rb", "wb"), (0, 0))
        self._folder = folder = tempfile.mkdtemp(prefix="i2clab-")
        with open(f"{folder}/tree", "wb") as file:
            file.write(tree)
        line = [kernel.path("linux"), f"mem={MEMORY_MB}M", "dtb=tree", "uml_dir=.", "umid=guest"]
        line += [*_SETTINGS.split(), *_FOR_SUSPEND.split(), "ignore_loglevel", *more.split()]
        line += [f"i2clab_questions={theirs.fileno()}", f"i2clab_answers={answers.fileno()}"]
        with theirs, answers, open(f"{folder}/console", "wb") as console:
            self._process = subprocess.Popen(
                line + [f"{key}={path}" for key, path in programs.items()],
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=console,
                cwd=folder,
                env={"TMPDIR": _SHARED_MEMORY if _has_room(_SHARED_MEMORY) else folder},
                pass_fds=[theirs.fileno(), answers.fileno()],
                start_new_session=True,
            )
        self._keeper = GroupKeeper(self._process.pid, "KILL", folder)
        with suppress(ProcessLookupError):
            resource.prlimit(self._process.pid, resource.RLIMIT_CORE, (0, 0))

    def close(self) -> None:
        self.questions.close()
        self.answers.close()
        self._keeper.close()
        self._process.wait()

    def memory(self) -> BinaryIO:
        """Its memory as a file, by the guest kernel's own addresses."""
        return open(f"/proc/{self._process.pid}/mem", "r+b", buffering=0)

    def printed(self, seconds: float) -> list[str]:
        """Once it has ended, or this time is up."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)
        with open(f"{self._folder}/console", errors="replace") as file:
            return [row.strip() for row in file if row.strip()]

    def instructions(self) -> list[int]:
        """Some addresses at which it is running. Most may be in what a busy loop calls."""
        found, pid = [], self._process.pid
        with suppress(OSError, ValueError):
            for _ in range(SAMPLES):
                os.kill(pid, signal.SIGSTOP)
                os.waitid(os.P_PID, pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
                with open(f"/proc/{pid}/syscall") as file:
                    found.append(int(file.read().split()[-1], 16))
                os.kill(pid, signal.SIGCONT)
                time.sleep(0.0002)
        return sorted(set(found))


def why_no_boot(kernel: Built, tree: bytes) -> str:
    """Boots it again, with a console."""
    with closing(KernelProcess(kernel, tree, "con0=null,fd:2")) as process:
        rows = [row for row in process.printed(5) if not row.endswith("OK")]
    telling = (row for row in rows if re.search(r"(?i)panic|ptrace|must be|denied|i2clab:", row))
    reason = re.sub(r"^\[.*?\] ", "", next(telling, rows[-1] if rows else "it printed nothing"))
    if "ptrace" in reason.lower():
        return f"{reason}; it needs ptrace, so allow that, as by docker run --cap-add SYS_PTRACE"
    return f"{reason.rstrip('.')}; run 'i2clab kernel build' again, with no --config or --source"


def _has_room(folder: str) -> bool:
    """The guest's memory is a file, which it must be allowed to execute."""
    try:
        status = os.statvfs(folder)
    except OSError:
        return False
    free = status.f_bavail * status.f_frsize
    return (
        not status.f_flag & os.ST_NOEXEC and free > MEMORY_MB << 20 and os.access(folder, os.W_OK)
    )


@contextmanager
def one_core() -> Iterator[None]:
    """We and a guest started in this take turns, which is several times faster on one core."""
    allowed, claim = os.sched_getaffinity(0), socket.socket(socket.AF_UNIX)
    for core in sorted(allowed, reverse=True):
        with suppress(OSError):
            claim.bind(f"\0i2clab-core-{core}")  # So that other guests keep off it.
            os.sched_setaffinity(0, {core})
            break
    try:
        yield
    finally:
        claim.close()
        os.sched_setaffinity(0, allowed)
