from typing import Any

import click

from i2clab.cli.common import screenshot_option
from i2clab.cli.live import (
    DURATION,
    bus_option,
    kernel_options,
    kernel_settings,
    live_options,
    live_run,
    make_bus,
    speed_option,
)
from i2clab.protocols.errors import InputError

KILLED = 128
"""A status from this one up tells of a signal."""


@click.command(context_settings={"allow_interspersed_args": False})
@live_options
@screenshot_option
@kernel_options
@click.option("--timeout", type=DURATION, help="With --kernel: more virtual time is a hang.")
@bus_option
@speed_option
@click.argument("command", nargs=-1, type=click.UNPROCESSED)
def run(
    specs: tuple[str, ...],
    wires: tuple[str, ...],
    faults: tuple[str, ...],
    record: str | None,
    watch: bool,
    screenshot: str | None,
    speed: float,
    timeout: float | None,
    command: tuple[str, ...],
    **given: Any,
) -> int:
    """Run an unmodified program against emulated chips.

    The program and its children find the chips on /dev/i2c-1, and Python programs also on a
    virtual FT232H. No real I2C bus is reachable. It needs Linux 5.9 or later, but not root.

    With --kernel it runs in a guest, in which Linux's own drivers are bound to the chips.

    Findings are printed at the end, and the exit status is the program's.
    """
    if settings := kernel_settings(given):
        from i2clab.emulator.ports.kernel.foreground import run_in_guest
        from i2clab.emulator.ports.kernel.system import check_command as check_in_guest

        check_in_guest(command)
        bus = make_bus(specs, speed, record, faults)
        with live_run(bus, record, watch, screenshot) as live:
            status = run_in_guest(bus, command, settings, wires, live.draw, timeout)
            live.closing.host_ended = status < KILLED
        return status

    if timeout is not None:
        raise InputError("--timeout is for a kernel; add --kernel, or use the timeout command")
    from i2clab.emulator.ports.programs.foreground import run_in_foreground
    from i2clab.emulator.ports.programs.process import check_command
    from i2clab.emulator.ports.wiring import host_links, host_pin

    check_command(command)
    bus = make_bus(specs, speed, record, faults)
    links = host_links(bus, wires, host_pin)
    with live_run(bus, record, watch, screenshot) as live:
        status = run_in_foreground(bus, command, given["number"], links, live.draw)
        live.closing.host_ended = status < KILLED
    return status
