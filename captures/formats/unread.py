"""Files that we know and do not read, each with the one step that helps."""

import re
from itertools import islice

from i2clab.captures.formats.text import TextFile, plain
from i2clab.protocols.errors import CaptureError

_EXPORT = "export the samples as CSV or VCD"
_SAVE = "give the file that the analyzer's program saves"
_BY_START = {
    rb"(?s).{0,12}Data save": (
        "a Saleae Logic 1 session",
        "open it in Logic 1.x, and use Options > Export Data to save it as CSV or VCD",
    ),
    rb"\x1f\x8b|BZh\d|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": ("an archive", "unpack it first"),
    rb"\x89PNG|\xff\xd8\xff|GIF8": ("a picture", _SAVE),
    rb"%PDF": ("a PDF document", _SAVE),
    rb"\0{7}\x01\x49": ("an FST waveform", "convert it with GTKWave's fst2vcd"),
    rb"GHDLwave": ("a GHDL waveform", "simulate again with --vcd=FILE"),
    rb"(?s)..:WFM#": ("a Tektronix waveform", "save both channels as one CSV"),
    rb"version https://git-lfs": ("a Git LFS pointer", "fetch the file with 'git lfs pull'"),
    rb"(?i)\s*<(!doctype )?html": ("a web page", "download the raw file instead"),
}
_BY_SUFFIX = {
    (".kvdat",): ("a Kingst VIS session", "open it in Kingst VIS, and " + _EXPORT),
    (".tdc",): ("a Total Phase session", "use File > Export in Data Center to save it as CSV"),
    (".dwf3work", ".dwf3logic"): ("a WaveForms workspace", "open it in WaveForms, and " + _EXPORT),
    (".olp",): ("an OpenBench project", "save its data as an .ols file"),
    (".wfm", ".isf", ".trc"): ("an oscilloscope's waveform", "save both channels as one CSV"),
    (".xlsx", ".xls", ".ods"): ("a spreadsheet", "save the sheet as CSV"),
    (".wlf", ".fsdb", ".wdb"): ("a simulator's waveform", "write the two lines to a VCD"),
    (".pvs",): ("PulseView's settings", "give the .sr file beside it"),
}
_COLUMNS = r"^\s*0 +1 +2 +3 +4 +5 +6 +7 +8 +9 +a +b +c +d +e +f"
_BY_TEXT = {
    _COLUMNS + r" +0123|^\s*0,8 +1,9|^\s*[0-9a-f]0: (?:[0-9a-fx]{2} ){16} {3}\S": (
        "an i2cdump, which holds registers and no traffic",
        "make a model of the chip with 'i2clab learn {path} --out chip.py'",
    ),
    r"^\s*[0-7]0:(?: +(?:--|UU|[0-7][0-9a-f]))* +-- --": (
        "the table of i2cdetect, which holds addresses and no traffic",
        "trace the traffic with ftrace's events/i2c",
    ),
    r"^\W*Bus Definition\W+I2C": (
        "a Tektronix event table",
        "save the waveforms of both channels as one CSV",
    ),
}
_SILENT_LOGS = {
    r"\[(?:VV|[EWICDV])\]\[[\w.]+:\d+\]: ": (
        "an ESPHome log with no I2C traffic",
        "set 'level: VERY_VERBOSE' under 'logger:', and flash it again",
    ),
    r"\*\*\* Booting (?:Zephyr|nRF Connect)|[\]m] ?<(?:err|wrn|inf|dbg)> \w+[.:]": (
        "a Zephyr log with no I2C traffic",
        "build with CONFIG_I2C_DUMP_MESSAGES=y and CONFIG_I2C_LOG_LEVEL_DBG=y",
    ),
    r"Error: Sending messages failed": (
        "an error of i2ctransfer, which does not say what was sent",
        "copy the command with it",
    ),
}


def _named(path: str, what: str, step: str) -> CaptureError:
    step = step.replace("{path}", path if f"{path}" == path else "FILE")
    return CaptureError(f"{path} is not a capture that i2clab reads, but {what}; {step}")


def refuse_text(text: TextFile) -> None:
    head = text.head()
    starts = [head[match.start() :][:400] for match in islice(re.finditer("(?m)^.", head), 200)]
    for pattern, (what, step) in _BY_TEXT.items():
        if any(re.match(pattern, plain(start), re.I) for start in starts):
            raise _named(text.path, what, step)


def refuse_silent_log(text: TextFile) -> None:
    """For a text in which no traffic was found."""
    head = plain(text.head())
    for pattern, (what, step) in _SILENT_LOGS.items():
        if re.search(pattern, head):
            raise _named(text.path, what, step)


def refuse_file(path: str, start: bytes) -> None:
    """For a file that no reader has taken."""
    for pattern, (what, step) in _BY_START.items():
        if re.match(pattern, start):
            raise _named(path, what, step)
    for suffixes, (what, step) in _BY_SUFFIX.items():
        if path.lower().endswith(suffixes):
            raise _named(path, what, step)
