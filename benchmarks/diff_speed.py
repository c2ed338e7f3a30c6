"""How the time of ``i2clab diff`` grows with the captures, beside GNU diff and Python's difflib.

usage: diff_speed.py [TRANSFERS ...]

Each time is that of a whole process. i2clab gets two VCD files, and also their wire notation. The
peers get only the wire notation, so their times include no decoding. In brackets is the number of
differences for i2clab, and of hunks for the peers.
"""

import random
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import i2clab

SIZES = (1_000, 10_000, 100_000)
PATIENCE = 10
"""Seconds after which a peer is stopped. It is then not tried on larger files."""
DIFFLIB = """
import difflib, sys
good, bad = (open(path).readlines() for path in sys.argv[1:])
sys.stdout.writelines(difflib.unified_diff(good, bad, n=0))
"""
Traffic = Callable[[int, bool], i2clab.Bus]


def new_bus(spec: str) -> i2clab.Bus:
    return i2clab.Bus(i2clab.device(spec), speed=400_000, log_limit=10**7)


def sensor_loop(count: int, bad: bool) -> i2clab.Bus:
    """A BMP280, with other readings and numbers of polls. One round has another setting."""
    bus, chance = new_bus("bmp280"), random.Random(bad)
    bus.write_read(0x76, b"\xd0", 1)
    bus.write_read(0x76, b"\x88", 24)
    to_plant = bad
    while len(bus.transfers) < count:
        wrong = to_plant and len(bus.transfers) > count // 2
        to_plant = to_plant and not wrong
        bus.devices[0].temperature = chance.uniform(20, 30)
        bus.write(0x76, b"\xf4\x21" if wrong else b"\xf4\x25")
        bus.advance(0.007)
        for _ in range(chance.randint(1, 3)):
            bus.write_read(0x76, b"\xf3", 1)
        bus.write_read(0x76, b"\xf7", 6)
    return bus


def writes(value: Callable[[int, random.Random, bool], int | None]) -> Traffic:
    """Writes to four registers of a chip that has no model. A value of None leaves one out."""

    def traffic(count: int, bad: bool) -> i2clab.Bus:
        bus, chance = new_bus("generic@0x2a"), random.Random(0)
        for number in range(count):
            if (data := value(number, chance, bad)) is not None:
                bus.write(0x2A, bytes([number % 4]) + data.to_bytes(2))
        return bus

    return traffic


def one_changed(number: int, chance: random.Random, bad: bool) -> int:
    return chance.randrange(256) ^ (bad and number == SIZES[0] // 2)


def periodic(number: int, _: random.Random, bad: bool) -> int | None:
    return None if bad and number % 101 == 50 else number % 12


def many_changed(number: int, chance: random.Random, bad: bool) -> int:
    return chance.randrange(256) ^ (bad and number % 7 == 0)


def two_values(number: int, chance: random.Random, bad: bool) -> int:
    return (chance.randrange(2), chance.randrange(2))[bad]


def nothing_shared(number: int, chance: random.Random, bad: bool) -> int:
    return 2 * chance.randrange(1 << 15) + bad


CASES = {
    "a sensor's loop, with its model": sensor_loop,
    "random writes, one changed": writes(one_changed),
    "periodic, 1 % left out": writes(periodic),
    "every seventh changed": writes(many_changed),
    "unrelated, of two values": writes(two_values),
    "nothing in common": writes(nothing_shared),
}


def timed(command: list[str | Path], found: str, patience: float | None) -> str:
    began = time.perf_counter()
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=patience)
    except subprocess.TimeoutExpired:
        return ""
    if done.returncode > 1 or "Traceback" in done.stderr:
        sys.exit(done.stderr)
    seconds = time.perf_counter() - began
    return f"{seconds:.2f} s ({len(re.findall(found, done.stdout, re.MULTILINE)):,})"


def main() -> None:
    ours = [sys.executable, "-P", "-m", "i2clab", "diff", "--format", "jsonl"]
    print("| Traffic | Transfers | i2clab, VCD | i2clab, wire | GNU diff | difflib |")
    print("|---|---|---|---|---|---|")
    for name, traffic in CASES.items():
        peers = {"GNU diff": ["diff", "-U0"], "difflib": [sys.executable, "-c", DIFFLIB]}
        too_slow = set()
        for count in map(int, sys.argv[1:] or SIZES):
            with tempfile.TemporaryDirectory() as folder:
                captures = [Path(folder, "good.vcd"), Path(folder, "bad.vcd")]
                texts = [path.with_suffix(".txt") for path in captures]
                for bad in (False, True):
                    bus = traffic(count, bad)
                    i2clab.save_capture(bus, captures[bad])
                    texts[bad].write_text("".join(f"{transfer}\n" for transfer in bus.transfers))
                cells = [timed([*ours, *files], "^{", None) for files in (captures, texts)]
                for peer, command in peers.items():
                    cell = "" if peer in too_slow else timed([*command, *texts], "^@@", PATIENCE)
                    cells.append(cell or f"over {PATIENCE} s")
                    if not cell:
                        too_slow.add(peer)
            print(f"| {name} | {count:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
