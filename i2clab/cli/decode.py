from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from i2clab.cli.capture import capture_options, quantity, reading
from i2clab.cli.common import emit_while_read, notify, screenshot_option
from i2clab.protocols.errors import InputError

if TYPE_CHECKING:
    from i2clab.captures.pins import Reading
    from i2clab.captures.selection import Selection
    from i2clab.captures.session import Session
    from i2clab.protocols.transfer import Transfer

    Events = Iterator[Transfer | Reading]


@click.command()
@capture_options
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "wire", "jsonl", "csv", "values"]),
    help="By default text, or nothing beside --html. values is a CSV of the chips' readings.",
)
@click.option("--address", "-a", multiple=True, metavar="ADDR", help="Only this 7-bit address.")
@click.option("--from", "begin", metavar="TIME", callback=quantity("s"), help="Start, like 1.5s.")
@click.option("--to", "end", metavar="TIME", callback=quantity("s"), help="End, like 1600ms.")
@screenshot_option
@click.option("--image", metavar="OUT", help="Save an EEPROM's contents, as bytes or .hex.")
def decode(
    form: str | None,
    address: tuple[str, ...],
    begin: float | None,
    end: float | None,
    screenshot: str | None,
    image: str | None,
    **given: Any,
) -> None:
    """Show what was said in a capture.

    FILE is recognised by its content, and - is standard input; a Saleae binary export is a folder
    or several files. SCL and SDA are found by name, else by how the lines behave. With --device,
    each byte gets its register meaning.
    """
    from i2clab.captures.selection import Selection

    selection = Selection(address, begin, end)
    paged = given["html"] is not None
    if paged and not selection.everything:
        raise InputError(
            "--html shows the whole capture; drop --address, --from and --to, and search there"
        )
    if form == "values" and not given["specs"]:
        raise InputError(
            "--format values needs the chips; give each a --device, as 'i2clab check' suggests"
        )
    with reading(False, **given) as (session, events):
        devices = session.replay.state.devices
        if screenshot is not None:
            events = _saving_screens(screenshot, session, selection, events, given["files"])
        if image is not None:
            events = _saving_image(image, session, selection, events, given["files"])
        whole = paged or screenshot is not None or image is not None
        if form == "wire" and selection.everything and not whole:
            emit_while_read(session.wire())
            return
        from i2clab.captures.report import formatted, plain_text, value_lines

        if form in (None, "text") and not paged:
            session.for_text()
            if selection.everything and not (whole or devices):
                emit_while_read(plain_text(session.parts()))
                return
        if form or not paged:
            selected = selection.apply(events, session.notices)
            if form == "values":
                from i2clab.captures.values import all_values

                expected = devices if selection.everything else ()
                values = all_values(selected, expected, session.notices)
                emit_while_read(value_lines(values, session.timed))
            else:
                emit_while_read(formatted(selected, form or "text", devices))
        for _ in events if whole else ():  # Files are written even if the reader has left.
            pass
    notify([f"wrote {path}" for path in (given["html"], screenshot) if path])


def _saving_screens(
    path: str, session: "Session", selection: "Selection", events: "Events", inputs: Sequence[str]
) -> "Events":
    from i2clab.captures.page.screenshot import check_screenshot, save_screenshot
    from i2clab.emulator.report import screens_of

    devices = session.replay.state.devices
    check_screenshot(path, devices, inputs)
    return selection.saving(events, partial(screens_of, devices), partial(save_screenshot, path))


def _saving_image(
    path: str, session: "Session", selection: "Selection", events: "Events", inputs: Sequence[str]
) -> "Events":
    from i2clab.captures.files import check_output
    from i2clab.captures.images import choose_memory, images_at, save_images

    check_output("--image", path, inputs)
    state = session.replay.state
    address = choose_memory(state.devices, selection.addresses)
    return selection.saving(
        events,
        lambda: images_at(state.devices, address),
        lambda images: session.notices.extend(save_images(path, images, inputs)),
    )
