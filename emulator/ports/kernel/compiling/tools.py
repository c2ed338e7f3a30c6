"""Running the build's tools: finding them, stopping them, and saying why one failed."""

import os
import platform
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from i2clab.protocols.errors import InputError

_PACKAGES = {"ld": "binutils", "addr2line": "binutils", "xz": "xz-utils"}
_OF_OTHER_BUILDS = re.compile(
    r"MAKEFLAGS|MFLAGS|MAKELEVEL|ARCH|SUBARCH|CROSS_COMPILE|K(BUILD|CONFIG)_\w+"
)
_COMPLAINT = re.compile(r"\berror\b|ERROR|\*\*\* \w|undefined reference|No space|tar:|xz:")


def require(tools: Iterable[str]) -> None:
    if sys.platform != "linux" or platform.machine() != "x86_64":
        raise InputError("kernel drivers run in User-Mode Linux; use a Linux PC with an x86-64 CPU")
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        packages = " ".join(dict.fromkeys(_PACKAGES.get(tool, tool) for tool in missing))
        raise InputError(
            f"the kernel's build needs {', '.join(missing)}; "
            f"install with: sudo apt install {packages}"
        )


def make_line(source: str, output: str) -> list[str]:
    """Kbuild is to sanitize nothing, as only drivers get that, by flags of our own."""
    jobs = len(os.sched_getaffinity(0))
    return ["make", "-C", source, "ARCH=um", f"O={output}", f"-j{jobs}", "UBSAN_SANITIZE=n"]


class ToolFailed(Exception):
    """With the first line that says why."""


def run(line: Sequence[str], on_line: Callable[[str], None] = lambda _: None) -> None:
    """In a group of its own, which ends with this call however that ends."""
    environment = {k: v for k, v in os.environ.items() if not _OF_OTHER_BUILDS.fullmatch(k)}
    complaint = last = ""
    with subprocess.Popen(
        line,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=environment | {"LC_ALL": "C"},
        errors="replace",
        start_new_session=True,
    ) as process:
        keeper = GroupKeeper(process.pid, "TERM")  # On this, make deletes what it has half written.
        try:
            for row in map(str.rstrip, process.stdout or ()):
                on_line(row)
                complaint, last = complaint or (row if _COMPLAINT.search(row) else ""), row
            process.wait()
        finally:
            keeper.close()
    if process.returncode:
        raise ToolFailed((complaint or last or f"{line[0]} failed").strip("* "))


def rows_from(*line: str) -> list[str]:
    """What a tool prints; nothing if it is missing."""
    try:
        done = subprocess.run(line, capture_output=True, errors="replace", check=False)
    except OSError:
        return []
    return done.stdout.splitlines()


class GroupKeeper:
    """A small process that ends a group when we close it or die, and then removes a folder."""

    def __init__(self, group: int, signal_name: str = "KILL", folder: str = "") -> None:
        script = 'read _; kill -s "$1" -- "-$0"; [ -z "$2" ] || rm -rf -- "$2"'
        self._group, self._signal = group, signal.Signals[f"SIG{signal_name}"]
        self._process = subprocess.Popen(
            ["/bin/sh", "-c", script, str(group), signal_name, folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def close(self) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self._group, self._signal)
        self._process.communicate(b"\n")
