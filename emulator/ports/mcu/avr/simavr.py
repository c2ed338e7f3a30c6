"""Building and loading our bridge to simavr."""

import ctypes
import os
import sys
from functools import cache

from i2clab.emulator.ports.native import bridge_to
from i2clab.protocols.errors import InputError

SOURCE = os.path.join(os.path.dirname(os.path.abspath(__file__)), "avr.c")
INSTALL = {
    "darwin": "install it with: brew install osx-cross/avr/simavr",
    "win32": "it has no build for Windows that i2clab can use, so run AVR firmware in WSL 2",
}.get(sys.platform, "install it with: sudo apt install libsimavr-dev gcc")
_PREFIXES = ("/usr", "/usr/local", "/opt/homebrew")


class Event(ctypes.Structure):
    _fields_ = (
        ("cycle", ctypes.c_uint64),
        *((name, ctypes.c_uint32) for name in ("kind", "value", "period", "high")),
    )


class Shared(ctypes.Structure):
    """The fields of ``mcu_t`` in avr.c from ``cycle`` to ``events``."""

    _fields_ = (
        *((name, ctypes.c_uint64) for name in ("cycle", "lost_cycles")),
        *((name, ctypes.c_uint32) for name in ("count", "pause", "feedback", "learning")),
        *((name, ctypes.c_uint32) for name in ("loop_pc", "loop_sp", "loop_span")),
        *((name, ctypes.c_uint32) for name in ("watched_pc", "visits")),
        ("events", Event * 512),
    )


@cache
def bridge() -> ctypes.CDLL:
    """Compiled on first use against the installed simavr, whose structures it reaches into."""
    prefix = next((p for p in _PREFIXES if os.path.exists(f"{p}/include/simavr/sim_avr.h")), None)
    if prefix is None:
        raise InputError(f"the simulator simavr is missing; {INSTALL}")
    folder = f"{prefix}/include/simavr"
    flags = [f"-I{folder}", f"-L{prefix}/lib", "-lsimavr"]
    loaded = bridge_to("simavr", [SOURCE, f"{folder}/sim_avr.h"], flags, ctypes.CDLL, INSTALL)
    loaded.mcu_create.restype = loaded.mcu_shared.restype = ctypes.c_void_p
    loaded.mcu_run.argtypes = (ctypes.c_void_p, ctypes.c_uint64)
    return loaded
