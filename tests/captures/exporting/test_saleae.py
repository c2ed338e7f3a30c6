"""The exported extension, in a fake of the interface that Saleae publishes for Logic 2."""

import ast
import json
import subprocess
import sys
from pathlib import Path

import pytest
from exported import bus_with, exported

from i2clab.captures.exporting import folders, runtime
from i2clab.protocols.transfer import parse_wire

RUNTIME = sorted(Path(runtime.__file__).parent.glob("*.py"))
FAKE = """
class HighLevelAnalyzer:
    pass


class AnalyzerFrame:
    def __init__(self, type, start_time, end_time, data=None):
        self.type, self.start_time, self.end_time, self.data = type, start_time, end_time, data
"""
HOST = '''
import importlib, json, sys
sys.path[:0] = [sys.argv[1], sys.argv[2]]
from saleae.analyzers import AnalyzerFrame, HighLevelAnalyzer

class GraphTime:
    """It can be subtracted, and neither compared nor made a number."""
    def __init__(self, ticks):
        self.ticks = ticks
    def __sub__(self, other):
        return self.ticks - other.ticks

with open(sys.argv[1] + "/extension.json") as file:
    (extension,) = json.load(file)["extensions"].values()
assert extension["type"] == "HighLevelAnalyzer"
module, name = extension["entryPoint"].split(".")
analyzer = getattr(importlib.import_module(module), name)()
assert isinstance(analyzer, HighLevelAnalyzer)
shown = []
for tick, (kind, data) in enumerate(json.load(sys.stdin)):
    data = {k: bytes([v]) if k in ("address", "data") else v for k, v in data.items()}
    frame = AnalyzerFrame(kind, GraphTime(10 * tick), GraphTime(10 * tick + 9), data)
    for out in analyzer.decode(frame) or ():
        assert isinstance(out, AnalyzerFrame)
        assert "data.text" in analyzer.result_types[out.type]["format"]
        shown.append([out.start_time.ticks, out.end_time.ticks, out.type, out.data])
json.dump(shown, sys.stdout)
'''


def frames_of(*lines):
    """The I2C analyzer's frames, as its documentation lists them."""
    frames = []
    for line in lines:
        for message in parse_wire(str(line)).messages:
            first, *data = zip(message.raw, message.nacks, strict=True)
            address = {"address": first[0] >> 1, "read": message.read, "ack": not first[1]}
            frames += [("start", {}), ("address", address)]
            frames += [("data", {"data": byte, "ack": not nack}) for byte, nack in data]
        frames.append(("stop", {}))
    return frames


def shown(folder, specs, frames):
    folders.write_files(folders.saleae_files(exported(*specs), str(folder / "hla"), "chips"))
    (folder / "saleae").mkdir(exist_ok=True)
    (folder / "saleae" / "analyzers.py").write_text(FAKE)
    # -I and -S leave it only the standard library.
    line = [sys.executable, "-I", "-S", "-c", HOST, folder / "hla", folder]
    done = subprocess.run(line, input=json.dumps(frames), capture_output=True, text=True)
    assert done.stderr == ""
    return json.loads(done.stdout)


READING = "S 48W+ 00+ Sr 48R+ 19+ 80- P"


def test_frames_name_the_register_and_lie_on_its_bytes(tmp_path):
    chip = {"chip": "lm75@0x48"}
    assert shown(tmp_path, ["lm75"], frames_of(READING, "S 21W+ 00+ P", "S 48W- P")) == [
        [10, 19, "chip", chip | {"register": "", "text": "lm75@0x48 write"}],
        [20, 29, "select", chip | {"register": "TEMP", "text": "TEMP"}],
        [40, 49, "chip", chip | {"register": "", "text": "lm75@0x48 read"}],
        [50, 69, "read", chip | {"register": "TEMP", "text": "TEMP = 6528 (25.5 °C)"}],
        [130, 139, "warning", chip | {"register": "", "text": "lm75@0x48 does not answer"}],
    ]


def test_a_byte_with_an_error_has_no_ack_and_is_skipped(tmp_path):
    frames = frames_of(READING)
    frames[-2] = ("data", {"data": 0x80, "error": "missing ack/nak"})
    assert shown(tmp_path, ["lm75"], frames)[-1][3]["text"] == "TEMP, byte 0 = 19"


def test_frames_never_overlap(tmp_path):
    specs = "sht31", "ssd1306", "lcd1602", "pmbus"
    bus = bus_with(*specs)
    bus.write_read(0x44, b"\x2c\x06", 6)
    bus.write_read(0x58, b"\x88", 3)
    for byte in b"\x81\x7f":
        bus.write(0x3C, [0x00, byte])
    for byte in b"\x4d\x49\x1d\x19":
        bus.write(0x27, [byte])
    frames = shown(tmp_path, specs, frames_of(*bus.transfers))
    times = [time for frame in frames for time in frame[:2]]
    assert times == sorted(set(times))
    assert {"CONTRAST level=127", 'TEXT "A"'} <= {frame[3]["text"] for frame in frames}


@pytest.mark.parametrize("path", RUNTIME, ids=lambda p: p.name)
def test_the_runtime_is_written_for_python_3_4(path):
    tree = ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 4))
    for node in ast.walk(tree):
        assert not isinstance(node, ast.JoinedStr | ast.AnnAssign)
        if isinstance(node, ast.List | ast.Tuple):
            assert not any(isinstance(item, ast.Starred) for item in node.elts)
        if isinstance(node, ast.arg | ast.FunctionDef):  # Annotations are evaluated.
            note = node.annotation if isinstance(node, ast.arg) else node.returns
            assert isinstance(note, ast.Constant | ast.Name | None)
