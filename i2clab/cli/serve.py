import warnings

import click

from i2clab.cli.common import notify, strict_option
from i2clab.cli.live import DURATION, live_options, live_run, make_bus, speed_option, stop_requests
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import format_quantity


@click.command()
@click.option("--ftdi", "url", metavar="URL", help="Answer a real bus: ftdi://ftdi:232h/1.")
@click.option("--socket", "path", metavar="PATH", help="Answer another simulator.")
@live_options
@speed_option
@click.option("--for", "seconds", type=DURATION, help="Stop after this long, not at Ctrl-C.")
@click.option(
    "--window",
    type=click.Choice(["hybrid", "wide", "strict"]),
    default="hybrid",
    help="With --ftdi: strict takes a long pulse of SCL for a bit, the others for a STOP or START.",
)
@click.option("--opcode-time", type=DURATION, help="With --ftdi: take this, and do not measure it.")
@strict_option
def serve(
    url: str | None,
    path: str | None,
    specs: tuple[str, ...],
    wires: tuple[str, ...],
    faults: tuple[str, ...],
    record: str | None,
    watch: bool,
    speed: float,
    seconds: float | None,
    window: str,
    opcode_time: float | None,
    strict: bool,
) -> int:
    """Let emulated chips answer a real bus, or another simulator.

    With --ftdi, wire SCL to AD5 and AD7, and SDA to AD6. The controller must honour clock
    stretching, and its speed is measured. This has not yet run on a physical adapter.
    """
    if bool(url) == bool(path):
        raise InputError("give either --ftdi URL or --socket PATH")
    bus = make_bus(specs, speed, record, faults)
    names = ", ".join(map(str, bus.devices))
    stopped = stop_requests(seconds)
    with live_run(bus, record, watch) as live:

        def done() -> bool:
            if live.draw:
                live.draw()
            return stopped()

        if url:
            from i2clab.emulator.ports.ftdi.target import FtdiTarget

            with warnings.catch_warnings(record=True) as raised:
                warnings.simplefilter("always", UserWarning)
                target = FtdiTarget(url, bus, window=window, opcode_time=opcode_time, wires=wires)
            with target:
                for warning in raised:
                    click.echo(f"warning: {warning.message}", err=True)
                notify([f"serving {names} on {url}; Ctrl-C stops"])
                target.serve(until=done)
            if bus.speed != speed:
                notify([f"the controller's clock ran at about {format_quantity(bus.speed, 'Hz')}"])
        else:
            from i2clab.emulator.ports.programs.server import serve_socket

            serve_socket(
                bus, str(path), wires, done, lambda: notify([f"serving {names} on {path}"])
            )
    return live.status(strict)
