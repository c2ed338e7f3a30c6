"""Fuzz trials a second for STM32 firmware, and the speed of code that is not skipped.

The peer is Unicorn by itself, running a bare loop with no time and no peripherals.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from mcu_speed import POLLING, built, drivers, speed
from unicorn import UC_ARCH_ARM, UC_MODE_THUMB, Uc, arm_const

from i2clab import Bus, Firmware, device
from i2clab.emulator.ports.feedback import table
from i2clab.emulator.ports.native import private_memory

TRIALS = 100
CAMPAIGNS = {
    "one read, repeated": POLLING,
    "20 reads that differ": POLLING._replace(call=POLLING.call + ", bytes[0]++"),
}
BANGING = """#include "board.h"
static void put(int pin, int level) {
    pin_write(PB(pin), level);
    for (volatile int n = 0; n < 35; n++) {}
}
int main(void) {
    pin_write(PB(6), 1), pin_write(PB(7), 1);
    pin_mode(PB(6), OPEN_DRAIN, 0), pin_mode(PB(7), OPEN_DRAIN, 0);
    for (;; put(7, 0), put(6, 1), put(7, 1)) {
        put(7, 0), put(6, 0);
        for (int n = 17; n >= 0; n--) put(7, 0x24201 >> n & 1), put(6, 1), put(6, 0);
    }
}"""
COUNTING = """#include "board.h"
int main(void) { for (;;) for (int n = 0; n < 1000000; n++) REG(0x20001000)++; }"""


def times_real_time(
    path: Path, chip: str, seconds: float, skip_idle: bool = True, feedback: bool = False
) -> float:
    mcu = Firmware(path, bus := Bus(device(chip), log_limit=100), skip_idle=skip_idle)
    if feedback:
        mcu._machine.measure(table.FeedbackTable(private_memory(table.SIZE), bus))
    return speed(mcu, seconds)


def unicorn_alone() -> float:
    """Millions of instructions a second, in a loop of a load, an add, a store and a count."""
    cpu, rounds = Uc(UC_ARCH_ARM, UC_MODE_THUMB), 2_000_000
    cpu.mem_map(0, 1 << 16)
    cpu.mem_write(0, bytes.fromhex("0a68 0132 0a60 0138 fad1"))
    cpu.reg_write(arm_const.UC_ARM_REG_R0, rounds)
    cpu.reg_write(arm_const.UC_ARM_REG_R1, 0x8000)
    start = time.perf_counter()
    cpu.emu_start(1, 10)
    return 5 * rounds / (time.perf_counter() - start) / 1e6


def fuzzed(path: Path) -> tuple[int, float]:
    """The single faults of the default command, and all of its time."""
    line = [
        sys.executable,
        "-m",
        "i2clab",
        "fuzz",
        "-dmpu6050",
        "--format=json",
        "--firmware",
        path,
    ]
    start = time.perf_counter()
    report = json.loads(subprocess.run(line, capture_output=True, check=False).stdout)
    return report["coverage"]["fault_points_tried"], time.perf_counter() - start


def main() -> int:
    if not shutil.which("arm-none-eabi-gcc"):
        print("arm-none-eabi-gcc is missing; run apt install gcc-arm-none-eabi", file=sys.stderr)
        return 2
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for driver in drivers():
            if driver.part not in ("f411", "l476") or driver.name != "blocking":
                continue
            name, path = driver.part, driver.built(folder, POLLING)
            usual = times_real_time(path, POLLING.chip, 10)
            unskipped = times_real_time(path, POLLING.chip, 0.5, skip_idle=False)
            watched = times_real_time(path, POLLING.chip, 10, feedback=True)
            print(f"{name}, a read each 50 ms: {usual:.1f} times real time")
            print(f"{name}, the same unskipped: {unskipped:.1f} times")
            print(f"{name}, the same with the fuzzer's feedback: {watched:.1f} times")
            for campaign, traffic in CAMPAIGNS.items():
                trials, seconds = fuzzed(driver.built(folder, traffic))
                rate = trials / seconds
                results.append(rate >= TRIALS)
                print(
                    f"{name}, {campaign}: {trials} trials, {rate:.0f} a second (target: {TRIALS})"
                )
        counting = built(folder, "stm32", COUNTING, "MCU=f411")
        factor = times_real_time(counting, "lm75", 2, skip_idle=False)
        banged = times_real_time(built(folder, "stm32", BANGING, "MCU=f411"), "lm75", 0.3)
    print(f"bit-banged flat out at about 100 kHz: {banged:.1f} times real time")
    print(f"a loop that is not skipped: {factor * 100 / 1.5:.0f} million instructions a second")
    print(f"Unicorn alone: {unicorn_alone():.0f} million instructions a second")
    return not all(results)


if __name__ == "__main__":
    sys.exit(main())
