import json
from typing import Any

import click

from i2clab.cli.capture import capture_options, reading
from i2clab.cli.common import emit, notify, status, strict_option
from i2clab.protocols.errors import CaptureError, printable


@click.command()
@capture_options
@click.option("--format", "form", type=click.Choice(["text", "jsonl"]), default="text")
@click.option(
    "--mode",
    type=click.Choice(["standard", "fast", "fast-plus"]),
    help="The mode whose timing applies; by default the chip's, or what the clock suggests.",
)
@strict_option
def check(form: str, strict: bool, **given: Any) -> int:
    """Show what was wrong in a capture.

    It finds timing violations, glitches, stuck lines, missing STOPs, cut bytes and addresses that
    never answer. The capture is also replayed through the model of each --device, which finds
    breaches of the chip's rules, and model.mismatch where the real chip answered otherwise.
    FILE may be - for standard input.
    """
    from i2clab.captures.pins import Reading
    from i2clab.captures.report import finding_record, reading_line
    from i2clab.emulator.report import finding_lines, plural, tally

    count, damage = 0, None
    with reading(True, **given) as (session, events):
        if given["html"] is None:
            session.for_text()
        try:
            for event in events:
                if not isinstance(event, Reading):
                    count += 1
                elif form == "text":
                    emit([reading_line(event)])
        except CaptureError as error:  # The findings from before the damage still count.
            damage = error
    groups, summary = session.findings(), session.summary()
    if form == "jsonl":
        notify(summary)
        emit(json.dumps(finding_record(*group)) for group in groups)
    else:
        total = f"{plural(count, 'transfer')}: {tally(groups)}"
        emit([*map(printable, summary), *finding_lines(groups), total])
    if damage:
        raise damage
    return status(groups, strict)
