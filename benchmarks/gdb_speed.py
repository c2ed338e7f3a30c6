"""What ``--gdb`` costs: virtual seconds per CPU second under real gdb, and with no debugger."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples" / "stm32"
PROGRAM = """#include "board.h"
uint8_t bytes[4]; volatile int count, untouched;
int main(void) { i2c_init(400000); for (;;) %s; }
"""
READ = "i2c_transfer(0x48, bytes, 1, bytes + 1, 2)"
LOADS = {
    "a read each 50 ms": (f"delay_ms(50), {READ}", 60),
    "reads with no pause": (READ, 1),
    "arithmetic with no pause": ("count = count * count + 3 * millis + 1", 0.3),
}
"""Each with the virtual seconds for which it runs."""
START_SECONDS = 0.001


def cpu_seconds(elf: Path, seconds: float, debugged: bool) -> float:
    """Of i2clab alone. gdb sets a breakpoint and a watchpoint that are never met."""
    line = [sys.executable, "-m", "i2clab", "firmware", elf, "-dlm75", f"--for={seconds}s"]
    pipes = {"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen([*line, *(["--gdb=0"] if debugged else [])], text=True, **pipes) as run:
        if debugged:
            target = re.search(r"target remote \S+", run.stderr.readline())[0]
            commands = (target, "break pwm", "watch untouched", "continue")
            gdb = ["gdb-multiarch", "-nx", "-batch", elf, *(f"-ex={one}" for one in commands)]
            subprocess.run(gdb, capture_output=True, check=True)
        usage = os.wait4(run.pid, 0)[2]
    return usage.ru_utime + usage.ru_stime


def speed(elf: Path, seconds: float, debugged: bool) -> float:
    def least(length: float) -> float:
        return min(cpu_seconds(elf, length, debugged) for _ in range(3))

    return seconds / (least(seconds) - least(START_SECONDS))


def main() -> int:
    if not (shutil.which("arm-none-eabi-gcc") and shutil.which("gdb-multiarch")):
        print("a tool is missing; apt install gcc-arm-none-eabi gdb-multiarch", file=sys.stderr)
        return 2
    with tempfile.TemporaryDirectory() as folder:
        for name, (body, seconds) in LOADS.items():
            (Path(folder) / "a.c").write_text(PROGRAM % body)
            make = ["make", "-sBf", EXAMPLES / "Makefile", "MCU=f411", "a.elf"]
            subprocess.check_call(make, cwd=folder)
            plain, debugged = (speed(Path(folder) / "a.elf", seconds, on) for on in (False, True))
            print(f"{name}: {debugged:.2f} times real time under gdb, and {plain:.2f} without")
    return 0


if __name__ == "__main__":
    sys.exit(main())
