"""What is compiled on the user's machine, and kept in the user's cache."""

import hashlib
import os
import shlex
import subprocess
import tempfile
from collections.abc import Sequence

from i2clab.protocols.errors import InputError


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


def bridge_to(engine: str, inputs: Sequence[str], flags: Sequence[str], install: str) -> str:
    """A shared library, built from the C files among ``inputs`` whenever one of those changes."""
    library = os.path.join(_writable_cache(), f"{engine.lower()}-{digest(inputs, *flags)}.so")
    if os.path.exists(library):
        return library
    partial = f"{library}.{os.getpid()}"
    line = [*shlex.split(os.environ.get("CC", "cc")), "-O2", "-shared", "-fPIC"]
    line += [*(path for path in inputs if path.endswith(".c")), *flags, "-o", partial]
    try:
        subprocess.run(line, capture_output=True, text=True, check=True)
    except OSError:
        raise InputError(f"a C compiler is needed once, to link to {engine}; {install}") from None
    except subprocess.CalledProcessError as error:
        reason = next((row for row in error.stderr.splitlines() if "error" in row), "no reason")
        raise InputError(f"linking to {engine} failed ({reason}); {install}") from None
    os.replace(partial, library)
    return library


def _writable_cache() -> str:
    try:
        os.makedirs(folder := cache_path(), exist_ok=True)
    except OSError:
        return tempfile.mkdtemp(prefix="i2clab-")
    return folder if os.access(folder, os.W_OK) else tempfile.mkdtemp(prefix="i2clab-")
