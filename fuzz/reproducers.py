"""A bug as something to run again: a test to paste, a command line, or a small JSON file."""

import ast
import json
import shlex
from typing import Any, Protocol

from i2clab.fuzz.bugs import Bug
from i2clab.fuzz.runs import Setup
from i2clab.fuzz.targets.lines import relative
from i2clab.protocols.errors import InputError

FORMAT = "i2clab reproducer"
VERSION = 1
MAX_SIZE = 1 << 20
DEFAULT_TIMEOUT = 3.0
_LISTS = (
    *("devices", "faults", "start", "wires", "raises", "command"),
    *("pins", "sends", "modules", "ignore"),
)


class Campaign(Protocol):
    """What a reproducer repeats of the campaign that found its bug."""

    setup: Setup
    raises: Any
    timeout: float
    _ignore: tuple[str, ...]
    _budget: float | None


def _name(thing: Any) -> str:
    return str(getattr(thing, "__name__", thing))


def _declared(campaign: Campaign) -> list[type]:
    return list(campaign.raises) if isinstance(campaign.raises, tuple | list) else [campaign.raises]


def record(campaign: Campaign, bug: Bug) -> dict[str, Any]:
    setup = campaign.setup
    found = {
        "format": FORMAT,
        "version": VERSION,
        "verdict": bug.verdict,
        "message": bug.message,
        **setup.subject.describe(),
        "devices": [chip if isinstance(chip, str) else str(chip()) for chip in setup.chips],
        "speed": setup.speed,
        "timeout": campaign.timeout,
        "wires": list(setup.wires),
        "faults": bug.faults,
        "start": list(bug.plan.start),
        "arguments": {name: repr(value) for name, value in bug.plan.arguments},
        "raises": [kind.__name__ for kind in _declared(campaign)],
    }
    if campaign._ignore:
        found["ignore"] = list(campaign._ignore)
    if campaign._budget and "firmware" in found:  # It decides how long the clean run may be.
        found["budget"] = campaign._budget
    if code := getattr(setup.invariant, "__code__", None):
        found["invariant"] = f"{relative(code.co_filename)}:{code.co_name}"
    return found


def source(campaign: Campaign, bug: Bug) -> list[str]:
    """For a function, a pytest test to put beside it; otherwise a command line."""
    data, setup = record(campaign, bug), campaign.setup
    if "scenario" not in data:
        return [shlex.join(_command_line(data, strict=bug.severity != "error"))]
    chips = [repr(chip) if isinstance(chip, str) else _name(chip) for chip in setup.chips]
    settings = [f"faults={bug.faults!r}"]
    for name in ("start", "wires", "ignore"):
        if data.get(name):
            settings.append(f"{name}={data[name]!r}")
    if campaign.timeout != DEFAULT_TIMEOUT:
        settings.append(f"timeout={campaign.timeout!r}")
    settings += [f"arguments={dict(bug.plan.arguments)!r}"] * bool(bug.plan.arguments)
    settings += [f"invariant={_name(setup.invariant)}"] * bool(setup.invariant)
    settings += [f"raises=({', '.join(data['raises'])},)"] * bool(data["raises"])
    settings += [f"speed={setup.speed:.0f}"] * (setup.speed != 100_000)
    call = ", ".join([data["scenario"].rpartition(":")[2], *chips, *settings])
    strict = "strict=True" * (bug.severity != "error")
    return [
        f"def test_{bug.verdict.replace('-', '_')}():",
        "    from i2clab import fuzz_driver",
        f"    fuzz_driver({call}).check({strict})",
    ]


def _duration(seconds: float) -> str:
    return f"{seconds:.9f}".rstrip("0").rstrip(".") + "s"


def _command_line(data: dict[str, Any], strict: bool) -> list[str]:
    words = ["i2clab", "fuzz"]
    for option, key in (("device", "devices"), ("wire", "wires"), ("start", "start")):
        words += [word for value in data[key] for word in (f"--{option}", value)]
    words += [word for fault in data["faults"] or ["none"] for word in ("--fault", fault)]
    for key, usual in (("bus", 1), ("speed", 100_000), ("invariant", None)):
        words += [f"--{key}", str(data[key])] if data.get(key, usual) != usual else []
    words += [word for name in data.get("ignore", ()) for word in ("--ignore", name)]
    if data["timeout"] != DEFAULT_TIMEOUT:
        words += ["--timeout", _duration(data["timeout"])]
    if "budget" in data:
        words += ["--budget", _duration(data["budget"])]
    if strict:
        words.append("--strict")
    if "firmware" in data:
        words += [
            "--firmware",
            data["firmware"],
            "--mcu",
            data["mcu"],
            "--for",
            _duration(data["for"]),
        ]
        for option in ("pin", "send"):
            words += [
                word for value in data.get(f"{option}s", ()) for word in (f"--{option}", value)
            ]
        if data["mcu"].startswith("at"):
            return [*words, "--clock", f"{data['clock']:.0f}"]
        return words + (["--crystal", f"{data['crystal']:.0f}"] if "crystal" in data else [])
    words += [f"--{flag}" for flag in ("kernel", "checked") if data.get(flag)]
    words += [word for path in data.get("modules", ()) for word in ("--module", path)]
    words += ["--fragment", data["fragment"]] if "fragment" in data else []
    return [*words, "--", *data["command"]] if data["command"] else words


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
    if data.get("version") != VERSION:
        raise InputError(
            f"{path} has version {data.get('version')!r}, not {VERSION}; upgrade i2clab"
        )
    kinds: dict[str, Any] = dict.fromkeys(_LISTS, list) | {"arguments": dict, "bus": int}
    kinds |= dict.fromkeys(("scenario", "invariant", "firmware", "mcu", "fragment", "folder"), str)
    kinds |= dict.fromkeys(("kernel", "checked"), bool)
    kinds |= dict.fromkeys(("speed", "timeout", "for", "clock", "crystal", "budget"), int | float)
    for key, kind in kinds.items():
        value = data.get(key)
        texts = not isinstance(value, list) or all(isinstance(item, str) for item in value)
        if key in data and not (isinstance(value, kind) and texts):
            raise InputError(f"{path}: {key!r} has the wrong form; write the file again with --out")
    try:
        data["arguments"] = {k: ast.literal_eval(v) for k, v in data.get("arguments", {}).items()}
    except (ValueError, SyntaxError, TypeError):
        raise InputError(
            f"{path}: an argument is no literal; use the report's pytest test"
        ) from None
    return data
