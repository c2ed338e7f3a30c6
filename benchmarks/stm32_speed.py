"""Virtual seconds per real second for STM32 firmware, and fuzz trials a second.

The peer is Unicorn by itself, running a bare loop with no time and no peripherals.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from unicorn import UC_ARCH_ARM, UC_MODE_THUMB, Uc, arm_const

from i2clab import Bus, Firmware, device
from i2clab.emulator.ports.feedback import table
from i2clab.emulator.ports.native import private_memory

EXAMPLES = Path(__file__).parents[1] / "examples" / "stm32"
WAITING, NEVER_IDLE, TRIALS = 30, 1, 100
PROGRAM = """#include "board.h"
static _Alignas(4) uint8_t bytes[129] = {%d};
int main(void) { i2c_mode = %s, i2c_init(400000); for (;;) %s; }
"""
TRAFFIC = {
    "display rows": ("ssd1306", 0x40, "i2c_transfer(0x3C, bytes, 129, 0, 0)"),
    "14-byte reads": ("mpu6050", 0x3B, "i2c_transfer(0x68, bytes, 1, bytes + 1, 14)"),
    "2-byte reads": ("lm75", 0, "i2c_transfer(0x48, bytes, 1, bytes + 1, 2)"),
}
POLLING = "delay_ms(50), " + TRAFFIC["14-byte reads"][2]
CAMPAIGNS = {
    "one read, repeated": POLLING,
    "20 reads that differ": POLLING + ", bytes[0]++",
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
COUNTING = "for (int n = 0; n < 1000000; n++) REG(bytes)++"


def built(folder: str, part: str, source: str) -> Path:
    (Path(folder) / "a.c").write_text(source)
    subprocess.check_call(
        ["make", "-sBf", EXAMPLES / "Makefile", f"MCU={part}", "a.elf"], cwd=folder
    )
    return Path(folder) / "a.elf"


def speed(
    path: Path, chip: str, seconds: float, skip_idle: bool = True, feedback: bool = False
) -> float:
    mcu = Firmware(path, bus := Bus(device(chip), log_limit=100), skip_idle=skip_idle)
    if feedback:
        mcu._machine.measure(table.FeedbackTable(private_memory(table.SIZE), bus))

    def once() -> float:
        start = time.perf_counter()
        mcu.run(seconds)
        return seconds / (time.perf_counter() - start)

    return median(once() for _ in range(5))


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

    def show(name: str, figure: float, target: float, unit: str = "times real time") -> None:
        results.append(figure >= target)
        print(f"{name}: {figure:.1f} {unit} (target: {target})")

    with tempfile.TemporaryDirectory() as folder:
        for part, name in (("f411", "F411 at 100 MHz"), ("l476", "L476 at 80 MHz")):
            path = built(folder, part, PROGRAM % (0x3B, "BLOCKING", POLLING))
            show(f"{name}, a read each 50 ms", speed(path, "mpu6050", 10), WAITING)
            print(f"{name}, the same unskipped: {speed(path, 'mpu6050', 0.5, False):.1f} times")
            watched = speed(path, "mpu6050", 10, feedback=True)
            print(f"{name}, the same with the fuzzer's feedback: {watched:.1f} times")
            for campaign, call in CAMPAIGNS.items():
                trials, seconds = fuzzed(built(folder, part, PROGRAM % (0x3B, "BLOCKING", call)))
                show(f"{name}, {campaign}, {trials} trials", trials / seconds, TRIALS, "a second")
            for traffic, (chip, first, call) in TRAFFIC.items():
                for mode in ("BLOCKING", "INTERRUPT", "DMA"):
                    path = built(folder, part, PROGRAM % (first, mode, call))
                    show(f"{name}, {traffic} flat out, {mode}", speed(path, chip, 0.3), NEVER_IDLE)
        factor = speed(built(folder, "f411", PROGRAM % (0, "BLOCKING", COUNTING)), "lm75", 2)
        banged = speed(built(folder, "f411", BANGING), "lm75", 0.3)
    print(f"bit-banged flat out at about 100 kHz: {banged:.1f} times real time")
    print(f"a counting loop: {factor * 100 / 1.5:.0f} million instructions a second")
    print(f"Unicorn alone: {unicorn_alone():.0f} million instructions a second")
    return not all(results)


if __name__ == "__main__":
    sys.exit(main())
