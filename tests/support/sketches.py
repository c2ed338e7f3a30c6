"""Building Arduino sketches, for the AVR and for the PC."""

import shlex
import subprocess
from itertools import count

from helpers import ROOT, avr_tools, cli, need

SKETCHES = ROOT / "examples" / "sketches"


class Builder:
    """Builds an example by name, or a sketch from its text."""

    def __init__(self, folder):
        self._folder, self._numbers = folder, count()

    def _source(self, sketch):
        path = self._folder / f"sketch{next(self._numbers)}.ino"
        example = SKETCHES / f"{sketch[:20]}.ino"
        path.write_text(example.read_text() if example.exists() else sketch)
        return path

    def __call__(self, sketch, flags=""):
        avr_tools()
        elf = self._source(sketch).with_suffix(".elf")
        line = ["make", "-sf", SKETCHES / "Makefile", f"EXTRA={flags}", elf.name]
        subprocess.check_call(line, cwd=self._folder)
        return elf

    def for_pc(self, sketch, *flags, coverage=False):
        source = self._source(sketch)
        shim = shlex.split(cli("cflags", "arduino", *(["--coverage"] if coverage else [])).stdout)
        program = source.with_suffix("")
        subprocess.check_call([need("g++"), *flags, "-x", "c++", source, *shim, "-o", program])
        return program
