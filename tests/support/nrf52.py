"""Building firmware for an nRF52, on the small library in examples/nrf52."""

import subprocess
import tempfile
from functools import cache
from itertools import count
from pathlib import Path

from helpers import ROOT, need

from i2clab import Bus, Fault, Firmware

EXAMPLES = ROOT / "examples" / "nrf52"
_numbers = count()


@cache
def _folder():
    return tempfile.TemporaryDirectory(prefix="nrf52")


@cache
def build(program, suffix=".elf", **settings):
    """An example by name, or a program from its text. ``settings`` are the Makefile's."""
    need("arm-none-eabi-gcc")
    folder, name = Path(_folder().name), f"program{next(_numbers)}"
    text = f'#include "board.h"\n{program}\n'
    if program.isidentifier():
        text = (EXAMPLES / f"{program}.c").read_text()
    (folder / f"{name}.c").write_text(text)
    variables = [f"{key}={value}" for key, value in settings.items()]
    subprocess.check_call(
        ["make", "-sf", EXAMPLES / "Makefile", *variables, name + suffix], cwd=folder
    )
    return folder / (name + suffix)


def cases(before="", **bodies):
    """One program, to save builds. It runs the body whose number is on pins P0.16 to P0.20."""
    branches = "".join(
        f"case {n}: {{ {body}; break; }}\n" for n, body in enumerate(bodies.values())
    )
    program = f"""{before}
        void show(int32_t number) {{ print_number(number), print(" "); }}
        int main(void) {{
            for (int pin = 16; pin <= 20; pin++) pin_mode(pin, PULL_DOWN);
            switch (REG(P0 + 0x510) >> 16 & 31) {{ {branches} }}
        }}"""

    def start(name, *chips, seconds=0.05, faults=(), made=None, **options):
        bus = Bus(*chips)
        bus.inject(*map(Fault.parse, faults))
        mcu = Firmware(build(program, **(made or {})), bus, **options)
        for bit in range(5):
            mcu.set_pin(f"P0.{16 + bit}", list(bodies).index(name) >> bit & 1)
        mcu.run(seconds)
        return mcu, bus

    return start


def shown(mcu):
    """The numbers that ``show`` has printed."""
    assert mcu.state != "crashed", mcu.diagnose()
    return [int(word) for word in mcu.serial.split()]


def rules(bus):
    return [finding.rule for finding in bus.findings]
