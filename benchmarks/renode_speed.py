"""The same STM32F411 images under `i2clab firmware` and under Renode, in CPU time.

Renode comes from conda-forge, and must be on the PATH:

    micromamba create -n renode -c conda-forge renode-cli
    micromamba run -n renode python benchmarks/renode_speed.py

It gets the small platform below, since its own ones download SVD files.
"""

import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from mcu_speed import built

WAITING = 100
PLATFORM = """\
flash: Memory.MappedMemory @ sysbus 0x08000000 { size: 0x80000 }
sram: Memory.MappedMemory @ sysbus 0x20000000 { size: 0x20000 }
flashControl: Memory.MappedMemory @ sysbus 0x40023C00 { size: 0x400 }
nvic: IRQControllers.NVIC @ sysbus 0xE000E000 { systickFrequency: 100000000; IRQ -> cpu@0 }
cpu: CPU.CortexM @ sysbus { cpuType: "cortex-m4f"; nvic: nvic; PerformanceInMips: 67 }
rtc: Timers.STM32F4_RTC @ sysbus 0x40002800
rcc: Miscellaneous.STM32F4_RCC @ sysbus 0x40023800 { rtcPeripheral: rtc }
portB: GPIOPort.STM32_GPIOPort @ sysbus <0x40020400, +0x400> { numberOfAFs: 16 }
uart: UART.STM32_UART @ sysbus <0x40004400, +0x100>
i2c: I2C.STM32F4_I2C @ sysbus 0x40005400 { EventInterrupt -> nvic@31; ErrorInterrupt -> nvic@32 }
sensor: Sensors.TMP108 @ i2c 0x48 { Temperature: 21 }
"""
SCRIPT = """\
logLevel 3
mach create
machine LoadPlatformDescription @{folder}/board.repl
sysbus.uart CreateFileBackend @{folder}/printed.txt true
sysbus LoadELF @{image}
sysbus.cpu VectorTableOffset 0x08000000
emulation SetAdvanceImmediately true
emulation RunFor "{seconds:f}"
quit
"""
PROGRAM = """#include "board.h"
int main(void) {
    i2c_init(400000);
    for (uint32_t good = 0;;) {
        uint8_t bytes[2] = {0};
        i2c_transfer(0x48, bytes, 1, bytes, 2);
        if (bytes[0] == 21 && ++good %% %d == 0) print(".");
        %s;
    }
}"""
SLEEP = 'for (uint32_t began = millis; millis - began <= 500;) __asm__ volatile("wfi")'
SHORT_SECONDS = 0.01


class Firmware(NamedTuple):
    pause: str
    reads_a_dot: int
    our_seconds: float
    their_seconds: float
    """Long enough for each to outweigh its start-up."""


FIRMWARE = {
    "a read each 0.5 s, waiting in a loop": Firmware("delay_ms(500)", 1, 600, 10),
    "a read each 0.5 s, waiting by WFI": Firmware(SLEEP, 1, 600, 10),
    "2-byte reads, never idle": Firmware("", 100, 5, 0.2),
}


class Run(NamedTuple):
    cpu_seconds: float
    dots: int


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def timed(*line: object) -> tuple[float, bytes]:
    before = children_seconds()
    words = list(map(str, line))
    printed = subprocess.check_output(words, stdin=subprocess.DEVNULL, timeout=600)
    return children_seconds() - before, printed


def under_i2clab(image: Path, seconds: float) -> Run:
    options = "-dlm75,temperature=21", f"--for={seconds}s"
    spent, printed = timed(sys.executable, "-m", "i2clab", "firmware", image, *options)
    return Run(spent, printed.count(b"."))


def under_renode(image: Path, seconds: float) -> Run:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "board.repl").write_text(PLATFORM)
        (folder / "run.resc").write_text(SCRIPT.format(folder=folder, image=image, seconds=seconds))
        spent, _ = timed("renode", "--disable-gui", "--console", "--plain", folder / "run.resc")
        return Run(spent, (folder / "printed.txt").read_bytes().count(b"."))


def speed(run: Callable[[Path, float], Run], image: Path, seconds: float, reads: int) -> float:
    """Times real time, once started."""
    short, long = run(image, SHORT_SECONDS), run(image, seconds)
    if long.dots <= short.dots:
        sys.exit(f"the firmware has read no temperature {run.__name__.replace('_', ' ')}")
    spent = long.cpu_seconds - short.cpu_seconds
    factor, rate = (seconds - SHORT_SECONDS) / spent, (long.dots - short.dots) * reads / spent
    print(
        f"    {run.__name__.removeprefix('under_')}: {factor:.3g} times real time, "
        f"{rate:.0f} reads a CPU second, {short.cpu_seconds:.1f} s to start"
    )
    return factor


def main() -> int:
    for tool in ("arm-none-eabi-gcc", "renode"):
        if not shutil.which(tool):
            print(f"{tool} is missing; see the top of {__file__}", file=sys.stderr)
            return 2
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        for name, one in FIRMWARE.items():
            print(name)
            image = built(folder, "stm32", PROGRAM % (one.reads_a_dot, one.pause), "MCU=f411")
            under_i2clab(image, SHORT_SECONDS)  # The very first run compiles the bridge.
            ours = speed(under_i2clab, image, one.our_seconds, one.reads_a_dot)
            ratio = ours / speed(under_renode, image, one.their_seconds, one.reads_a_dot)
            print(f"    {ratio:.0f} times as fast" + (f" (target: {WAITING})" if one.pause else ""))
            missed |= bool(one.pause) and ratio < WAITING
    return missed


if __name__ == "__main__":
    sys.exit(main())
