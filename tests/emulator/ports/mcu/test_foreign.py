"""An image for an MCU that we lack is named for what it is, and ours still run."""

import struct
import subprocess

import pytest
from helpers import cli, need, refusal
from intelhex import IntelHex

from i2clab import LM75, Bus, Firmware, InputError


def words(*values):
    return struct.pack(f"<{len(values)}I", *values)


def uf2(family, address, data):
    pieces = [data[at : at + 256] for at in range(0, len(data), 256)]
    return b"".join(
        words(0x0A324655, 0x9E5D5157, 0x2000, address + 256 * n, len(piece), n, len(pieces), family)
        + piece.ljust(476, b"\0")
        + words(0x0AB16F30)
        for n, piece in enumerate(pieces)
    )


def elf(machine, address=0):
    header = struct.pack("<2H5I6H", 2, machine, 1, address, 52, 0, 0, 52, 32, 1, 40, 0, 0)
    segment = words(1, 84, address, address, 4, 4, 5, 4)
    return b"\x7fELF\1\1\1".ljust(16, b"\0") + header + segment + b"code"


AT_ZERO, AT_FLASH = words(0x20004000, 0x11, 0x11, 0x11), words(0x20004000, *[0x08000011] * 3)
RP2350 = words(0x20082000, 0x10000015, 0xFFFFDED3, 0x10210142)
RISC_V = words(0x0040006F, 0x30529073, 0x30200073)
IMAGES = [
    ("RP2350", uf2(0xE48BFF59, 0x10000000, RP2350)),
    ("SAMD21", uf2(0x68ED2B88, 0x2000, AT_ZERO)),
    ("STM32L5", uf2(0x04240BDF, 0x08000000, AT_FLASH)),
    ("UF2 family 0x12345678", uf2(0x12345678, 0, AT_ZERO)),
    ("ESP32", elf(94, 0x400D0000)),
    ("RISC-V", elf(243)),
    ("MSP430", elf(105, 0xC000)),
    ("dsPIC", elf(118)),
    ("PIC32", elf(8, 0x9D000000)),
    ("i.MX RT", elf(40, 0x60000000)),
    ("RP2350", RP2350),
    ("ESP32", b"\xe9\x05\x02\x20" + words(0x40081234, 0xEE)),
    ("ESP32", b"\xff" * 0x1000 + b"\xe9\x03\x02\x20" + words(0x400805F0)),
    ("i.MX RT", b"FCFB" + bytes(508)),
    ("nRF51", AT_ZERO + words(0x4001E000)),
    ("SAMD", AT_ZERO + words(0x41004000)),
    ("Teensy 3", AT_ZERO + words(0x4005200E)),
    ("STM32U5", AT_FLASH + words(0x46020C00)),
    ("RISC-V", RISC_V),
    ("MSP430", b"@c000\n31 40 00 04\nq\n"),
    ("ESP8266", {0x3FFE8000: bytes(4), 0x40100000: bytes(4)}),
    ("Teensy 4", {0x60000000: b"FCFB"}),
    ("nRF51", {0: AT_ZERO, 0x10001014: words(0x78000)}),
    ("not an STM32's image", {0x2000: AT_ZERO}),
    ("STM32H5", {0x08000000: AT_FLASH + words(0x44020C00)}),
    ("RISC-V", {0x08000000: RISC_V}),
    ("MSP430", {0xC000: b"\x31\x40\x00\x04", 0xFFFE: b"\x00\xc0"}),
    ("PIC16", {0: b"\x05\x28\x83\x16\x86\x01\x83\x12", 0x400E: b"\x31\x3f"}),
    ("PIC18", {0: b"\x80\xef\x00\xf0", 0x300001: b"\x08"}),
    ("PIC24", {0: words(0x040200, 0, 0x2BE, 0x2BE)}),
    ("PIC32", {0x1D000000: words(0x27BDFFE8), 0x1FC00000: words(0x0F400000)}),
]


@pytest.mark.parametrize("mcu", [None, "stm32f411", "atmega328p"])
@pytest.mark.parametrize(("name", "content"), IMAGES, ids=[name for name, _ in IMAGES])
def test_an_image_is_named_whatever_mcu_is_given(tmp_path, name, content, mcu):
    """Bytes are a file as it is, and a dict is what a HEX file holds."""
    path = tmp_path / "image"
    if isinstance(content, dict):
        cells = IntelHex()
        for address, data in content.items():
            cells.puts(address, data)
        cells.write_hex_file(path)
    else:
        path.write_bytes(content)
    with pytest.raises(InputError, match="which is not supported") as caught:
        Firmware(path, Bus(), mcu=mcu)
    assert name in str(caught.value).removeprefix(str(path)) and "--mcu" not in str(caught.value)


def test_an_elf_file_names_a_family_that_we_lack(arm, tmp_path):
    line = [need("arm-none-eabi-objcopy"), "--strip-all", "--add-symbol=startup_stm32f207xx=0"]
    subprocess.check_call([*line, arm.file("thermometer", "f411"), tmp_path / "a.elf"])
    for given in ([], ["--mcu=stm32l476"]):
        said = refusal("firmware", tmp_path / "a.elf", "-dlm75", *given)
        assert "built for an stm32f207, which is not supported" in said


def linked_at_zero(folder, statement):
    (folder / "a.c").write_text(
        "void unused(void) { *(volatile int *)0x40021018 = 1; }\n"
        f"void start(void) {{ {statement}; for (;;) {{}} }}\n"
        '__attribute__((section(".vectors"))) void *const vectors[] = {(void *)0x20002000, start};'
    )
    (folder / "a.ld").write_text("SECTIONS { .text 0 : { KEEP(*(.vectors)) *(.text*) } }")
    line = [need("arm-none-eabi-gcc"), "-mcpu=cortex-m4", "-nostdlib", "-Ta.ld", "a.c", "-oa.elf"]
    subprocess.check_call(line, cwd=folder)
    return folder / "a.elf"


@pytest.mark.parametrize("given", [[], ["--mcu=stm32f411"]])
@pytest.mark.parametrize(
    "statement", ["*(volatile int *)0x10000100", "while (!*(volatile int *)0x40011100) {}"]
)
def test_a_stranger_that_fails_on_an_stm32_is_not_blamed(tmp_path, statement, given):
    path = linked_at_zero(tmp_path, statement)
    said = refusal("firmware", path, "-dlm75", "--for=0.3s", *given)
    assert "not an STM32's image" in said and "--mcu" not in said and "likely cause" not in said
    assert "not an STM32's image" in refusal("fuzz", "--firmware", path, "-dlm75", *given)


def test_an_image_at_zero_that_uses_the_rcc_is_an_stm32s(tmp_path):
    path = linked_at_zero(tmp_path, "*(volatile int *)0x40023830 = 1; *(volatile int *)0x30000000")
    done = cli("firmware", path, "--mcu=stm32f411", "-dlm75", "--for=1ms")
    assert done.returncode == 1 and "the firmware is the likely cause" in done.stderr


@pytest.mark.parametrize("as_uf2", [False, True])
def test_an_stm32_image_runs_whatever_data_it_holds(arm, tmp_path, as_uf2):
    data = arm.file("thermometer", "f411", "", ".bin").read_bytes()
    data += bytes(-len(data) % 4) + words(0x58024400, 0x4001E000, 0x41004000) + RISC_V + RP2350
    (tmp_path / "image").write_bytes(uf2(0x57755A57, 0x08000000, data) if as_uf2 else data)
    mcu = Firmware(tmp_path / "image", Bus(LM75()), mcu=None if as_uf2 else "stm32f411")
    mcu.run(0.52)
    assert mcu.serial == b"25 C\n"
