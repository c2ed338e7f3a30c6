"""Telling whether processes that a test started have gone."""

import time
from pathlib import Path


def _runs(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] not in "ZX"
    except OSError:
        return False


def survivors(pids, timeout=20):
    deadline = time.monotonic() + timeout
    while (left := [pid for pid in pids if _runs(pid)]) and time.monotonic() < deadline:
        time.sleep(0.01)
    return left
