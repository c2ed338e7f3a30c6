"""Building firmware for an RP2040, on the small library in examples/rp2040."""

import subprocess
import tempfile
from functools import cache, cached_property
from pathlib import Path

import pytest
from helpers import ROOT, need

from i2clab import Bus, Fault, Firmware

EXAMPLES = ROOT / "examples" / "rp2040"
CHOOSING_PINS = range(16, 22)
_MAIN = """
static int (*const programs[])(void) = {%s};
int main(void) { return programs[REG(SIO + GPIO_IN) >> 16 & 63](); }
"""
_folder = cache(tempfile.TemporaryDirectory)


@cache
def build(source, flags="", suffixes=(".elf",)):
    """``source`` is a program's text. Returns its ELF file, beside which the others lie."""
    need("arm-none-eabi-gcc")
    folder = Path(tempfile.mkdtemp(dir=_folder().name))
    (folder / "a.c").write_text(source)
    line = ["make", "-sf", EXAMPLES / "Makefile", f"EXTRA={flags}"]
    subprocess.check_call([*line, *(f"a{suffix}" for suffix in suffixes)], cwd=folder)
    return folder / "a.elf"


def lights(flags=""):
    return build((EXAMPLES / "lights.c").read_text(), flags, (".elf", ".hex", ".bin", ".uf2"))


class Programs:
    """A test module's programs, built once as one image. Pins tell it which of them to run.

    As a decorator it takes the bodies of ``main``, and gives the test a ``run`` for each.
    """

    def __init__(self, shared=""):
        self._shared, self._bodies = shared, []

    def __call__(self, *bodies):
        runs = [self.add(body) for body in bodies]
        return pytest.mark.parametrize("run", runs, ids=map(str, range(len(runs))))

    def add(self, body):
        number = len(self._bodies)
        self._bodies.append(body)

        def run(*chips, seconds=0.05, faults=(), pins=(), **settings):
            bus = Bus(*chips)
            bus.inject(*map(Fault.parse, faults))
            mcu = Firmware(self._file, bus, **settings)
            for bit, pin in enumerate(CHOOSING_PINS):
                mcu.set_pin(f"GP{pin}", number >> bit & 1)
            for name, level in dict(pins).items():
                mcu.set_pin(name, level)
            mcu.run(seconds)
            return mcu, bus

        return run

    @cached_property
    def _file(self):
        names = [f"program{number}" for number in range(len(self._bodies))]
        pairs = zip(names, self._bodies, strict=True)
        functions = "".join(f"int {name}(void) {{ {body}; return 0; }}\n" for name, body in pairs)
        show = 'void show(int32_t number) { print_number(number), print(" "); }'
        head = f'#include "board.h"\n{show}\n{self._shared}\n'
        return build(head + functions + _MAIN % ", ".join(names))


def numbers(mcu):
    """What the program has given to ``show``."""
    assert mcu.state != "crashed", mcu.diagnose()
    return [int(word) for word in mcu.serial.split()]
