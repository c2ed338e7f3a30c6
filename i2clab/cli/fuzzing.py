"""From the options of ``i2clab fuzz`` to a campaign, and from its report to files."""

import builtins
import json
import os
import sys
from collections.abc import Collection, Iterator
from contextlib import chdir, contextmanager, nullcontext, redirect_stdout
from pathlib import Path
from typing import Any

from i2clab.captures.files import atomic_write, check_writable
from i2clab.cli.common import emit, notify
from i2clab.cli.live import kernel_settings, save
from i2clab.emulator import catalog
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.python.patching import emulate
from i2clab.fuzz import folders, reproducers
from i2clab.fuzz.campaign import rerun, run_campaign
from i2clab.fuzz.report import REPORT_VERSION, Report
from i2clab.fuzz.search.workers import ShownProgress, cores
from i2clab.fuzz.settings import SETTING_NAMES, FuzzSettings
from i2clab.fuzz.targets import TARGETS, target_class
from i2clab.protocols.errors import InputError, choices, printable

DEFAULT_JOBS = 8
REPORT_FILE = "report.json"
_OVERRIDING = ("timeout", "budget")
"""With ``--replay``, these options count for more than the file."""


@contextmanager
def from_file(given: dict[str, Any], typed: Collection[str]) -> Iterator[dict[str, Any]]:
    """The settings that ``--replay`` gives. The block runs in the reproducer's working folder."""
    path = given["replay"]
    if given["specs"] or given["command"] or given["scenario"]:
        raise InputError("--replay names its own chips and scenario; leave those out")
    data = folders.relocated(reproducers.load(path), path)
    stored: dict[str, Any] = {"devices": [], "faults": [], "replies": [], "bus": 1}
    stored |= {name: data[name] for name in reproducers.stored_keys(data) if name in data}
    for name in _OVERRIDING:
        if name in typed:
            stored.pop(name, None)
    given["ignore"] = [*given["ignore"], *stored.pop("ignore", ())]
    folder = folders.working_folder(data, path)
    if folder != Path.cwd():
        notify([f"replaying in {folder}"])
        for name in ("invariant", "fragment"):
            given[name] = given[name] and os.path.abspath(given[name])
    with chdir(folder):
        yield stored


def check_target(given: dict[str, Any]) -> None:
    kernel = kernel_settings(given)
    chosen = {key for key in TARGETS if given[key]} - ({"command"} if kernel else set())
    if len(chosen) != 1:
        raise InputError(
            "give one scenario: a command after --, --scenario, --firmware or --kernel"
        )


def check_gdb(given: dict[str, Any]) -> None:
    if given["gdb"] is None:
        return
    if not given["firmware"]:
        raise InputError("--gdb is for an MCU's firmware; leave it out")
    if given["faults"] is None and not given["replies"]:
        raise InputError("--gdb debugs one run, not a search; give --replay, --fault or --reply")


def campaign(given: dict[str, Any]) -> Report:
    options = dict(given)
    if given["jobs"] is None:  # Guests and MCUs share no files, so they can run side by side.
        options["jobs"] = min(cores(), DEFAULT_JOBS) if given["kernel"] or given["firmware"] else 1
    with open(os.devnull, "w") as nothing, redirect_stdout(nothing):
        for name in ("invariant", "scenario"):
            options[name] = given[name] and load_function(given[name], f"--{name}")
        if scenario := options["scenario"]:
            options["raises"] = tuple(_exception(name, scenario) for name in given["raises"])
        options["target"] = target_class(options).from_options(options)
        settings = FuzzSettings(
            **{name: options[name] for name in SETTING_NAMES if name in options}
        )
        progress = ShownProgress()
        try:
            return run_campaign(settings, progress)
        finally:
            progress.clear()


def load_function(place: str, option: str) -> Any:
    path, colon, name = place.rpartition(":")
    if not colon:
        raise InputError(f"{option} {place} names no function; write it like {place}:scenario")
    with emulate(Bus(), virtual=False):  # The file may import board or machine.
        try:
            members = vars(catalog.load_file(path))
        except SystemExit as error:
            raise InputError(
                f"{catalog.blame(error)}, as the file is imported; "
                "put that under 'if __name__ == \"__main__\":'"
            ) from None
    if not callable(members.get(name)):
        functions = [key for key, value in members.items() if hasattr(value, "__code__")]
        raise InputError(f"{path} has no function {name!r}; {choices(name, functions)}")
    return members[name]


def _exception(name: str, scenario: Any) -> type[BaseException]:
    """By its bare name: a built-in one, or any that a loaded module defines."""
    spaces = [getattr(scenario, "__globals__", {}), vars(builtins)]
    spaces += [getattr(module, "__dict__", {}) for module in list(sys.modules.values())]
    for space in spaces:
        found = space.get(name.rpartition(".")[2])
        if isinstance(found, type) and issubclass(found, BaseException):
            return found
    raise InputError(f"--raises {name}: no such exception is loaded; import it in the scenario")


def prepare_folder(folder: str) -> str:
    """Make sure that ``--out`` will do, and return a path that holds in any working folder."""
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {folder}: {error.strerror}; choose another folder") from None
    check_writable(os.path.join(folder, REPORT_FILE))
    return os.path.abspath(folder)


def _save_json(folder: str, name: str, content: dict[str, Any]) -> None:
    with atomic_write(os.path.join(folder, name)) as file:
        file.write(json.dumps(content, indent=2).encode() + b"\n")


def save_results(folder: str, report: Report, given: dict[str, Any]) -> None:
    data = report.as_dict()
    _save_json(folder, REPORT_FILE, data)
    # A function's own name and file may be a decorator's, so these are kept as they were typed.
    functions = {name: given[name] for name in ("scenario", "invariant") if given[name]}
    for number, entry in enumerate(data["bugs"], 1):
        reproducer = folders.for_saving(entry["reproducer"] | functions, folder)
        _save_json(folder, f"bug-{number}.json", reproducer)
    with open(os.devnull, "w") as nothing, redirect_stdout(nothing):
        for number, bug in enumerate(report.bugs, 1):
            save(rerun(report, bug), os.path.join(folder, f"bug-{number}.vcd"))


def fuzz_models(given: dict[str, Any]) -> int:
    if not given["specs"] or given["command"] or given["scenario"]:
        raise InputError("--chip fuzzes the models alone; give --device, and no scenario")
    out = given["out"] and prepare_folder(given["out"])
    invariant = given["invariant"] and load_function(given["invariant"], "--invariant")
    examples = given["examples"] or round(10 * (given["budget"] or 20))
    as_json, bugs = given["form"] == "json", []
    for spec in given["specs"]:
        with redirect_stdout(sys.stderr) if as_json else nullcontext():
            lines = _model_fault(spec, invariant, given["seed"], examples)
        if lines:
            message, program = lines[0].removesuffix(", after:"), [row.strip() for row in lines[1:]]
            bugs.append(
                {"device": spec, "severity": "error", "message": message, "program": program}
            )
        if not as_json:
            emit(map(printable, lines or [f"{spec}: no fault in {examples:,} scripts"]))
    coverage = {"devices": given["specs"], "examples": examples, "seed": given["seed"]}
    data = {"version": REPORT_VERSION, "complete": True, "bugs": bugs, "coverage": coverage}
    if as_json:
        emit([json.dumps(data, indent=2)])
    if out:
        _save_json(out, REPORT_FILE, data)
    return int(bool(bugs))


def _model_fault(spec: str, invariant: Any, seed: int, examples: int) -> list[str]:
    """What went wrong, and then the program that shows it; no lines if nothing did."""
    from i2clab.fuzz.chips import fuzz_chip

    try:
        fuzz_chip(spec, invariant=invariant, seed=seed, examples=examples)
    except AssertionError as error:
        message, after, program = str(error).rpartition(", after:\n")
        return [" ".join(f"{message}{after}".split()), *program.split("\n")]
    return []
