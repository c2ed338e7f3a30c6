import gc
import json
import sys
from functools import partial
from typing import Any

import click

from i2clab.cli.capture import PROGRESS_DELAY, file_options
from i2clab.cli.common import device_option, emit, notify
from i2clab.emulator.progress import ProgressBar
from i2clab.protocols.errors import InputError


@click.command()
@click.argument("good")
@click.argument("bad")
@device_option
@click.option("--format", "form", type=click.Choice(["text", "jsonl"]), default="text")
@click.option("--html", metavar="OUT", help="Write a page with both captures side by side.")
@click.option(
    "--ignore",
    multiple=True,
    metavar="WHAT",
    help="A kind of difference, like wait, or a register or an address; repeat for more.",
)
@file_options
@click.option("--bad-scl", metavar="CH", help="SCL's channel in BAD, if it is another.")
@click.option("--bad-sda", metavar="CH", help="SDA's channel in BAD, if it is another.")
def diff(
    good: str,
    bad: str,
    specs: tuple[str, ...],
    form: str,
    html: str | None,
    ignore: tuple[str, ...],
    no_filter: bool,
    bad_scl: str | None,
    bad_sda: str | None,
    **given: Any,
) -> int:
    """Show how a bad capture differs from a good one.

    The two may have any formats. It compares IDs, settings, order, missing and extra transfers,
    NACKs, waits and clock speed, chip by chip. Readings, and the number of polls or of a loop's
    rounds, may differ. It exits with 1 if there is a difference.
    """
    from i2clab.captures.comparing import report
    from i2clab.captures.comparing.comparison import compare
    from i2clab.captures.settings import Settings

    if good == bad == "-":
        raise InputError("standard input can be only one of the captures; give the other as a file")
    if html is not None:
        from i2clab.captures.page.page import check_target

        check_target(html, (good, bad))
    settings = Settings(glitch_filter=not no_filter, **given)
    for_bad = settings._replace(scl=bad_scl or settings.scl, sda=bad_sda or settings.sda)
    progress = ProgressBar(PROGRESS_DELAY)
    show = partial(progress.show, "reading") if sys.stderr.isatty() else lambda _: None
    gc.disable()  # Both captures stay in memory, and each collection would walk them for nothing.
    try:
        result = compare(good, bad, specs, ignore, (settings, for_bad), show)
    finally:
        progress.clear()
    comparison = result.comparison
    notify(comparison.notes.copy())
    if form == "jsonl":
        emit(json.dumps(report.record(result.sides, one)) for one in comparison.differences)
    else:
        emit([str(comparison)])
    if html is not None:
        from i2clab.captures.comparing.page import save_page

        save_page(html, result)
        notify([f"wrote {html}"])
    return int(bool(comparison.differences))
