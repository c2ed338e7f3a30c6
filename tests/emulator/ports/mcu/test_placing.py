"""A boot loader and an application as two files."""

import json
import subprocess
from functools import cache

import pico
import pytest
from helpers import cli, need, refusal
from nrf52 import build

from i2clab import CAT9532, LM75, NCP5623, Bus, Firmware, InputError, fuzz_driver

LOADER = """
#define REG(address) (*(volatile unsigned *)(address))
void start(void) {
    REG(0xE0000000) = '>', REG(0xE000ED08) = APPLICATION;
    __asm volatile("msr msp, %0; bx %1" : : "r"(REG(APPLICATION)), "r"(REG(APPLICATION + 4)));
}
__attribute__((section(".vectors"))) void *const vectors[] = {(void *)0x20001000, start};
"""


@pytest.fixture(scope="module")
def loader(tmp_path_factory):
    """It prints > on the ITM, and starts the application."""

    @cache
    def built(origin, application):
        folder = tmp_path_factory.mktemp("loader")
        (folder / "a.c").write_text(LOADER)
        (folder / "a.ld").write_text(f"SECTIONS {{ .text {origin} : {{ *(.vectors) *(.text*) }} }}")
        flags = ["-mcpu=cortex-m0", "-O1", "-nostdlib", "-Ta.ld", f"-DAPPLICATION={application}"]
        subprocess.check_call([need("arm-none-eabi-gcc"), *flags, "a.c", "-oboot.elf"], cwd=folder)
        return folder / "boot.elf"

    return built


def converted(path, form, folder):
    if form == "elf":
        return path
    result = folder / f"{path.stem}.{form}"
    subprocess.check_call([need("arm-none-eabi-objcopy"), "-O", form, path, result])
    return result


@pytest.mark.parametrize("form", ["elf", "ihex", "binary"])
def test_an_nrf52_starts_in_its_boot_loader(loader, tmp_path, form):
    files = loader(0, 0x26000), build("leds", ORIGIN="0x26000")
    first, second = (converted(path, form, tmp_path) for path in files)
    mcu = Firmware(second, Bus(CAT9532(), NCP5623()), bootloader=first, mcu="nrf52840")
    mcu.run(0.02)
    assert mcu.serial == b">CAT9532: read back\n"


@pytest.mark.parametrize("form", ["elf", "ihex", "binary"])
def test_an_stm32_starts_in_its_boot_loader(arm, loader, tmp_path, form):
    application = arm.file("thermometer", "f411", "-Wl,--section-start=.text=0x08004000")
    files = loader(0x08000000, 0x08004000), application
    first, second = (converted(path, form, tmp_path) for path in files)
    mcu = Firmware(second, Bus(LM75()), bootloader=first, mcu="stm32f411")
    mcu.run(0.52)
    assert mcu.serial == b">25 C\n"


def test_an_rp2040_starts_in_its_boot_loader():
    jump = """#include "board.h"
        int main(void) {
            print(">"), delay_ms(1);
            __asm volatile("msr msp, %0; bx %1" : : "r"(REG(0x10010100)), "r"(REG(0x10010104)));
        }"""
    first = pico.build(jump, suffixes=(".uf2",)).with_suffix(".uf2")
    application = pico.lights("-Wl,--section-start=.boot2=0x10010000")
    for second in (application, application.with_suffix(".bin")):
        mcu = Firmware(second, Bus(CAT9532(), NCP5623()), bootloader=first)
        mcu.run(0.05)
        assert (mcu.mcu, mcu.serial) == ("rp2040", b">CAT9532: read back\n")


def test_a_pair_that_cannot_be_flashed_together_is_refused(loader, tmp_path):
    application = build("leds", ORIGIN="0x26000")
    (tmp_path / "notes.txt").write_text("no program")
    for first, said in (
        (application, "both use 0x00026000; link the application above"),
        (loader(0x08000000, 0x08004000), "are for different MCUs"),
        (loader(0x70000, 0x26000), "lies above"),
        (tmp_path / "notes.txt", "notes.txt does not start with a Cortex-M's vector table"),
    ):
        with pytest.raises(InputError, match=said):
            Firmware(application, Bus(), bootloader=first)
    assert "lost.hex: No such" in refusal(
        "firmware", application, "--bootloader=lost.hex", "-dlm75"
    )
    with pytest.raises(InputError, match="bootloader is for firmware"):
        fuzz_driver(print, "lm75", bootloader=application)


def test_the_commands_and_a_reproducer_take_both(loader, tmp_path):
    application = build("leds", ORIGIN="0x26000", EXTRA="-DNO_TIMEOUT")
    given = ["--bootloader", loader(0, 0x26000), "-dcat9532,bus=0", "-dncp5623", "--for=0.15s"]
    assert cli("firmware", application, *given).stdout == ">CAT9532: read back\n"
    fault = ["--fault=scl-stuck@5.1", "--timeout=0.3s", "--out", tmp_path]
    found = cli("fuzz", "--firmware", application, *given, *fault)
    assert "hang" in found.stdout and "--bootloader" in found.stdout
    [reproducer] = (path for path in tmp_path.glob("*.json") if path.name != "report.json")
    assert json.loads(reproducer.read_text())["version"] == 2
    again = cli("fuzz", "--replay", reproducer)
    assert again.returncode == 1 and "hang" in again.stdout and "--bootloader" in again.stdout
