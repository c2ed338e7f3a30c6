"""Building and loading our bridge to Unicorn. What both sides share is read from bridge.h."""

import ctypes
import glob
import os
import sys
from ctypes import c_void_p
from functools import cache
from importlib import util
from types import SimpleNamespace

from i2clab.emulator.ports.feedback import table
from i2clab.emulator.ports.header import Header
from i2clab.emulator.ports.mcu import debug_port
from i2clab.emulator.ports.native import bridge_to
from i2clab.protocols.errors import InputError

INSTALL = "install it with: pip install 'unicorn>=2.1.4,<2.2', which is i2clab's extra [arm]"
_LIBRARY = "unicorn.dll" if sys.platform == "win32" else "libunicorn*.2*"
_VERSION = ("MAJOR", "MINOR", "PATCH")
_LONGEST_WINDOWS_PATH = 32768


class CpuTrace(ctypes.Structure):
    """Where the CPU was, with the top of its stack."""


class WaitInterval(ctypes.Structure):
    """A wait, or the polling of a register."""


HEADER = Header(
    os.path.join(os.path.dirname(__file__), "bridge.h"), trace_t=CpuTrace, interval_t=WaitInterval
)
Outcome = SimpleNamespace(**HEADER.enums["outcome"])


def __getattr__(name: str) -> int:
    """The constants of bridge.h."""
    if name not in HEADER.constants:
        raise AttributeError(f"bridge.h has no constant {name}")
    return HEADER.constants[name]


@cache
def bridge() -> ctypes.PyDLL:
    """Compiled on first use, against the headers and the library in Unicorn's wheel."""
    spec = util.find_spec("unicorn")
    home = os.path.dirname(spec.origin or "") if spec else ""
    header = os.path.join(home, "include", "unicorn", "unicorn.h")
    libraries = glob.glob(os.path.join(glob.escape(home), "lib", _LIBRARY))
    if not (home and libraries and os.path.exists(header)):
        raise InputError(f"a Cortex-M runs on Unicorn, which is missing; {INSTALL}")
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

    inputs = [*sources, header, table.HEADER.path, debug_port.HEADER.path]
    loaded = bridge_to("Unicorn", inputs, flags, load, INSTALL)
    HEADER.declare(loaded)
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
