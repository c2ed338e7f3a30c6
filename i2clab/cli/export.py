"""``i2clab export``: decoders for PulseView and Logic 2."""

import os
import re

import click

from i2clab.cli.common import device_option, emit, notify
from i2clab.protocols.errors import InputError, printable


@click.command()
@device_option
@click.option("--sigrok", metavar="DIR", help="Add a decoder to this folder of decoders.")
@click.option("--saleae", metavar="DIR", help="Make this folder an extension for Logic 2.")
@click.option(
    "--name", metavar="WORD", default="chips", help="Tells exports apart: the id is i2clab_WORD."
)
def export(specs: tuple[str, ...], sigrok: str | None, saleae: str | None, name: str) -> None:
    """Write a decoder of your chips for PulseView or Logic 2.

    It names the registers, fields and values of each --device, and runs without i2clab. It does
    not look for mistakes as 'check' does, and a note says what else it leaves out.
    """
    from i2clab.captures.exporting import folders
    from i2clab.captures.exporting.chips import export_chips
    from i2clab.emulator import catalog

    if not (sigrok or saleae) or "" in (sigrok, saleae):
        raise InputError("export needs a folder; give --sigrok DIR, --saleae DIR or both")
    if not specs:
        raise InputError("export needs a chip; give one like --device lm75@0x48")
    if not re.fullmatch(r"[a-z0-9_]{1,40}", name) or name == "runtime":
        raise InputError(f"--name {name} cannot name a decoder; give a word like board_2")
    exported = export_chips(catalog.devices(specs))
    files: folders.Files = {}
    lines = []
    if sigrok:
        files |= folders.sigrok_files(exported, sigrok, name)
        stack = f"-P i2c,{folders.decoder_id(name)}"
        lines.append(f"{os.path.join(sigrok, folders.decoder_id(name))}: stack it with {stack}")
    if saleae:
        files |= folders.saleae_files(exported, saleae, name)
        manifest = os.path.join(saleae, "extension.json")
        lines.append(f"{manifest}: open it in Logic 2 with Load Existing Extension")
    folders.write_files(files)
    notify(exported.omissions)
    emit(map(printable, lines))
