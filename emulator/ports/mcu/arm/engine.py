"""Building and loading our bridge to Unicorn, and the structures that both sides share."""

import ctypes
import glob
import os
import sys
from ctypes import c_int64, c_uint32, c_uint64, c_void_p
from enum import IntEnum
from functools import cache
from importlib import util
from typing import Any

from i2clab.emulator.ports.native import bridge_to
from i2clab.protocols.errors import InputError

INSTALL = "install it with: pip install 'unicorn>=2.1.4,<2.2', which is i2clab's extra [arm]"
_LIBRARY = "unicorn.dll" if sys.platform == "win32" else "libunicorn*.2*"
_VERSION = ("MAJOR", "MINOR", "PATCH")
_LONGEST_WINDOWS_PATH = 32768
Outcome = IntEnum(
    "Outcome",
    "RUNNING RESET EXITED HOOK_FAILED BAD_READ BAD_WRITE BAD_FETCH UNDEFINED BREAKPOINT UNALIGNED "
    "BAD_RETURN BAD_STACK BAD_SVC BAD_VECTOR ENGINE_FAILED",
    start=0,
)
CALL_TIMERS, CALL_SEMIHOSTING, CALL_SLEEP, CALL_FLASH = range(1, 5)
ON_WRITE, ON_CHANGE, AFTER_READ, COUNTER = 1, 2, 4, 8
TRACE_WORDS, MAX_LOOPS, MAX_WATCHED, MAX_COUNTERS = 384, 1024, 16, 31


def _fields(kind: Any, names: str) -> tuple[tuple[str, Any], ...]:
    return tuple((name, kind) for name in names.split())


class Trace(ctypes.Structure):
    """Where the CPU was, with the top of its stack."""

    _fields_ = (*_fields(c_uint32, "pc lr sp exception count"), ("stack", c_uint32 * TRACE_WORDS))


class Spell(ctypes.Structure):
    _fields_ = (*_fields(c_uint64, "since_ns until_ns"), ("address", c_uint32), ("trace", Trace))


class Loop(ctypes.Structure):
    _fields_ = (*_fields(c_uint32, "source to sp exception"), ("count", c_uint64))


class Counter(ctypes.Structure):
    _fields_ = (("base", c_int64), *_fields(c_uint64, "divider span top way"))


class Shared(ctypes.Structure):
    """``shared_t`` of core.h."""

    _fields_ = (
        *_fields(c_uint64, "cycles hz base_cycles base_ns"),
        ("raised", ctypes.c_uint8 * 128),
        ("wakers", c_uint64 * 2),
        *_fields(c_uint64, "visits thread_blocks skipped"),
        *_fields(c_uint32, "outcome address size unchanged skipping sealed learning vtor asleep"),
        *_fields(c_uint32, "last_read has_tasks floor ceiling dry"),
        ("reached", ctypes.c_uint8 * 512),
        ("watched_count", c_uint32),
        ("watched", c_uint32 * MAX_WATCHED),
        *_fields(Trace, "last parked"),
        *_fields(Spell, "poll wait"),
        ("counters", Counter * MAX_COUNTERS),
        ("loops", Loop * MAX_LOOPS),
    )


@cache
def bridge() -> ctypes.PyDLL:
    """Compiled on first use, against the headers and the library in Unicorn's wheel."""
    spec = util.find_spec("unicorn")
    home = os.path.dirname(spec.origin or "") if spec else ""
    header = os.path.join(home, "include", "unicorn", "unicorn.h")
    libraries = glob.glob(os.path.join(glob.escape(home), "lib", _LIBRARY))
    if not (home and libraries and os.path.exists(header)):
        raise InputError(f"an STM32 runs on Unicorn, which is missing; {INSTALL}")
    with open(header, encoding="utf-8") as file:
        text = file.read()
    version = [int(text.partition(f"#define UC_API_{part} ")[2].split()[0]) for part in _VERSION]
    if not [2, 1, 4] <= version < [2, 2]:
        raise InputError(f"Unicorn {'.'.join(map(str, version))} does not suit; {INSTALL}")
    sources = sorted(glob.glob(os.path.join(glob.escape(os.path.dirname(__file__)), "*.[ch]")))
    flags = [f"-I{os.path.dirname(os.path.dirname(header))}", *_link_flags(libraries[0])]

    def load(path: str) -> ctypes.PyDLL:
        ctypes.CDLL(libraries[0])  # The bridge then finds it by name, wherever it is installed.
        return ctypes.PyDLL(path)  # It keeps the GIL, which python.c needs.

    loaded = bridge_to("Unicorn", [*sources, header], flags, load, INSTALL)
    loaded.core_create.restype = c_void_p
    loaded.core_create.argtypes = (c_uint32, c_uint32, c_void_p, c_void_p)
    loaded.core_connect.argtypes = (c_void_p, ctypes.py_object, ctypes.py_object)
    loaded.core_map.argtypes = (c_void_p, c_uint32, c_uint32, c_uint32, c_void_p)
    loaded.core_run.argtypes = (c_void_p, c_uint64, c_uint64)
    loaded.core_get.restype = c_uint32
    return loaded


def _link_flags(unicorn: str) -> list[str]:
    """For Unicorn's functions and the interpreter's, which a DLL cannot leave open."""
    if sys.platform == "win32":
        interpreter = ctypes.create_unicode_buffer(_LONGEST_WINDOWS_PATH)
        handle = c_void_p(sys.dllhandle)
        ctypes.windll.kernel32.GetModuleFileNameW(handle, interpreter, len(interpreter))
        return [unicorn, interpreter.value]
    search = f"-Wl,-rpath,{os.path.dirname(unicorn)}"
    if sys.platform == "darwin":
        return [unicorn, search, "-Wl,-undefined,dynamic_lookup"]
    return [unicorn, search, "-fno-semantic-interposition"]
