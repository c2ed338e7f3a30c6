"""Which image runs on which part."""

import subprocess

import pytest
from helpers import cli, need, refusal
from stm32 import EXAMPLES

from i2clab import LM75
from i2clab.emulator.ports.mcu.stm32.parts import families, family_table, part_named


@pytest.mark.parametrize("suffix", [".hex", ".bin"])
def test_hex_and_bin_files_run_alike(arm, suffix):
    path = arm.file("thermometer", "f411", "", suffix)
    done = cli("firmware", path, "--mcu=STM32F411CEU6", "-dlm75,temperature=-7", "--for=1.1s")
    assert (done.returncode, done.stdout, done.stderr) == (0, "-7 C\n-7 C\n", "")
    assert "give --mcu" in refusal("firmware", path, "-dlm75", "--for=1ms")
    done = cli("firmware", path, "--mcu=stm32l476", "-dlm75", "--for=1s")
    assert (
        done.returncode == 1
        and "RCC of an stm32f4 or stm32f7 or stm32l1, so check --mcu" in done.stderr
    )


def test_a_wrong_or_damaged_image_gets_one_line(arm, tmp_path):
    elf, raw = arm.file("thermometer", "f411"), arm.file("thermometer", "f411", "", ".bin")
    (tmp_path / "cut.elf").write_bytes(elf.read_bytes()[:5000])
    (tmp_path / "cut.bin").write_bytes(raw.read_bytes()[:256])
    (tmp_path / "noise.bin").write_bytes(bytes(range(256)))
    (tmp_path / "empty.bin").write_bytes(b"")
    (tmp_path / "large.bin").write_bytes(b"\0\0\2\x20" + raw.read_bytes()[4:])
    (tmp_path / "long.bin").write_bytes(raw.read_bytes() + bytes(40_000))
    subprocess.check_call([need("arm-none-eabi-strip"), elf, "-o", tmp_path / "bare.elf"])
    for arguments, words in [
        (["cut.elf"], "is damaged"),
        (["cut.bin", "--mcu=stm32f411"], "cut off"),
        (["noise.bin", "--mcu=stm32f411"], "vector table"),
        (["empty.bin", "--mcu=stm32f411"], "vector table"),
        (["large.bin", "--mcu=stm32f103"], "outside the 96 kB of RAM"),
        (["long.bin", "--mcu=stm32f031"], "an stm32f031 has 32"),
        (["bare.elf"], "give --mcu"),
        (["bare.elf", "--mcu=stm32f030"], "built for a Cortex-M4"),
        ([elf, "--mcu=stm32f103"], "built for an stm32f411"),
        ([elf, "--mcu=atmega328p"], "built for an ARM core"),
        ([elf, "--mcu=stm32h563"], "i2clab cflags stm32"),
        ([elf, "--mcu=stm32f499"], "unknown MCU"),
        ([elf, "--clock=8M"], "--crystal"),
        ([elf, "--crystal=80M"], "out of range"),
        ([elf, "--wire=PA16=lm75.OS"], "no pin"),
        ([elf, "--pin=PZ1=0"], "no pin"),
        ([elf, "--pin=PA1"], "sets no level"),
        ([elf, "--send=\\xZ"], "bad escape"),
    ]:
        assert words in refusal("firmware", "-dlm75", "--for=1ms", *arguments, cwd=tmp_path)


@pytest.mark.parametrize("family", families())
def test_every_line_of_a_family_starts(arm, family):
    [part] = [one.stem for one in (EXAMPLES / "parts").glob(f"{family}*.h")]
    lines = [line for group in family_table(family)["lines"] for line in group.split()]
    large = [line for line in lines if part_named(line).ram >= 8192]
    if family == "h7":  # The example is built for an RCC in which these have their bits elsewhere.
        large = [line for line in large if line not in ("h7a3", "h7b0", "h7b3")]
    assert len(large) >= 4
    for line in large:
        assert (
            arm.printed("thermometer", part, LM75(), mcu=f"stm32{line}", seconds=0.52) == "25 C\n"
        )
