"""The ``i2clab`` command. Each subcommand is a module, imported only when it runs."""

import gc
import os
import sys
from importlib import import_module
from typing import NoReturn

import click

from i2clab import __version__
from i2clab.cli import streams
from i2clab.protocols.errors import InputError, printable

COMMANDS = (
    "demo",
    "devices",
    "decode",
    "check",
    "diff",
    "export",
    "learn",
    "run",
    "fuzz",
    "firmware",
    "kernel",
    "cflags",
    "serve",
    "compare",
    "doctor",
)
BAD_INPUT = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"i2clab.cli.{cmd_name}"), cmd_name)
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="i2clab")
def cli() -> None:
    """Emulate I2C chips, fuzz their drivers and explain logic-analyzer captures.

    The exit status is 0 if all is well, 1 for an error finding, a bug or a difference, and 2 for
    bad input.
    """


def main() -> NoReturn:
    # Nothing here does linear algebra, and starting BLAS threads costs more than most commands.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # Imports make many objects and no garbage.
    streams.guard()
    try:
        try:
            status = cli.main(prog_name="i2clab", standalone_mode=False)
        finally:
            sys.stdout.flush()
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        status = 0
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "i2clab"
        status = _refuse(f"{error.format_message().rstrip('.')}; see '{command} --help'")
    except InputError as error:
        status = _refuse(str(error))
    except (click.Abort, KeyboardInterrupt):
        status = 130
    except Exception as error:
        from i2clab.emulator.catalog import blame, user_files

        if not user_files:
            raise
        files = ", ".join(map(os.path.relpath, sorted(user_files)))
        status = _refuse(blame(error) or f"{files}: {type(error).__name__}: {error}")
    if failure := streams.write_failure():
        status = _refuse(failure)
    gc.freeze()  # Spares the collection at exit.
    sys.exit(status)


def _refuse(message: str) -> int:
    click.echo(f"i2clab: {printable(message)}", err=True)
    return BAD_INPUT
