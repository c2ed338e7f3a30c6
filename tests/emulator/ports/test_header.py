"""What we read from the bridges' headers, against what the C compiler reads."""

import ctypes
import subprocess

import pytest
from helpers import need

from i2clab.emulator.ports.mcu.arm import engine
from i2clab.emulator.ports.mcu.avr import simavr


@pytest.mark.parametrize("header", [engine.HEADER, simavr.HEADER], ids=["arm", "avr"])
def test_constants_and_layouts(header):
    facts = [f"{name} == {value}" for name, value in header.constants.items()]
    for name, structure in header.structures.items():
        facts.append(f"sizeof({name}) == {ctypes.sizeof(structure)}")
        for field, _ in structure._fields_:
            facts.append(f"offsetof({name}, {field}) == {getattr(structure, field).offset}")
    assert "shared_t" in header.structures
    source = "#include <stddef.h>\n" + "".join(f'_Static_assert({f}, "{f}");\n' for f in facts)
    line = [need("cc"), "-fsyntax-only", "-include", header.path, "-xc", "-"]
    subprocess.run(line, input=source, text=True, check=True)
