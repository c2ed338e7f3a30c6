"""Options and output that several commands share."""

import sys
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import click

from i2clab.cli.streams import output_is_dropped
from i2clab.protocols.errors import printable

if TYPE_CHECKING:
    from i2clab.protocols.findings import Finding


def complete_chip(context: click.Context, option: click.Parameter, begun: str) -> list[Any]:
    """For the shell's Tab key: the chips' names, or else a file, as for FILE.py:Class."""
    from click.shell_completion import CompletionItem

    from i2clab.emulator import catalog

    names = [name for name in catalog.names() if name.startswith(begun.lower())]
    return names or [CompletionItem(begun, type="file")]


device_option = click.option(
    "--device",
    "-d",
    "specs",
    metavar="SPEC",
    multiple=True,
    shell_complete=complete_chip,
    help="A chip, as NAME[@ADDRESS][,option=value]...; repeat for more. NAME is one of "
    "'i2clab devices', a register table's file, or FILE.py:CLASS.",
)
screenshot_option = click.option(
    "--screenshot", metavar="FILE.png", help="Save what the displays show at the end."
)
strict_option = click.option("--strict", is_flag=True, help="Exit with 1 on warnings too.")


def emit(lines: Iterable[str]) -> None:
    """Print results. All of ``lines`` is consumed, even if the reader leaves early."""
    sys.stdout.writelines(line + "\n" for line in lines)
    sys.stdout.flush()


def emit_while_read(lines: Iterable[str]) -> None:
    """As `emit`, for lines that need not be made once the reader, such as ``head``, has left."""
    emit(takewhile(lambda _: not output_is_dropped(), lines))


def notify(notices: list[str]) -> None:
    """Print, and clear, what was guessed or left out."""
    while notices:
        click.echo(f"note: {printable(notices.pop(0))}", err=True)


def status(groups: "Sequence[tuple[Finding, int]]", strict: bool) -> int:
    failing = ("error", "warning") if strict else ("error",)
    return int(any(finding.severity in failing for finding, _ in groups))
