"""A bug as something to run again: a test to paste, a command line, or a small JSON file."""

import ast
import json
from typing import Any

from i2clab.fuzz.bugs import Bug
from i2clab.fuzz.settings import STORED, FuzzSettings
from i2clab.fuzz.targets import target_class
from i2clab.fuzz.targets.lines import relative
from i2clab.fuzz.targets.target import Reproducer, duration, repeated
from i2clab.protocols.errors import InputError

FORMAT, VERSION, MAX_SIZE = "i2clab reproducer", 1, 1 << 20
LATER_VERSION = 2
"""For one with replies, a node or a boot loader, which a reader of version 1 would drop."""
_EVEN_IF_EMPTY = ("wires", "start", "faults")


def _values(settings: FuzzSettings, bug: Bug) -> dict[str, Any]:
    """The stored settings that make this bug's run, as JSON has them."""
    code = getattr(settings.invariant, "__code__", None)
    values = {name: getattr(settings, name) for name in STORED} | {
        "devices": [chip if isinstance(chip, str) else chip() for chip in settings.devices],
        **{name: getattr(bug.case, name) for name in ("start", "faults", "replies")},
        "invariant": code and f"{relative(code.co_filename)}:{code.co_name}",
        # The budget decides how long the clean run of such a target may be.
        "budget": settings.budget if settings.target.runs_for_ever else None,
    }
    return {
        name: list(map(str, value)) if isinstance(value, list | tuple) else value
        for name, value in values.items()
        if value or name in _EVEN_IF_EMPTY
    }


def record(settings: FuzzSettings, bug: Bug) -> dict[str, Any]:
    """The content of the JSON file."""
    target = settings.target.describe()
    is_later = bug.case.replies or target.keys() & {"node", "bootloader"}
    version = LATER_VERSION if is_later else VERSION
    head = {"format": FORMAT, "version": version, "verdict": bug.verdict, "message": bug.message}
    arguments = {name: repr(value) for name, value in bug.case.arguments}
    calling = {"arguments": arguments, "raises": []}
    return head | _values(settings, bug) | calling | target


def source(settings: FuzzSettings, bug: Bug) -> list[str]:
    """The lines to paste, in the form that the fuzz target chooses."""
    flags, arguments = [], [_source(chip) for chip in settings.devices]
    for name, value in _values(settings, bug).items():
        says_no_search = name == "faults" and not bug.case.replies
        if not says_no_search and value in ([], STORED[name].default):
            continue
        if isinstance(value, list):
            flags += repeated(STORED[name].metadata["flag"], value or ["none"])
        else:
            text = duration(value) if name in ("timeout", "budget") else str(value)
            flags += [STORED[name].metadata["flag"], text]
        if name not in ("devices", "invariant"):
            arguments.append(f"{name}={value!r}")
    if bug.case.arguments:
        arguments.append(f"arguments={dict(bug.case.arguments)!r}")
    if settings.invariant:
        arguments.append(f"invariant={_source(settings.invariant)}")
    strict = bug.severity != "error"
    return settings.target.reproducer(Reproducer(bug.verdict, strict, flags, arguments))


def _source(thing: Any) -> str:
    return getattr(thing, "__name__", None) or repr(thing)


def stored_keys(data: dict[str, Any]) -> dict[str, Any]:
    """The type of each setting that this reproducer may hold."""
    common = {name: setting.metadata["kind"] for name, setting in STORED.items()}
    return common | {"arguments": dict, "raises": list} | target_class(data).stored


def load(path: str) -> dict[str, Any]:
    """A reproducer file, checked, with its arguments as values."""
    try:
        with open(path, "rb") as file:
            data = json.loads(file.read(MAX_SIZE))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give a file that --out wrote") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}); give a file that --out wrote") from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{path} is not a reproducer; give a bug-N.json that --out wrote")
    if (version := data.get("version")) not in (VERSION, LATER_VERSION):
        known = f"{VERSION} or {LATER_VERSION}"
        raise InputError(f"{path} has version {version!r}, not {known}; upgrade i2clab")
    for key, kind in (stored_keys(data) | {"folder": str}).items():
        value = data.get(key)
        texts = not isinstance(value, list) or all(isinstance(item, str) for item in value)
        if key in data and not (isinstance(value, kind) and texts):
            raise InputError(f"{path}: {key!r} has the wrong form; write the file again with --out")
    try:
        data["arguments"] = {k: ast.literal_eval(v) for k, v in data.get("arguments", {}).items()}
    except (ValueError, SyntaxError, TypeError):
        fix = "use the report's pytest test"
        raise InputError(f"{path}: an argument is no literal; {fix}") from None
    return data
