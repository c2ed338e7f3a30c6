"""SystemRDL."""

import sys

import pytest
from helpers import rules
from tables import ADDRESS, addresses, chip_from, read

from i2clab import Bus, InputError

MAP = """
enum mode_e { off = 0; fast = 2; };
addrmap chip {
    littleendian;
    default regwidth = 8;
    reg { field { sw = r; hw = na; } id[7:0] = 0x33; } WHO_AM_I @ 0x0F;
    reg {
        field { encode = mode_e; hw = r; } mode[1:0] = 2;
        field { woclr; hw = w; we; } alarm[7:7] = 1;
    } CTRL @ 0x20;
    reg { regwidth = 16; field { sw = r; hw = w; } data[15:0] = 0x1234; } OUT[2] @ 0x28;
};
"""


def test_a_map(tmp_path):
    bus = Bus(chip := chip_from(tmp_path / "chip.rdl", MAP))
    assert addresses(chip) == {"WHO_AM_I": 0x0F, "CTRL": 0x20, "OUT_0": 0x28, "OUT_1": 0x2A}
    assert (read(bus, 0x0F), read(bus, 0x29, 3), chip["CTRL.mode"]) == ("33", "12 34 12", "fast")
    bus.write(ADDRESS, b"\x20\x85")
    assert (read(bus, 0x20), rules(bus)) == ("01", ["chip.reserved-bits"])


def test_the_compilers_error_is_one_line(tmp_path, capfd):
    with pytest.raises(InputError, match=r"chip\.rdl, line 8: .*mode_x"):
        chip_from(tmp_path / "chip.rdl", MAP.replace("= mode_e", "= mode_x"))
    assert capfd.readouterr() == ("", "")


def test_without_the_compiler(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "systemrdl", None)
    with pytest.raises(InputError, match=r"pip install 'i2clab\[rdl\]'"):
        chip_from(tmp_path / "chip.rdl", MAP)


def test_a_register_that_is_too_wide(tmp_path):
    with pytest.raises(InputError, match=r"line 11: OUT has over 2048 bits"):
        chip_from(tmp_path / "chip.rdl", MAP.replace("regwidth = 16", "regwidth = 0x10000000"))


@pytest.mark.parametrize("included", [False, True])
def test_embedded_perl_is_not_run(tmp_path, included):
    text = "<% 1 while 1; %>" + MAP
    (tmp_path / "inner.rdl").write_text(text)
    with pytest.raises(InputError, match=r"chip\.rdl has embedded Perl"):
        chip_from(tmp_path / "chip.rdl", '`include "inner.rdl"\n' if included else text)
