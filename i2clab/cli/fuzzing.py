"""From the options of ``i2clab fuzz`` to a campaign, and from its report to files."""

import builtins
import json
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import Any

from i2clab.captures.files import atomic_write, check_writable
from i2clab.cli.common import emit
from i2clab.cli.live import kernel_settings, save
from i2clab.emulator import catalog
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.python.patching import emulate
from i2clab.fuzz import reproducers
from i2clab.fuzz.campaign import fuzz_driver, rerun
from i2clab.fuzz.report import Report
from i2clab.fuzz.search.workers import Progress, cores
from i2clab.protocols.errors import InputError, choices, printable

DEFAULT_JOBS = 8
_PASSED_ON = (
    *("seed", "budget", "examples", "timeout", "jobs", "hidden"),
    *("faults", "start", "ignore", "wires", "speed"),
)


def from_file(path: str) -> dict[str, Any]:
    data = reproducers.load(path)
    return data | {"number": data.get("bus", 1), "faults": data.get("faults", [])}


def run_campaign(given: dict[str, Any], progress: Progress) -> Report:
    kernel = kernel_settings(given)
    if sum(map(bool, (given["command"] or kernel, given["scenario"], given["firmware"]))) != 1:
        raise InputError(
            "give one scenario: a command after --, --scenario, --firmware or --kernel"
        )
    settings = {name: given[name] for name in _PASSED_ON}
    if given["jobs"] is None:  # Guests and MCUs share no files, so they can run side by side.
        settings["jobs"] = min(cores(), DEFAULT_JOBS) if kernel or given["firmware"] else 1
    with open(os.devnull, "w") as nothing, redirect_stdout(nothing):
        if given["invariant"]:
            settings["invariant"] = _function(given["invariant"], "--invariant")
        scenario: Any
        if given["firmware"]:
            from i2clab.fuzz.subjects.firmware import FirmwareSubject

            keys = ("firmware", "mcu", "clock", "for", "timeout", "crystal", "pins", "sends")
            scenario = FirmwareSubject(*(given[key] for key in keys))
        elif kernel:
            from i2clab.fuzz.subjects.kernel import KernelSubject

            scenario = KernelSubject(kernel, given["command"], given["timeout"])
        elif given["command"]:
            from i2clab.fuzz.subjects.command import CommandSubject

            scenario = CommandSubject(given["command"], given["number"], given["timeout"])
        else:
            scenario = _function(given["scenario"], "--scenario")
            settings["raises"] = tuple(_exception(name, scenario) for name in given["raises"])
            settings["arguments"] = given.get("arguments")
        return fuzz_driver(scenario, *given["devices"], progress=progress, **settings)


def _function(place: str, option: str) -> Any:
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


def save_results(folder: str, report: Report | None) -> None:
    """With no report, only make sure that the folder will do."""
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {folder}: {error.strerror}; choose another folder") from None
    check_writable(os.path.join(folder, "report.json"))
    if report is None:
        return
    data = report.as_dict()
    files = {"report.json": data}
    files |= {f"bug-{n}.json": bug["reproducer"] for n, bug in enumerate(data["bugs"], 1)}
    for name, content in files.items():
        with atomic_write(os.path.join(folder, name)) as file:
            file.write(json.dumps(content, indent=2).encode() + b"\n")
    with open(os.devnull, "w") as nothing, redirect_stdout(nothing):
        for number, bug in enumerate(report.bugs, 1):
            save(rerun(report, bug.plan), os.path.join(folder, f"bug-{number}.vcd"))


def fuzz_models(specs: Sequence[str], given: dict[str, Any]) -> int:
    from i2clab.fuzz.chips import fuzz_chip

    if not specs or given["command"] or given["scenario"]:
        raise InputError("--chip fuzzes the models alone; give --device, and no scenario")
    invariant = given["invariant"] and _function(given["invariant"], "--invariant")
    examples = given["examples"] or round(10 * (given["budget"] or 20))
    status = 0
    for spec in specs:
        try:
            fuzz_chip(spec, invariant=invariant, seed=given["seed"], examples=examples)
            emit([printable(f"{spec}: no fault in {examples:,} scripts")])
        except AssertionError as error:
            emit(map(printable, str(error).split("\n")))
            status = 1
    return status
