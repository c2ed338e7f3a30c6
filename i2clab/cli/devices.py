import click

from i2clab.cli.common import complete_chip, emit
from i2clab.protocols.errors import printable


@click.command()
@click.argument("name", required=False, shell_complete=complete_chip)
def devices(name: str | None) -> None:
    """List the chips, or show one's registers, options and rules."""
    from i2clab.emulator import catalog, datasheet

    lines = datasheet.page(catalog.device(name)) if name else datasheet.overview()
    emit(map(printable, lines))
