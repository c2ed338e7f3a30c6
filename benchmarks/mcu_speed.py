"""Virtual seconds per CPU second on each Cortex-M part that examples/ has a library for.

`mcu_speed.py f411 rp2040` takes only those parts. `mcu_speed.py --image FILE SPEC...` times any
other firmware, with those chips. The peer is Renode, in renode_speed.py.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

from i2clab import Bus, Firmware, device

EXAMPLES = Path(__file__).parents[1] / "examples"
WAITING, NEVER_IDLE = 30, 1
PROGRAM = """#include "board.h"
static _Alignas(4) uint8_t bytes[129] = {%d};
int main(void) { %s; for (;;) %s; }
"""
MODES = {
    mode.lower(): f"i2c_mode = {mode}, i2c_init(400000)"
    for mode in ("BLOCKING", "INTERRUPT", "DMA")
}
NRF52_AT_400_KHZ = "i2c_init(), REG(TWI0 + 0x524) = 0x06400000"


class Traffic(NamedTuple):
    chip: str
    first_byte: int
    call: str


TRAFFIC = {
    "display rows": Traffic("ssd1306", 0x40, "i2c_transfer(0x3C, bytes, 129, 0, 0)"),
    "14-byte reads": Traffic("mpu6050", 0x3B, "i2c_transfer(0x68, bytes, 1, bytes + 1, 14)"),
    "2-byte reads": Traffic("lm75", 0, "i2c_transfer(0x48, bytes, 1, bytes + 1, 2)"),
}
POLLING = TRAFFIC["14-byte reads"]._replace(call="delay_ms(50), " + TRAFFIC["14-byte reads"].call)


class Driver(NamedTuple):
    """One way for a part to use its bus."""

    part: str
    name: str
    vendor: str
    settings: tuple[str, ...]
    set_up: str

    def built(self, folder: str, traffic: Traffic) -> Path:
        source = PROGRAM % (traffic.first_byte, self.set_up, traffic.call)
        return built(folder, self.vendor, source, *self.settings)


def drivers() -> Iterator[Driver]:
    for part in sorted(path.stem for path in (EXAMPLES / "stm32" / "parts").glob("*.h")):
        for name, set_up in MODES.items():
            yield Driver(part, name, "stm32", (f"MCU={part}",), set_up)
    for name, set_up in MODES.items():
        yield Driver("rp2040", name, "rp2040", (), set_up)
    for part in ("52832", "52840"):
        for name in ("twi", "twim"):
            settings = f"MCU={part}", f"I2C={name}"
            yield Driver(f"nrf{part}", name, "nrf52", settings, NRF52_AT_400_KHZ)


def built(folder: str, vendor: str, source: str, *settings: str) -> Path:
    (Path(folder) / "a.c").write_text(source)
    makefile = EXAMPLES / vendor / "Makefile"
    subprocess.check_call(["make", "-sBf", makefile, *settings, "a.elf"], cwd=folder)
    return Path(folder) / "a.elf"


def speed(mcu: Firmware, seconds: float) -> float:
    """The median of five runs, each of this virtual time."""

    def once() -> float:
        start = time.process_time()
        mcu.run(seconds)
        return seconds / (time.process_time() - start)

    factor = median(once() for _ in range(5))
    if mcu.state != "running":
        sys.exit(mcu.diagnose())
    return factor


def traffic_speed(driver: Driver, traffic: Traffic, seconds: float) -> float:
    with tempfile.TemporaryDirectory() as folder:
        bus = Bus(device(traffic.chip), log_limit=100)
        factor = speed(Firmware(driver.built(folder, traffic), bus), seconds)
    last = bus.transfers[-1]
    if last.end_ns < bus.now_ns - seconds * 1e9 or not last.messages[0].acked or bus.speed < 3e5:
        sys.exit(f"{driver.part}, {driver.name}: the traffic is not as meant: {last}")
    return factor


def main(arguments: list[str]) -> int:
    if arguments[:1] == ["--image"]:
        bus = Bus(*map(device, arguments[2:]), log_limit=100)
        factor = speed(Firmware(arguments[1], bus), 4)
        print(f"{factor:.1f} times real time (target, if it mostly waits: {WAITING})")
        return factor < WAITING
    if not shutil.which("arm-none-eabi-gcc"):
        print("arm-none-eabi-gcc is missing; run apt install gcc-arm-none-eabi", file=sys.stderr)
        return 2
    print(f"times real time: a read each 50 ms (target: {WAITING}), then never idle", end=" ")
    print(f"(target: {NEVER_IDLE}) with {', '.join(TRAFFIC)}")
    missed = False
    for driver in drivers():
        if driver.part in arguments or not arguments:
            waiting = traffic_speed(driver, POLLING, 3)
            busy = [traffic_speed(driver, traffic, 0.1) for traffic in TRAFFIC.values()]
            figures = "".join(f"{factor:7.2f}" for factor in busy)
            print(f"{driver.part:9}{driver.name:10}{waiting:6.0f}{figures}", flush=True)
            missed |= waiting < WAITING or min(busy) < NEVER_IDLE
    return missed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
