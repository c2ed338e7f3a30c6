"""Output files that are whole or absent, never half written."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO, TypeAlias

from i2clab.protocols.errors import InputError

Path: TypeAlias = str | os.PathLike[str]


def check_output(option: str, path: str, inputs: Iterable[str]) -> None:
    """As `check_writable`, for the ``path`` of an ``option``, which must be none of the inputs."""
    check_writable(path)
    if os.path.realpath(path) in map(os.path.realpath, inputs):
        raise InputError(f"{option} {path} would overwrite the input; give another name")


def check_writable(path: Path) -> None:
    """Refuse a place where no file can be written, before any work is done for it."""
    folder = os.path.dirname(os.path.realpath(path))
    if not os.fspath(path):
        raise InputError("the name of an output file is empty; give a file name")
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder; give a file name")
    if not os.path.isdir(folder):
        raise InputError(f"{path}: its folder does not exist; create it or choose another place")
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path} is not a regular file; give a file name")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{path}: its folder is not writable; choose another place")


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    check_writable(path)
    target = os.path.realpath(path)
    folder, name = os.path.split(target)
    temporary = os.path.join(folder, f".{name[:100]}.{os.urandom(4).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            yield file
        os.replace(temporary, target)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another place") from None
    finally:
        with suppress(OSError):
            os.unlink(temporary)
