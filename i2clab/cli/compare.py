import click

from i2clab.cli.common import complete_chip, emit, notify
from i2clab.cli.live import speed_option
from i2clab.protocols.errors import InputError


def _no_files(_: click.Context, __: click.Parameter, files: tuple[str, ...]) -> None:
    if files:
        raise InputError(
            "compare holds a real chip against its model, and takes no file; "
            "for two captures, use 'i2clab diff GOOD BAD'"
        )


@click.command()
@click.argument(
    "files", nargs=-1, metavar="", callback=_no_files, is_eager=True, expose_value=False
)
@click.option("--ftdi", "url", metavar="URL", required=True, help="Like ftdi://ftdi:232h/1.")
@click.option(
    "--device",
    "-d",
    "spec",
    metavar="SPEC",
    required=True,
    shell_complete=complete_chip,
    help="The real chip.",
)
@click.option("--seed", type=int, default=0, metavar="N")
@click.option("--examples", type=click.IntRange(1), default=100, show_default=True, metavar="N")
@click.option("--overwrite", is_flag=True, help="Allow it on a part that keeps its contents.")
@click.option(
    "--stretching",
    is_flag=True,
    help="Honour clock stretching; needs SCL on AD7 too, and on the larger chips a diode.",
)
@speed_option
def compare(
    url: str, spec: str, seed: int, examples: int, overwrite: bool, stretching: bool, speed: float
) -> int:
    """Compare a real chip with its model, through an FTDI adapter.

    Both get the same generated traffic, valid and invalid, and the first difference is shrunk.
    This WRITES to the chip and moves its outputs. It has run only against a simulated adapter.
    """
    from i2clab.emulator import catalog
    from i2clab.emulator.bus.errors import BusError
    from i2clab.emulator.ports.ftdi.controller import FtdiBus
    from i2clab.fuzz import differential

    chip = catalog.device(spec)
    if chip.non_volatile and not overwrite:
        raise InputError(
            f"compare would overwrite what {chip} keeps; add --overwrite to allow that"
        )
    with FtdiBus(url, speed=speed, stretching=stretching) as bus:
        notify([f"writing arbitrary values to the real {chip}"])
        try:
            difference = differential.compare(bus, spec, seed=seed, examples=examples)
        except BusError as error:
            raise InputError(f"{url}: {error.strerror}") from error
    emit([str(difference or f"No difference in {examples:,} scripts.")])
    return int(difference is not None)
