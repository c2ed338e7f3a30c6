"""Which options of ``i2clab fuzz`` have no effect on what is being fuzzed."""

import os
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import click
from click.core import ParameterSource

_FOR_A_CHIP = ("chip", "specs", "invariant", "seed", "examples", "budget", "out", "form")
_ONLY_FOR = {
    **dict.fromkeys(
        ("mcu", "bootloader", "clock", "crystal", "pins", "sends", "for"), ("--firmware",)
    ),
    "raises": ("--scenario",),
    "number": ("a command", "--kernel"),
    "speed": ("--scenario", "a command", "--kernel"),
}
_IN_A_FILE = {"specs": "devices", "number": "bus"}
_FOR_THE_SEARCH = ("seed", "examples", "jobs", "hidden")


def typed_options() -> dict[str, str]:
    """The flags on the command line, by their parameters' names."""
    context = click.get_current_context()
    return {
        parameter.name: parameter.opts[0]
        for parameter in context.command.params
        if isinstance(parameter, click.Option) and parameter.name
        if context.get_parameter_source(parameter.name) is ParameterSource.COMMANDLINE
    }


def unused_options(
    typed: Mapping[str, str], given: Mapping[str, Any], from_file: Collection[str] = ()
) -> Iterator[str]:
    """A warning for each. ``from_file`` names the settings that a reproducer has replaced."""
    for name, flag in typed.items():
        if _IN_A_FILE.get(name, name) in from_file:
            yield f"{flag} has no effect with --replay, as the file sets it; edit the file"
        elif reason := _with_a_chip(name, given) if given["chip"] else _with_a_driver(name, given):
            yield f"{flag} has no effect {reason}"


def _with_a_chip(name: str, given: Mapping[str, Any]) -> str:
    if name not in _FOR_A_CHIP:
        return "with --chip"
    if name == "budget" and given["examples"]:
        return "with --chip and --examples"
    if name == "examples" and not given["examples"]:
        return "with --chip unless it is 1 or more"
    return ""


def _with_a_driver(name: str, given: Mapping[str, Any]) -> str:
    kinds = (f"--{kind}" for kind in ("firmware", "kernel", "scenario") if given[kind])
    target = next(kinds, "a command")
    if name in _ONLY_FOR and target not in _ONLY_FOR[name]:
        return f"with {target}; it is for {' or '.join(_ONLY_FOR[name])}"
    if given["faults"] is not None or given["replies"]:
        # The budget still limits the clean run of firmware, and the sweep of a starting state.
        timed = given["firmware"] or (given["start"] and not given["faults"])
        if name in _FOR_THE_SEARCH or (name == "budget" and not timed):
            flag = "--replay" if given["replay"] else "--reply" if given["replies"] else "--fault"
            return f"with {flag}, which makes no search"
    if name == "seed" and given["examples"] == 0:
        return "with --examples 0"
    if name == "jobs" and not hasattr(os, "fork"):
        return "on this system, which cannot fork"
    return ""
