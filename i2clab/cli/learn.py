import os
import shlex
from typing import Any

import click

from i2clab.cli.capture import file_options
from i2clab.cli.common import emit, notify
from i2clab.protocols.errors import InputError, printable


@click.command()
@file_options
@click.option("--address", metavar="ADDRESS", help="Learn only this chip, like 0x1A.")
@click.option("--name", metavar="CLASS", help="The class's name, like MyChip.")
@click.option("--out", metavar="CHIP.py", required=True, help="The file to write.")
@click.option("--overwrite", "--force", is_flag=True, help="Replace that file if it exists.")
def learn(
    files: tuple[str, ...],
    address: str | None,
    name: str | None,
    out: str,
    overwrite: bool,
    no_filter: bool,
    **given: Any,
) -> None:
    """Write a chip's file from captures of it, or from what i2cdump printed.

    It works out the pointer, the registers or commands, and the busy times, and marks each guess.
    Values that the chip produced are played back in order.
    """
    from i2clab.captures.files import atomic_write, check_writable
    from i2clab.captures.learning import learn as learning
    from i2clab.captures.session import Settings
    from i2clab.emulator.report import plural
    from i2clab.protocols.addresses import address_key, parse_address

    if not out.endswith(".py"):
        raise InputError(f"--out {out} is no Python file; end its name with .py")
    check_writable(out)
    if os.path.lexists(out) and not overwrite:
        raise InputError(f"{out} exists; choose another name, or give --overwrite")
    key = None if address is None else address_key(parse_address(address))
    notices: list[str] = []
    lesson = learning.learn(
        files, Settings(glitch_filter=not no_filter, **given), key, name, notices
    )
    notify(notices)
    with atomic_write(out) as file:
        file.write(lesson.source.encode())
    lines = []
    for chip in lesson.chips:
        place = "" if "addresses" in vars(type(chip)) else "@ADDRESS"
        spec = shlex.quote(f"{out}:{type(chip).__name__}{place}")
        lines.append(f"--device {spec}  {chip.__doc__}")
    if lesson.transfers:
        count = plural(len(lesson.transfers), "transfer")
        lines.append(f"On a live bus, {lesson.agreement():,} of {count} get the capture's answers.")
    emit(map(printable, lines))
