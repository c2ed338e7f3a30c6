from contextlib import ExitStack
from typing import Any

import click

from i2clab.cli.common import device_option, emit, notify, strict_option
from i2clab.cli.live import (
    DURATION,
    bus_option,
    gdb_option,
    kernel_options,
    mcu_options,
    speed_option,
    wire_option,
)


@click.command(context_settings={"allow_interspersed_args": False})
@device_option
@click.option("--scenario", metavar="FILE.py:NAME", help="Fuzz a Python function, not a command.")
@click.option("--firmware", metavar="FILE", help="Fuzz an MCU's firmware, not a command.")
@mcu_options
@kernel_options
@click.option("--for", type=DURATION, default="1s", show_default=True, help="Firmware's run time.")
@click.option("--chip", is_flag=True, help="Fuzz the chips' models themselves.")
@click.option("--replay", metavar="FILE", help="Run one bug's reproducer, and what it names.")
@gdb_option
@click.option(
    "--seed", type=int, default=0, metavar="N", help="The same seed gives the same result."
)
@click.option("--budget", type=DURATION, help="Time to spend at most; 60s by default.")
@click.option("--examples", type=click.IntRange(0), metavar="N", help="Random examples to try.")
@click.option("--timeout", type=DURATION, default="3s", show_default=True, help="Longer is a hang.")
@click.option(
    "--jobs",
    "-j",
    type=click.IntRange(0),
    default=None,
    is_flag=False,
    flag_value=0,
    metavar="[N]",
    help="Processes to use; all cores with no N, --kernel or --firmware.",
)
@click.option("--hidden", is_flag=True, help="Also faults that the host cannot see.")
@click.option("--fault", "faults", multiple=True, metavar="FAULT", help="Only this, like nack@2.1.")
@click.option("--reply", "replies", multiple=True, metavar="DATA", help="Only this, like 2.3=00FF.")
@click.option("--start", multiple=True, metavar="STATE", help="A starting state, as in a report.")
@click.option("--invariant", metavar="FILE.py:NAME", help="A check on the bus after a success.")
@click.option("--raises", multiple=True, metavar="NAME", help="An exception that reports errors.")
@click.option("--ignore", multiple=True, metavar="NAME", help="A verdict or rule not to report.")
@click.option(
    "--out", metavar="DIR", help="Save report.json, and each bug's reproducer and capture."
)
@click.option("--format", "form", type=click.Choice(["text", "json"]), default="text")
@strict_option
@click.option("--require-complete", is_flag=True, help="Exit with 1 if the search is cut short.")
@wire_option
@bus_option
@speed_option
@click.argument("command", nargs=-1, type=click.UNPROCESSED)
def fuzz(**given: Any) -> int:
    """Find what a driver does when the bus misbehaves.

    The scenario is a COMMAND, run as by 'i2clab run', a Python function, firmware, or with --kernel
    the chips' Linux drivers. It runs clean, then with every single fault at every point, then with
    random combinations. A driver that reports the error, or retries a bounded number of times, is
    correct.
    """
    import json

    from i2clab.cli import fuzzing
    from i2clab.cli.fuzz_options import typed_options, unused_options
    from i2clab.fuzz.deaths import supervised

    typed, out, form = typed_options(), given["out"], given["form"]
    given["faults"] = [f for f in given["faults"] if f != "none"] if given["faults"] else None
    given |= {"devices": given["specs"], "bus": given["number"]}  # As a reproducer names them.
    given["typed"] = typed
    if given["chip"]:
        notify(list(unused_options(typed, given)))
        return fuzzing.fuzz_models(given)
    with ExitStack() as stack:
        stored: dict[str, Any] = {}
        if out:
            out = fuzzing.prepare_folder(out)
        if given["replay"]:
            stored = stack.enter_context(fuzzing.from_file(given, typed))
        given |= stored
        fuzzing.check_target(given)
        fuzzing.check_gdb(given)
        notify(list(unused_options(typed, given, stored)))
        if given["scenario"]:
            stack.enter_context(supervised())
        report = fuzzing.campaign(given)
        text = json.dumps(report.as_dict(), indent=2) if form == "json" else str(report)
        try:
            if out:
                fuzzing.save_results(out, report, given)
        finally:
            emit([text])
        if given["gdb"] is not None and not report.interrupted:
            from i2clab.cli.debugging import debug_bug

            debug_bug(report.settings, given["gdb"])
    if report.interrupted:
        return 130
    incomplete = given["require_complete"] and not report.complete
    return int(report.failed(given["strict"] or bool(given["replay"])) or incomplete)
