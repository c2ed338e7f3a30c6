"""Peak memory and time of ``i2clab firmware --record``, beside the same command without it.

The firmware sends frames to an SSD1306 at 400 kHz without a pause. Each case runs at one and ten
times the length. The largest file takes 0.8 GB of the temporary folder.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from decode_speed import run

EXAMPLES = Path(__file__).parents[1] / "examples" / "stm32"
SECONDS = 5
OLED = """#include "board.h"
int main(void) {
    static uint8_t row[129];
    static const uint8_t set_up[] = {0x00, 0x8D, 0x14, 0x20, 0x00, 0xAF};
    uint32_t noise = 1;
    i2c_init(400000);
    delay_ms(100);
    i2c_transfer(0x3C, set_up, sizeof set_up, 0, 0);
    for (row[0] = 0x40;;) {
        for (int n = 1; n < 129; n++) row[n] = (noise = noise * 1664525 + 1013904223) >> 24;
        i2c_transfer(0x3C, row, sizeof row, 0, 0);
    }
}
"""


def main() -> None:
    if not shutil.which("arm-none-eabi-gcc"):
        sys.exit("this needs arm-none-eabi-gcc")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "oled.c").write_text(OLED)
        make = ["make", "-sf", str(EXAMPLES / "Makefile"), "MCU=f103", "oled.elf"]
        subprocess.check_call(make, cwd=folder)
        command = [sys.executable, "-P", "-m", "i2clab", "firmware", str(folder / "oled.elf")]
        command += ["--device", "ssd1306"]
        run([*command, "--for", "1ms"])  # The first run compiles the bridge.
        for length in (SECONDS, 10 * SECONDS):
            for file in (None, folder / "run.sr", folder / "run.vcd"):
                record = ["--record", str(file)] if file else []
                seconds, _, memory = run([*command, "--for", f"{length}s", *record])
                label = f"--record {file.name}" if file else "no --record"
                row = f"{length:4} s of bus  {label:17} {memory:4.0f} MB {seconds:6.1f} s"
                if file:
                    row += f"   file {file.stat().st_size / 1e6:6.1f} MB"
                    file.unlink()
                print(row, flush=True)


if __name__ == "__main__":
    main()
