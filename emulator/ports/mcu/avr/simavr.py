"""Building and loading our bridge to simavr."""

import ctypes
import glob
import os
import sys
from functools import cache

from i2clab.emulator.ports.feedback import table
from i2clab.emulator.ports.header import Header
from i2clab.emulator.ports.mcu import debug_port
from i2clab.emulator.ports.native import bridge_to
from i2clab.protocols.errors import InputError

_HERE = os.path.dirname(os.path.abspath(__file__))
INSTALL = {
    "darwin": "install it with: brew install osx-cross/avr/simavr",
    "win32": "it has no build for Windows that i2clab can use, so run AVR firmware in WSL 2",
}.get(sys.platform, "install it with: sudo apt install libsimavr-dev gcc")
_PREFIXES = ("/usr", "/usr/local", "/opt/homebrew")
HEADER = Header(os.path.join(_HERE, "bridge.h"))


@cache
def bridge() -> ctypes.CDLL:
    """Compiled on first use against the installed simavr, whose structures it reaches into."""
    prefix = next((p for p in _PREFIXES if os.path.exists(f"{p}/include/simavr/sim_avr.h")), None)
    if prefix is None:
        raise InputError(f"the simulator simavr is missing; {INSTALL}")
    folder = f"{prefix}/include/simavr"
    flags = [f"-I{folder}", f"-L{prefix}/lib", "-lsimavr"]
    sources = sorted(glob.glob(os.path.join(glob.escape(_HERE), "*.[ch]")))
    inputs = [*sources, table.HEADER.path, debug_port.HEADER.path, f"{folder}/sim_avr.h"]
    loaded = bridge_to("simavr", inputs, flags, ctypes.CDLL, INSTALL)
    HEADER.declare(loaded)
    return loaded
