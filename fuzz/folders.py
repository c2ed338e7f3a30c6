"""Paths in a reproducer's file, which must hold from any folder and after the project has moved."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from i2clab.fuzz.targets import target_class

_SEPARATORS = re.compile(r"([,=@]|:(?![\\/]))")
"""What stands around a path in a SPEC, FILE.py:NAME or --option=FILE. A drive's colon does not."""


def _file_keys(data: dict[str, Any]) -> tuple[str, ...]:
    return "invariant", "devices", *target_class(data).path_keys


def _with_paths(data: dict[str, Any], change: Callable[[str], str]) -> dict[str, Any]:
    """Apply ``change`` to each text that may hold a path."""
    changed = dict(data)
    for key in data.keys() & {*_file_keys(data), "command"}:
        value = data[key]
        changed[key] = change(value) if isinstance(value, str) else list(map(change, value))
    return changed


def _texts(data: dict[str, Any], *keys: str) -> list[str]:
    values = [data[key] for key in keys if key in data]
    return [text for value in values for text in ([value] if isinstance(value, str) else value)]


def for_saving(data: dict[str, Any], out: str) -> dict[str, Any]:
    """Make paths inside the working folder relative, and add the way there from ``out``."""
    here = os.getcwd()
    inside = re.compile(rf"(?:^|(?<=[=,])){re.escape(here + os.sep)}")
    data = _with_paths(data, lambda text: inside.sub("./", text))
    try:
        folder = os.path.relpath(here, os.path.realpath(out))
    except ValueError:  # They are on different drives.
        folder = here
    return data | {"folder": Path(folder).as_posix()}


def working_folder(data: dict[str, Any], path: str) -> Path:
    """Where to run the reproducer at ``path``: the likeliest folder that has the files it names.

    The file may have been moved by itself, and those of early releases name no folder.
    """
    here, beside = Path.cwd(), Path(path).resolve().parent
    texts = _texts(data, *_file_keys(data), "command")
    names = {name for text in texts for name in (text, *_SEPARATORS.split(text), *text.split())}

    def files_in(folder: Path) -> int:
        return sum(os.path.isfile(folder / name) for name in names if not os.path.isabs(name))

    candidates = [here, beside, *beside.parents]
    if "folder" in data and (recorded := (beside / data["folder"]).resolve()).is_dir():
        # A file that lies outside its project may be meant for the copy that the user is in.
        another_copy = not beside.is_relative_to(recorded) and files_in(here) > 0
        candidates.insert(1 if another_copy else 0, recorded)
    return max(candidates, key=files_in)


def relocated(data: dict[str, Any], path: str) -> dict[str, Any]:
    """Look around the reproducer at ``path`` for the files whose absolute paths lead nowhere."""
    folders = Path(path).resolve().parents
    needed = {*_texts(data, *_file_keys(data)), *data.get("command", [])[:1]}

    def moved(name: str) -> str:
        if not os.path.isabs(name) or os.path.exists(name):
            return name
        parts = Path(name).parts
        places = (f.joinpath(*parts[start:]) for start in range(1, len(parts)) for f in folders)
        return str(next(filter(os.path.isfile, places), name))

    def change(text: str) -> str:
        return "".join(map(moved, _SEPARATORS.split(text))) if text in needed else text

    return _with_paths(data, change)
