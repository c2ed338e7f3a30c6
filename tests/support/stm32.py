"""Building firmware for an STM32, on the small library in examples/stm32."""

import subprocess
from functools import cache
from itertools import count

from helpers import ROOT, need

from i2clab import Bus, Fault, Firmware

EXAMPLES = ROOT / "examples" / "stm32"
PARTS = ("f030", "f103", "f411", "g071", "l476")


class ArmBuilder:
    """Builds an example by name, or a program from its text, once for each part and flags."""

    def __init__(self, folder):
        self._folder, self._numbers = folder, count()
        self.file = cache(self._build)

    def _build(self, program, part="f103", flags="", suffix=".elf"):
        need("arm-none-eabi-gcc")
        name = f"program{next(self._numbers)}"
        text = f'#include "board.h"\n{program}\n'
        if program.isidentifier():
            text = (EXAMPLES / f"{program}.c").read_text()
        (self._folder / f"{name}.c").write_text(text)
        line = ["make", "-sf", EXAMPLES / "Makefile", f"MCU={part}", f"EXTRA={flags}"]
        subprocess.check_call([*line, name + suffix], cwd=self._folder)
        return self._folder / (name + suffix)

    def start(self, program, part="f103", *chips, flags="", faults=(), **settings):
        """The firmware at reset, and its bus."""
        bus = Bus(*chips)
        bus.inject(*map(Fault.parse, faults))
        return Firmware(self.file(program, part, flags), bus, **settings), bus

    def printed(self, program, part="f103", *chips, seconds=0.05, **settings):
        mcu, _ = self.start(program, part, *chips, **settings)
        mcu.run(seconds)
        assert mcu.state != "crashed", mcu.diagnose()
        return mcu.serial.decode()


class Cases:
    """Several short programs in one build. Each is the body of ``main``, and has a name."""

    def __init__(self, preamble="", **bodies):
        self._names = list(bodies)
        cases = [f"case {n}: {{ {body}; break; }}" for n, body in enumerate(bodies.values())]
        self._program = f"""{preamble}
        int main(void) {{
            int chosen = 0;
            for (int n = 0; n < 5; n++)
                pin_mode(PA(8 + n), PULL_DOWN, 0), chosen |= pin_read(PA(8 + n)) << n;
            switch (chosen) {{ {" ".join(cases)} }}
            return 0;
        }}"""

    def run(self, arm, name, part, *chips, seconds=0.05, **settings):
        """The firmware after that time, and its bus. Five pins tell it which case to run."""
        mcu, bus = arm.start(self._program, part, *chips, **settings)
        for n in range(5):
            mcu.set_pin(f"PA{8 + n}", self._names.index(name) >> n & 1)
        mcu.run(seconds)
        return mcu, bus
