"""What ``decode`` and ``check`` share: their options, the progress bar and the HTML page."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from i2clab.cli.common import device_option, notify
from i2clab.emulator.progress import ProgressBar
from i2clab.protocols.errors import InputError

if TYPE_CHECKING:
    from i2clab.captures.pins import Reading
    from i2clab.captures.session import Session
    from i2clab.protocols.transfer import Transfer

PROGRESS_DELAY = 1.0
"""Seconds before a progress bar appears."""


def quantity(unit: str) -> Callable[[click.Context, click.Parameter, str | None], float | None]:
    def parse(_: click.Context, option: click.Parameter, text: str | None) -> float | None:
        if text is None:
            return None
        from i2clab.protocols.units import parse_quantity

        try:
            return parse_quantity(text, unit)
        except InputError as error:
            raise InputError(f"{option.opts[0]}: {error}") from None

    return parse


_OPTIONS = (
    click.option("--scl", metavar="CH", help="SCL's channel name or number."),
    click.option("--sda", metavar="CH", help="SDA's channel name or number."),
    click.option("--no-filter", is_flag=True, help="Keep glitches."),
    click.option(
        "--sample-rate",
        metavar="HZ",
        callback=quantity("Hz"),
        help="For a file that does not give it, like 24M.",
    ),
    click.option(
        "--address-bits",
        type=click.Choice([7, 8]),
        help="For a decoded file: 8 if its addresses include the R/W bit.",
    ),
    click.option(
        "--gap",
        metavar="TIME",
        callback=quantity("s"),
        help="For a decoded file with no STOPs: the pause that ends a transfer, like 500us.",
    ),
    click.option(
        "--ten-bit/--no-ten-bit",
        default=None,
        help="Whether 0x78 to 0x7B open 10-bit addresses; by default the traffic tells.",
    ),
    click.option("--bus", metavar="NAME", help="For a decoded file that holds several."),
)
_REPLAY_OPTIONS = (
    device_option,
    click.option("--html", metavar="OUT", help="Write a page with the waveform and the findings."),
    click.option("--from-power-on", is_flag=True, help="The capture begins at the chips' reset."),
)


def file_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """How to read the files that a command is given."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def capture_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_REPLAY_OPTIONS):
        command = option(command)
    return click.argument("files", metavar="FILE...", nargs=-1, required=True)(
        file_options(command)
    )


@contextmanager
def reading(
    judge: bool,
    files: tuple[str, ...],
    specs: tuple[str, ...],
    html: str | None,
    no_filter: bool,
    **given: Any,
) -> "Iterator[tuple[Session, Iterator[Transfer | Reading]]]":
    """A session and its events. Notices are printed before and after, even on damage."""
    from i2clab.captures.session import Session
    from i2clab.captures.settings import Settings

    if html is not None:
        from i2clab.captures.page.page import Page, check_target

        check_target(html, files)
    settings = Settings(glitch_filter=not no_filter, **given)
    session = Session(files, specs, settings, judge or html is not None)
    events = session.events() if html is None else Page(session).written(html)
    notify(session.notices)
    piped = files == ("-",)
    if getattr(session.source, "live", False) and hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(line_buffering=True)
    progress = ProgressBar(PROGRESS_DELAY)
    # Results that scroll by are their own sign of progress.
    silent = judge or html is not None or not sys.stdout.isatty()
    if sys.stderr.isatty() and silent and not piped:
        session.on_progress = partial(progress.show, "reading")
    try:
        yield session, events
    finally:
        progress.clear()
        notify(session.notices)
