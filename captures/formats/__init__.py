"""One module per file format. `open_capture` tells them apart by content."""

import os
from collections.abc import Sequence

from i2clab.captures.formats.listing import Hints, Listing
from i2clab.captures.formats.text import TextFile
from i2clab.captures.signals.edges import MAX_SELECTED, Capture
from i2clab.protocols.errors import CaptureError

READABLE = (
    "sigrok .sr (PulseView: File > Save As), Saleae .sal, Saleae binary or CSV (File > Export Raw "
    "Data), DSView .dsl, OpenBench .ols, VCD, a CSV of time and levels or volts, or the I2C "
    "traffic as Saleae, sigrok, Tektronix, Total Phase, a Bus Pirate, ftrace, ESPHome, Zephyr, "
    "I2Cdevlib, i2ctransfer or i2clab list it"
)
STDIN = "-"
_SALEAE = b"<SALEAE>"


def open_capture(paths: Sequence[str], hints: Hints) -> Capture | Listing:
    try:
        if STDIN in paths:
            if len(paths) > 1:
                raise CaptureError("standard input cannot be read with other files; give '-' alone")
            return _piped(hints)
        if len(paths) > 1 or os.path.isdir(paths[0]):
            return _several(paths, hints)
        return _open(paths[0], hints)
    except FileNotFoundError as error:
        raise CaptureError(f"{error.filename}: no such file; check the path") from None
    except OSError as error:
        path = error.filename or paths[0]
        raise CaptureError(f"{path}: {error.strerror}; give a capture file you can read") from None


def _start(path: str) -> bytes:
    if os.path.exists(path) and not os.path.isfile(path):
        raise CaptureError(f"{path} is not a regular file; save the capture to one")
    with open(path, "rb") as file:
        return file.read(64)


def _several(paths: Sequence[str], hints: Hints) -> Capture | Listing:
    from i2clab.captures.formats.saleae_binary import SaleaeExport

    label = paths[0] + (" and the files with it" if paths[1:] else "")
    if not paths[1:]:
        inside = [entry.path for entry in os.scandir(label) if entry.is_file()]
        paths = [path for path in inside if _start(path).startswith(_SALEAE)]
        if not paths and os.path.join(label, "digital.csv") in inside:
            return _open(os.path.join(label, "digital.csv"), hints)
        if not paths:
            raise CaptureError(f"{label} is a folder with no Saleae export in it; give a file")
    if len(paths) > MAX_SELECTED:
        raise CaptureError(f"{label} exceeds the limit of {MAX_SELECTED} channels; give two files")
    if others := [path for path in paths if not _start(path).startswith(_SALEAE)]:
        raise CaptureError(
            f"{others[0]} is not a Saleae binary export, the only capture that comes as several "
            "files; give one file at a time, or compare two with 'i2clab diff GOOD BAD'"
        )
    return SaleaeExport(label, paths)


def _open(path: str, hints: Hints) -> Capture | Listing:
    if not (start := _start(path)):
        raise CaptureError(f"{path} is empty; save the capture again")
    if start.startswith(_SALEAE):
        from i2clab.captures.formats.saleae_binary import SaleaeExport

        return SaleaeExport(path, [path])
    found = _archive(path) if start.startswith(b"PK") else _text(TextFile(path), hints)
    if found is None:
        from i2clab.captures.formats.unread import refuse_file

        refuse_file(path, start)
        raise CaptureError(f"{path} is not a capture that i2clab reads; export {READABLE}")
    return found


def _archive(path: str) -> Capture | None:
    from i2clab.captures.formats.archive import Archive

    archive = Archive(path)
    if any(name == "metadata" or name.startswith("logic-1") for name in archive.members):
        from i2clab.captures.formats.sigrok import SigrokSession

        return SigrokSession(archive)
    if any(name == "meta.json" or name.startswith("digital-") for name in archive.members):
        from i2clab.captures.formats.sal import SaleaeCapture

        return SaleaeCapture(archive)
    if "header" in archive.members:
        from i2clab.captures.formats.dsview import DSViewSession

        return DSViewSession(archive)
    if archive.cut:
        raise archive.damage()
    return None


def _text(text: TextFile, hints: Hints) -> Capture | Listing | None:
    from i2clab.captures.formats import vcd

    if vcd.looks_like(text.head(1 << 18)):
        return vcd.ValueChangeDump(text)

    from i2clab.captures.formats.text_formats import open_text

    return open_text(text, hints)


def _piped(hints: Hints) -> Capture | Listing:
    from i2clab.captures.formats.piped import read_input
    from i2clab.captures.formats.text_formats import open_stream

    found = read_input(lambda text: open_stream(text, hints))
    return _open(found, hints) if isinstance(found, str) else found
