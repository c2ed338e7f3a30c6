"""Real gdb, on a command that was given ``--gdb``."""

import re
import subprocess
from contextlib import contextmanager
from typing import NamedTuple

from helpers import command, need


class Session(NamedTuple):
    gdb: str
    stdout: str
    stderr: str
    status: int


@contextmanager
def waiting(*arguments):
    """The process, and the port on which it waits."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command(*arguments, "--gdb=0"), text=True, **pipes) as process:
        try:
            seen = ""
            while not (found := re.search(r"target remote 127\.0\.0\.1:(\d+)", seen)):
                seen += (line := process.stderr.readline())
                assert line, seen
            yield process, int(found[1])
        finally:
            process.kill()


def gdb_line(elf, port, commands, gdb="gdb-multiarch", mode="remote"):
    lines = ["set remotetimeout 60", f"target {mode} 127.0.0.1:{port}", *commands]
    return [need(gdb), "-nx", "-q", "-batch", str(elf), *(f"-ex={line}" for line in lines)]


def run_gdb(*arguments, **settings):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.run(gdb_line(*arguments, **settings), text=True, timeout=120, **pipes).stdout


def debug(elf, arguments, commands, **settings):
    with waiting(*arguments) as (process, port):
        said = run_gdb(elf, port, commands, **settings)
        return Session(said, *process.communicate(timeout=60), process.returncode)


def assert_in_order(text, *patterns):
    at = 0
    for pattern in patterns:
        found = re.compile(pattern, re.MULTILINE).search(text, at)
        assert found, f"{pattern!r} is not in:\n{text[at:]}\nafter:\n{text[:at]}"
        at = found.end()
