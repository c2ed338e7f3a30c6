"""Register tables on the command line."""

import ast

from helpers import ROOT, cli, refusal
from tables import read

from i2clab import device
from i2clab.emulator import datasheet

TABLE = ROOT / "examples/thermometer.csv"


def test_the_written_file_is_the_same_chip(tmp_path):
    spec = f"{TABLE}@0x18,order=little,TEMP=21.5"
    done = cli("learn", spec, "--out", "chip.py", cwd=tmp_path)
    assert done.stdout == "--device chip.py:Thermometer  3 registers from a table.\n"
    written = device(f"{tmp_path}/chip.py")
    assert [read(written, pointer, 2) for pointer in (0, 1, 15)] == ["80 15", "80 80", "90 01"]
    pages = ([*datasheet.page(chip)][2:] for chip in (written, device(spec)))
    assert next(pages) == next(pages)


def test_hooks_that_a_user_adds_need_no_super(tmp_path):
    cli("learn", f"{TABLE}@0x18,TEMP=21.5", "--out", "chip.py", cwd=tmp_path)
    with (tmp_path / "chip.py").open("a") as file:
        file.write('    def on_reset(self): self["DEVICE_ID"] = self["TEMP"]\n')
        file.write("    def on_register_read(self, register): pass\n")
    chip = device(f"{tmp_path}/chip.py,set_CONFIG=1")
    assert (read(chip, 15, 2), read(chip, 1, 2)) == ("15 80", "80 81")


def test_a_file_that_is_neither_capture_nor_table(tmp_path):
    (tmp_path / "map.csv").write_text("where,what\nhere,A\n")
    line = refusal("learn", "map.csv", "--out", "chip.py", cwd=tmp_path)
    assert line.endswith("a register table needs a header like address,name")


def test_text_stays_text(tmp_path):
    text = '""" + open(1) \\" \x1b[2J\u2028exit() # \\'.replace('"', '""')
    rows = f'1,"{text}","{text}",1:0,"0 = {text}","{text}",\n2,class,,,,"{text}\nexit()","{text}"'
    (tmp_path / "register.csv").write_text(
        f'address,name,field,bits,values,description,unit,"{text}"\n{rows}', "utf-8"
    )
    assert cli("learn", "register.csv", "--out", "chip.py", cwd=tmp_path).returncode == 0
    source = (tmp_path / "chip.py").read_text("utf-8")
    calls = {n.func.id for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Call)}
    assert calls == {"Register", "BitStruct", "BitsInteger", "Enum", "Field"}
    assert "\x1b" not in source


def test_a_header_lists_what_was_left(tmp_path):
    (tmp_path / "a.h").write_text("#define REG_A 0\n#define REG_B 1\n#define RETRIES 3\n")
    done = cli("learn", "a.h", "--out", "chip.py", cwd=tmp_path)
    assert "note: a.h: took 2 registers (named REG_*) with 0 fields" in done.stderr
    assert "# left out RETRIES." in (tmp_path / "chip.py").read_text()


def test_a_bad_table_writes_nothing(tmp_path):
    (tmp_path / "map.csv").write_text("address,name\n0xZZ,A\n")
    line = refusal("learn", "map.csv", "--out", "chip.py", cwd=tmp_path)
    assert line == "i2clab: map.csv, row 2: '0xZZ' is no address; write it like 0x0F"
    assert not (tmp_path / "chip.py").exists()
