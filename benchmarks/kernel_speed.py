"""Kernel drivers: transfers a second, and the time for every single fault of a standard scenario.

The peer is the same program under ``i2clab run``, which has no kernel.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from i2clab.emulator.ports.kernel.compiling import store

TRANSFERS, RATE, SECONDS = 20_000, 10_000, 10
CHIPS = ("cat9532", "ncp5623", "24c02", "lm75", "ds3231", "pca9554", "pca9685", "tca9548a")
PROGRAM = """#include <fcntl.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>
int main(int count, char **words) {
    char byte, node = open("/dev/i2c-1", O_RDWR);
    ioctl(node, 0x0706, 0x48);
    for (int n = atoi(words[1]); n--;) if (read(node, &byte, 1) != 1) return 1;
}"""


def timed(*words: object) -> tuple[float, str]:
    start = time.perf_counter()
    line = [sys.executable, "-m", "i2clab", *map(str, words)]
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    if done.returncode > ("fuzz" in words):
        sys.exit(done.stderr)
    return time.perf_counter() - start, done.stdout


def rate(program: Path, *options: str) -> tuple[float, float]:
    """Transfers a second, and the time of a run that makes one."""
    empty, full = (
        median(timed("run", *options, "-dlm75", "--", program, count)[0] for _ in range(5))
        for count in (1, TRANSFERS)
    )
    return TRANSFERS / (full - empty), empty


def main() -> int:
    if not store.built("plain"):
        print("no kernel is built; run i2clab kernel build", file=sys.stderr)
        return 2
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "reads"
        subprocess.run(
            ["cc", "-O2", "-xc", "-", "-o", program], input=PROGRAM, text=True, check=True
        )
        ours, start = rate(program, "--kernel")
        print(f"run --kernel: {ours:,.0f} a second (target: {RATE:,}); starts in {start:.2f} s")
        others = {"run": [], "run --kernel --checked": ["--kernel", "--checked"]}
        for name, options in list(others.items())[: 1 + bool(store.built("checked"))]:
            print(
                "{}: {:,.0f} transfers a second; starts in {:.2f} s".format(
                    name, *rate(program, *options)
                )
            )
    slowest = 0.0
    for chip in CHIPS:
        seconds, text = timed("fuzz", "--kernel", f"-d{chip}", "--examples=0", "--format=json")
        faults, slowest = json.loads(text)["coverage"]["fault_points_tried"], max(slowest, seconds)
        whole = timed("fuzz", "--kernel", f"-d{chip}")[0]
        print(f"{chip}: {faults:,} in {seconds:.1f} s (target: {SECONDS}); in all {whole:.1f} s")
    return ours < RATE or slowest > SECONDS


if __name__ == "__main__":
    sys.exit(main())
