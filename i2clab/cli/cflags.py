import shlex

import click

from i2clab.cli.common import emit
from i2clab.emulator.ports.shims import flags
from i2clab.protocols.errors import InputError


@click.command()
@click.argument("shim", type=click.Choice(flags.SHIMS), required=False)
@click.option("--flags", "only_flags", is_flag=True, help="Only the flags, to compile with -c.")
@click.option("--sources", "only_sources", is_flag=True, help="Only the shim's source files.")
@click.option("--coverage", is_flag=True, help="Let the fuzzer see its code and comparisons.")
def cflags(shim: str | None, only_flags: bool, only_sources: bool, coverage: bool) -> None:
    """Print the flags and sources that build a driver for this PC.

    The program then runs under 'i2clab run' and 'i2clab fuzz'. One that uses Linux's /dev/i2c-N
    needs no shim.

    \b
      cc driver.c main.c $(i2clab cflags stm32) -o program
      c++ -x c++ sketch.ino $(i2clab cflags arduino) -o program
      cc linux_program.c $(i2clab cflags --coverage) -o program
    """
    if not (shim or coverage):
        raise InputError(f"no shim is given; name one of {', '.join(flags.SHIMS)}, or --coverage")
    options = flags.compiler_flags(shim) if shim else []
    sources = flags.sources(shim) if shim else []
    if coverage:
        options, sources = [*options, flags.COVERAGE_FLAG], flags.with_coverage(sources)
    words = [] if only_sources and not only_flags else options
    words += [] if only_flags and not only_sources else sources
    emit([shlex.join(words)])
