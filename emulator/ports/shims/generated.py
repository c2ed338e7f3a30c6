"""The files that ``cflags`` writes into the user's cache for the compiler to find."""

import os
import shlex
import stat
import sys
import tempfile
import zlib
from contextlib import suppress

_CC1PLUS = """#!/bin/sh
# Written by 'i2clab cflags arduino', to give sketches their prototypes.
python={python} script={script}
real=$(unset COMPILER_PATH; "${{COLLECT_GCC:-c++}}" -print-prog-name=cc1plus)
set -- -fpermissive -Wno-error=narrowing "$@"
case "$* " in *".ino "* | *".pde "*)
    [ -x "$python" ] && [ -f "$script" ] && exec "$python" -I -S "$script" "$real" "$@"
esac
exec "$real" "$@"
"""

_STM32_PARTS = {
    "f0": "030x8",
    "f1": "103xb 103xe",
    "f3": "303xc",
    "f4": "401xc 401xe 407xx 411xe 429xx 446xx",
    "f7": "",
    "g0": "",
    "g4": "431xx",
    "h7": "743xx",
    "l0": "",
    "l1": "",
    "l4": "432xx 476xx",
}
"""Each family, with the parts whose own header, such as stm32f407xx.h, drivers often include."""
_HAL_MODULES = (
    "adc conf cortex crc def dma exti flash gpio i2c i2c_ex iwdg pwr rcc rtc spi tim uart"
)
_CMSIS_HEADERS = "cmsis_compiler cmsis_gcc core_cm0 core_cm0plus core_cm3 core_cm4 core_cm7"


def wrapper_folder() -> str:
    """A folder for GCC's ``-B``, with a ``cc1plus`` that sends sketches through `prototypes`.

    The wrapper also makes C++ as lenient as the Arduino IDE does, with flags that a C compiler
    would warn about. Clang looks for no ``cc1plus`` there, and so is unaffected.
    """
    script = os.path.join(os.path.dirname(os.path.abspath(__file__)), "prototypes.py")
    text = _CC1PLUS.format(python=shlex.quote(sys.executable), script=shlex.quote(script))
    return os.path.join(_cached_folder("ino", {"cc1plus": text}, mode=0o755), "")


def stm32_header_folder() -> str:
    """A folder with the names of ST's and Arm's headers. Each only includes the shim's own."""
    includes = dict.fromkeys(_CMSIS_HEADERS.split(), "stm32_hal")
    for family, parts in _STM32_PARTS.items():
        names = [f"stm32{family}xx"]
        names += [f"stm32{family}xx_hal_{module}" for module in _HAL_MODULES.split()]
        names += [f"stm32{family[0]}{part}" for part in parts.split()]
        includes |= dict.fromkeys(names, f"stm32{family}xx_hal")
    files = {f"{name}.h": f'#include "{header}.h"\n' for name, header in includes.items()}
    return _cached_folder("stm32", files, mode=0o644)


def _cached_folder(prefix: str, files: dict[str, str], mode: int) -> str:
    """The folder's name changes with its content, so several installations can share a cache."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    name = f"{prefix}-{zlib.crc32(ascii(files).encode()):08x}"
    folder = os.path.abspath(os.path.join(cache, "i2clab", name))
    if " " not in folder:  # A shell would split the output of $(i2clab cflags) there.
        with suppress(OSError):
            return _write_missing(folder, files, mode)
    return _write_missing(tempfile.mkdtemp(prefix="i2clab-"), files, mode)


def _write_missing(folder: str, files: dict[str, str], mode: int) -> str:
    os.makedirs(folder, exist_ok=True)
    for name, text in files.items():
        path = os.path.join(folder, name)
        if not os.access(path, os.X_OK if mode & stat.S_IXUSR else os.R_OK):
            with open(partial := f"{path}.{os.getpid()}", "wb") as file:
                file.write(os.fsencode(text))
            os.chmod(partial, mode)
            os.replace(partial, path)
    return folder
