"""Record one driver on a board that works and on one that does not, for ``i2clab diff``.

python examples/two_boards.py FOLDER
"""

import sys
from pathlib import Path

from i2clab import BMP280, Bus, save_capture


def board(ctrl_meas: int, settle: float, temperature: float, rounds: int) -> Bus:
    bus = Bus(BMP280(0x76, temperature=temperature))
    bus.write_read(0x76, b"\xd0", 1)
    bus.write_read(0x76, b"\x88", 24)
    bus.write(0x76, [0xF4, ctrl_meas])
    bus.advance(settle)
    for _ in range(rounds):
        bus.write_read(0x76, b"\xf7", 6)
        bus.advance(0.1)
    return bus


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    save_capture(board(0x27, settle=0.05, temperature=21, rounds=5), folder / "good.sr")
    save_capture(board(0x23, settle=0.002, temperature=26, rounds=8), folder / "bad.sr")
