"""Building and loading our bridge to simavr."""

import ctypes
import os
from functools import cache

from i2clab.emulator.ports.native import bridge_to
from i2clab.protocols.errors import InputError

SOURCE = os.path.join(os.path.dirname(os.path.abspath(__file__)), "avr.c")
INSTALL = "install it with: sudo apt install libsimavr-dev gcc"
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
    library = bridge_to("simavr", [SOURCE, f"{folder}/sim_avr.h"], flags, INSTALL)
    try:
        loaded = ctypes.CDLL(library)
    except OSError as error:
        raise InputError(f"simavr does not load ({error}); {INSTALL}") from None
    loaded.mcu_create.restype = loaded.mcu_shared.restype = ctypes.c_void_p
    loaded.mcu_run.argtypes = (ctypes.c_void_p, ctypes.c_uint64)
    return loaded
