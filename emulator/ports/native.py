"""What is compiled on the user's machine, and kept in the user's cache."""

import ctypes
import glob
import hashlib
import mmap
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import util
from typing import TypeVar

from i2clab.protocols.errors import InputError

Library = TypeVar("Library", bound=ctypes.CDLL)
_SUFFIX = ".dll" if sys.platform == "win32" else ".so"
_GET_COMPILER = {
    "darwin": "get one with: xcode-select --install, or pip install ziglang",
    "win32": "get one with: pip install ziglang",
}.get(sys.platform, "get one with: sudo apt install gcc, or pip install ziglang")


def private_memory(size: int) -> mmap.mmap:
    """Zeroed memory that takes no space until it is touched, and that a fork copies."""
    if sys.platform == "win32":
        return mmap.mmap(-1, size)
    return mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)


def cache_path() -> str:
    return os.path.join(
        os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "i2clab"
    )


def digest(paths: Sequence[str], *words: str) -> str:
    """A short name that changes with any of these files or words."""
    found = hashlib.sha256("\0".join(words).encode())
    for path in paths:
        with open(path, "rb") as file:
            found.update(file.read())
    return found.hexdigest()[:16]


def bridge_to(
    engine: str,
    inputs: Sequence[str],
    flags: Sequence[str],
    load: Callable[[str], Library],
    install: str,
) -> Library:
    """A shared library, built from the C files among ``inputs`` whenever one of those changes.

    Loading a damaged library can crash the process, so its name ends in a digest of its content.
    ``install`` says how to get the engine.
    """
    made_from = digest(inputs, sys.platform, platform.machine(), *flags)
    stem = os.path.join(_writable_cache(), f"{engine.lower()}-{made_from}-")
    for library in glob.glob(f"{glob.escape(stem)}*{_SUFFIX}"):
        with suppress(OSError):
            if library == stem + digest([library]) + _SUFFIX:
                return load(library)
        with suppress(OSError):
            os.unlink(library)
    sources = [path for path in inputs if path.endswith(".c")]
    try:
        with tempfile.TemporaryDirectory(dir=os.path.dirname(stem)) as folder:
            built = os.path.join(folder, f"bridge{_SUFFIX}")
            _compile(engine, ["-O2", "-shared", "-fPIC", *sources, *flags, "-o", built])
            library = stem + digest([built]) + _SUFFIX
            with suppress(PermissionError):  # On Windows, another process has loaded its twin.
                os.replace(built, library)
    except OSError as error:
        raise InputError(
            f"{os.path.dirname(stem)}: {error.strerror}; make room, or set XDG_CACHE_HOME"
        ) from None
    try:
        return load(library)
    except OSError as error:
        raise InputError(f"{engine} does not load ({error}); {install}") from None


def _compilers() -> list[list[str]]:
    """The command lines to try, in order. MSVC will not do, nor will a clang made for it."""
    if given := os.environ.get("CC"):
        return [[word.strip('"') for word in shlex.split(given, posix=sys.platform != "win32")]]
    zig = [[sys.executable, "-m", "ziglang", "cc"]] if util.find_spec("ziglang") else []
    if sys.platform == "win32":
        return zig + ([["gcc"]] if shutil.which("gcc") else [])
    return [[name] for name in ("cc", "gcc", "clang") if shutil.which(name)] + zig


def _compile(engine: str, arguments: list[str]) -> None:
    """A compiler may be there in name only, as on a Mac without Xcode. Then the next is tried."""
    problem = f"a C compiler is needed once, to link to {engine}"
    for compiler in _compilers():
        try:
            done = subprocess.run(
                compiler + arguments, capture_output=True, text=True, errors="replace", check=False
            )
        except OSError:
            continue
        if done.returncode == 0:
            return
        reason = next((row for row in done.stderr.splitlines() if "error" in row), "no reason")
        problem = f"linking to {engine} failed ({reason}), so another C compiler is needed"
    unset = ", and unset CC" if os.environ.get("CC") else ""
    raise InputError(f"{problem}; {_GET_COMPILER}{unset}")


def _writable_cache() -> str:
    try:
        os.makedirs(folder := cache_path(), exist_ok=True)
    except OSError:
        return tempfile.mkdtemp(prefix="i2clab-")
    return folder if os.access(folder, os.W_OK) else tempfile.mkdtemp(prefix="i2clab-")
