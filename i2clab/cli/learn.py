import os
import shlex
import shutil
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Any

import click

from i2clab.cli.capture import file_options
from i2clab.cli.common import emit, notify
from i2clab.cli.live import DURATION, kernel_options, kernel_settings
from i2clab.protocols.errors import CaptureError, InputError, printable

if TYPE_CHECKING:
    from i2clab.captures.learning.learn import Lesson
    from i2clab.emulator.ports.kernel.drivers import KernelSettings
    from i2clab.fuzz.targets.target import FuzzTarget


class _LearnCommand(click.Command):
    def parse_args(self, context: click.Context, words: list[str]) -> list[str]:
        """After ``--`` comes a program with its arguments, or else the names of captures."""
        rest = words[words.index("--") + 1 :] if "--" in words else []
        is_program = bool(rest and shutil.which(rest[0]))
        left = super().parse_args(context, words[: -len(rest)] if is_program else words)
        context.params["command"] = rest if is_program else []
        return left


@click.command(cls=_LearnCommand)
@click.argument("files", metavar="[FILE]... [-- COMMAND]", nargs=-1)
@file_options
@click.option("--scenario", metavar="FILE.py:NAME", help="Learn from a driver, not from files.")
@click.option("--firmware", metavar="FILE", help="Learn from an MCU's firmware.")
@click.option("--mcu", metavar="NAME", help="With --firmware: like atmega328p or stm32f103.")
@click.option("--bootloader", metavar="FILE", help="With --firmware: a file in which it starts.")
@kernel_options
@click.option("--budget", type=DURATION, help="With a driver: time to spend; 60s by default.")
@click.option("--address", metavar="ADDRESS", help="Learn only this chip, like 0x1A.")
@click.option("--name", metavar="CLASS", help="The class's name, like MyChip.")
@click.option("--out", metavar="CHIP.py", required=True, help="The file to write.")
@click.option("--overwrite", "--force", is_flag=True, help="Replace that file if it exists.")
def learn(
    files: tuple[str, ...],
    scenario: str | None,
    firmware: str | None,
    mcu: str | None,
    bootloader: str | None,
    command: list[str],
    budget: float | None,
    address: str | None,
    name: str | None,
    out: str,
    overwrite: bool,
    no_filter: bool,
    **given: Any,
) -> None:
    """Write a chip's model from a capture, a table or a driver.

    FILE is one or more captures, the output of i2cdump, or a register table. A table is a .csv,
    .tsv, .xlsx, .h or .rdl file, and takes the options of its SPEC, like map.csv@0x18,width=16.

    From captures it works out the pointer, the registers or commands, and the busy times, and marks
    each guess. Values that the chip produced are played back in order. From a driver, they are
    replies that were found to get it through, and its readings mean nothing.
    """
    from i2clab.captures.files import atomic_write, check_writable
    from i2clab.captures.learning import learn as learning
    from i2clab.captures.learning.table import learn_table, table_spec
    from i2clab.captures.settings import Settings
    from i2clab.emulator.report import plural
    from i2clab.emulator.tables import is_table
    from i2clab.protocols.addresses import address_key, parse_address

    for_linux = {
        key: given.pop(key) for key in ("kernel", "modules", "node", "fragment", "checked")
    }
    kernel = kernel_settings(for_linux | {"number": 1})
    if sum(map(bool, (files, scenario, firmware, command or kernel))) != 1:
        raise InputError(
            "give either the FILE of a capture, or --scenario FILE.py:NAME, or --firmware FILE, "
            "or --kernel --module NAME, or a program after --"
        )
    if not out.endswith(".py"):
        raise InputError(f"--out {out} is no Python file; end its name with .py")
    check_writable(out)
    if os.path.lexists(out) and not overwrite:
        raise InputError(f"{out} exists; choose another name, or give --overwrite")
    only = None if address is None else address_key(parse_address(address))
    notices, before = list[str](), ""
    if not files:
        learning.check_class_name(name)
        source = scenario or firmware or shlex.join(kernel.modules if kernel else command)
        with open(os.devnull, "w") as nothing, redirect_stdout(nothing):
            target = _target(scenario, firmware, mcu, bootloader, kernel, command)
            lesson, target = _from_driver(target, source, budget, only, name, notices)
        before = "".join(f"{shlex.quote(word)} " for word in target.setup_flags())
    elif tables := [spec for spec in map(table_spec, files) if spec]:
        if files[1:]:
            raise InputError(f"{tables[0].name} is a register table; give it as the only FILE")
        lesson = learn_table(tables[0], only, name, notices)
    else:
        settings = Settings(glitch_filter=not no_filter, **given)
        try:
            lesson = learning.learn(files, settings, only, name, notices)
        except CaptureError as error:
            if not (is_table(files[0]) and "is not a capture" in str(error)):
                raise
            hint = "a register table needs a header like address,name"
            raise CaptureError(f"{error}; {hint}") from None
    notify(notices)
    with atomic_write(out) as file:
        file.write(lesson.source.encode())
    lines: list[str] = []
    for chip in lesson.chips:
        place = "" if "addresses" in vars(type(chip)) else "@ADDRESS"
        spec = shlex.quote(f"{out}:{type(chip).__name__}{place}")
        lines.append(f"{'' if lines else before}--device {spec}  {chip.__doc__}")
    if lesson.transfers and files:
        count = plural(len(lesson.transfers), "transfer")
        lines.append(f"On a live bus, {lesson.agreement():,} of {count} get the capture's answers.")
        lines.append(
            "To fail on a write that differs from the recorded one, use 'i2clab diff GOOD BAD'."
        )
    emit(map(printable, lines))


def _target(
    scenario: str | None,
    firmware: str | None,
    mcu: str | None,
    bootloader: str | None,
    kernel: "KernelSettings | None",
    command: list[str],
) -> "FuzzTarget":
    from i2clab.cli.fuzzing import load_function
    from i2clab.fuzz.settings import DEFAULT_TIMEOUT
    from i2clab.fuzz.targets.command import CommandTarget
    from i2clab.fuzz.targets.firmware import FirmwareTarget
    from i2clab.fuzz.targets.function import FunctionTarget

    if kernel:
        from i2clab.fuzz.targets.kernel.target import KernelTarget

        return KernelTarget(kernel, command, DEFAULT_TIMEOUT)
    if scenario:
        return FunctionTarget(load_function(scenario, "--scenario"), {}, (), DEFAULT_TIMEOUT)
    if firmware:
        return FirmwareTarget(firmware, mcu, bootloader=bootloader)
    return CommandTarget(command, 1, DEFAULT_TIMEOUT)


def _from_driver(
    target: "FuzzTarget",
    source: str,
    budget: float | None,
    address: int | None,
    name: str | None,
    notices: list[str],
) -> tuple["Lesson", "FuzzTarget"]:
    """Also returns the target in the set-up that the chip is for."""
    from i2clab.captures.learning.learn import learn_from
    from i2clab.emulator.catalog import parse_spec
    from i2clab.fuzz.campaign import discover
    from i2clab.fuzz.report import assumption
    from i2clab.fuzz.settings import FuzzSettings

    found = discover(FuzzSettings(target, budget=budget))
    target = found.settings.target
    notices.append(assumption(found.specs, target))
    parsed = map(parse_spec, found.specs)
    guarded = [spec.address or 0 for spec in parsed if "crc" in spec.options]
    lesson = learn_from(found.transfers, {}, [source], address, name, guarded)
    try:
        if address is None:
            discover(FuzzSettings(target, tuple(map(type, lesson.chips)), budget=budget))
    except InputError as error:
        notices.append(f"the file needs correcting, as on its chip {error}")
    return lesson, target
