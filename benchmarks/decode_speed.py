"""Whole-process time and memory of ``decode`` and ``check`` beside sigrok-cli, on the same files.

usage: decode_speed.py [FILE.sr:SCL:SDA[:SPEC] ...]

Each named capture is timed as it is. One with the SPEC of its chip is also checked ten times over.
The first gets every command, is also checked a hundred times over, and is converted to VCD and CSV
by sigrok-cli. With none named, a capture of each of three chips is drawn here. Only sigrok-cli is
told the channels.
"""

import math
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

RUNS = 7
DRAWN = ("24c256@0x51", "ssd1306", "pcf8563")
DRAW = """
import random, sys, i2clab
path, spec = sys.argv[1:]
bus, data = i2clab.Bus(i2clab.device(spec), speed=400_000, log_limit=10**6), random.Random(0)
for n in range(500):
    if spec == "ssd1306":
        bus.write(0x3C, [0x00, 0xB0 | n % 8, 0x00, 0x10])
        bus.write(0x3C, b"\\x40" + data.randbytes(128))
    elif spec == "pcf8563":
        for _ in range(5):
            bus.write_read(0x51, b"\\x00", 16)
    else:
        bus.write(0x51, (64 * n).to_bytes(2) + data.randbytes(64))
        bus.advance(0.005)
        bus.write_read(0x51, (64 * n).to_bytes(2), 64)
i2clab.save_capture(bus, path)
"""
PYVCD = "import sys, vcd.reader as r\nfor _ in r.tokenize(open(sys.argv[1], 'rb')): pass"
PYWELLEN = """
import sys, pywellen
for var in pywellen.Waveform(sys.argv[1]).all_vars(): list(var.signal)
"""


class Case(NamedTuple):
    path: str
    scl: str
    sda: str
    spec: str = ""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.seconds:6.3f} s ({self.cpu_seconds:6.3f} of CPU) {self.peak_mb:4.0f} MB"


def median(runs: Sequence[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*runs, strict=True)))


def run(command: Sequence[str | Path]) -> Cost:
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 1):
        sys.exit(f"failed: {' '.join(map(str, command))}")
    return Cost(
        time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    )


def compare(
    label: str,
    path: Path,
    scl: str,
    sda: str,
    *reader: str,
    peer_runs: int = RUNS,
    commands: Sequence[str] = ("decode",),
) -> None:
    """They take turns, so that a machine that changes its pace slows both."""
    program = shutil.which("i2clab", path=os.path.dirname(sys.executable)) or "i2clab"
    decoder = ["-P", f"i2c:scl={scl}:sda={sda}", "-A", "i2c=addr-data"]
    ours: dict[str, list[Cost]] = {command: [] for command in commands}
    theirs = []
    for turn in range(RUNS):
        for command, runs in ours.items():
            runs.append(run([program, *command.split(), path]))
        if turn < peer_runs:
            theirs.append(run(["sigrok-cli", *reader, "-i", path, *decoder]))
    for command, runs in ours.items():
        own = median(runs)
        row = f"{label[:30]:30} {command:22} {own}"
        if theirs:
            peer = median(theirs)
            row += f"   sigrok-cli {peer}   {peer.seconds / own.seconds:5.1f} times"
            row += f" ({peer.cpu_seconds / own.cpu_seconds:.1f} by CPU)"
        print(row, flush=True)


def repeated(source: Path, target: Path, times: int) -> Path:
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        new.writestr("version", "2")
        new.writestr("metadata", old.read("metadata"))
        names = [name for name in old.namelist() if name.startswith("logic-1")]
        names.sort(key=lambda name: int(name.rpartition("-")[2]))
        for number, name in enumerate(names * times, 1):
            with old.open(name) as reading, new.open(f"logic-1-{number}", "w") as writing:
                shutil.copyfileobj(reading, writing)
    return target


def converted(source: Path, target: Path, channels: str) -> Path:
    form = "vcd" if target.suffix == ".vcd" else "csv:label=channel"
    subprocess.run(
        ["sigrok-cli", "-i", source, "-C", channels, "-O", form, "-o", target], check=True
    )
    return target


def drawn(folder: Path) -> list[Case]:
    cases = [Case(str(folder / f"{spec}.sr"), "SCL", "SDA", spec) for spec in DRAWN]
    for case in cases:
        subprocess.run([sys.executable, "-c", DRAW, case.path, case.spec], check=True)
    return cases


def tenfold_commands(case: Case, every: bool) -> list[str]:
    commands = ["decode --format wire", "decode", "check"] if every else []
    if case.spec and every:
        commands.append(f"decode -d {case.spec}")
    return [*commands, f"check -d {case.spec}"] if case.spec else commands


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cases = [Case(*argument.split(":", 3)) for argument in sys.argv[1:]] or drawn(folder)
        for file, scl, sda, _ in cases:
            compare(Path(file).name, Path(file), scl, sda)
        for case in cases:
            if commands := tenfold_commands(case, case is cases[0]):
                path = repeated(Path(case.path), folder / "10.sr", 10)
                label = f"10 x {Path(case.path).name}"
                compare(label, path, case.scl, case.sda, peer_runs=3, commands=commands)
        first, scl, sda = Path(cases[0].path), cases[0].scl, cases[0].sda
        path, commands = repeated(first, folder / "100.sr", 100), tenfold_commands(cases[0], True)
        compare(f"100 x {first.name}", path, scl, sda, peer_runs=0, commands=commands[-1:])
        table = converted(first, folder / "a.csv", f"{scl},{sda}")
        compare("the first as CSV", table, scl, sda, "-I", "csv:samplerate=1000000")
        dump = converted(first, folder / "a.vcd", f"{scl},{sda}")
        # Unless told the rate, sigrok-cli makes a sample for each step of the timescale.
        with dump.open() as text:
            least = math.gcd(*map(int, re.findall(r"(?m)^#(\d+) ", text.read(200_000))))
        compare("the first as VCD", dump, scl, sda, "-I", f"vcd:downsample={least}")
        for peer, program in (("pyvcd", PYVCD), ("pywellen", PYWELLEN)):
            cost = run([sys.executable, "-c", program, dump])
            print(f"{'that VCD, only parsed by ' + peer:53} {cost}")


if __name__ == "__main__":
    main()
