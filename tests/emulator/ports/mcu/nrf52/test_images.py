"""Which part an image names, where it begins, and a SoftDevice below it."""

import struct

import pytest
from intelhex import IntelHex
from nrf52 import build, rules

from i2clab import CAT9532, NCP5623, Bus, Firmware, InputError

READ_BACK = b"CAT9532: read back\n"
NVMC_READY, ERRATUM_16, SECOND_PORT = 0x4001E400, 0x4007C074, 0x50000300
CALLS = """
#define CALL(name, number) \\
    __attribute__((naked, noipa)) int name(void *argument) { __asm("svc " #number "; bx lr"); }
CALL(enable, 0x10) CALL(is_enabled, 0x12) CALL(wait, 0x41) CALL(next_event, 0x61) CALL(own, 0)
void on_interrupt(void) { REG(0x4000B100) = 0, print("!"); }
int main(void) {
    uint8_t on = 0;
    REG(0xE000ED08) = 0;
    own(0), print_number(enable(0)), is_enabled(&on), print_number(on), print_number(next_event(0));
    REG(0x4000B508) = 3276, REG(0x4000B304) = 1, REG(0x4000B000) = 1, enable_irq(11), wait(0);
    for (;;) print_number(wait(0));
}
"""


def words(*values):
    return struct.pack(f"<{len(values)}I", *values)


def as_hex(path, pieces):
    cells = IntelHex()
    for address, data in pieces.items():
        cells.puts(address, data)
    cells.write_hex_file(path)
    return path


def as_uf2(path, family, address, data):
    pieces = [data[at : at + 256] for at in range(0, len(data), 256)]
    blocks = (
        words(0x0A324655, 0x9E5D5157, 0x2000, address + 256 * n, 256, n, len(pieces), family)
        + piece.ljust(476, b"\0")
        + words(0x0AB16F30)
        for n, piece in enumerate(pieces)
    )
    path.write_bytes(b"".join(blocks))
    return path


def printed(path, **options):
    mcu = Firmware(path, Bus(CAT9532(), NCP5623()), **options)
    mcu.run(0.02)
    return mcu.mcu, mcu.serial


@pytest.fixture
def upper():
    return build("leds", ".bin", ORIGIN="0x26000").read_bytes()


@pytest.mark.parametrize(
    ("constants", "part"),
    [((NVMC_READY, ERRATUM_16), "nrf52832"), ((NVMC_READY, SECOND_PORT), "nrf52840")],
)
def test_the_constants_of_start_up_code_name_the_part(tmp_path, upper, constants, part):
    data = upper + words(*constants)
    (tmp_path / "a.bin").write_bytes(data)
    assert printed(tmp_path / "a.bin") == (part, READ_BACK)
    assert printed(as_hex(tmp_path / "a.hex", {0x26000: data})) == (part, READ_BACK)


def test_a_uf2_file_names_its_part(tmp_path, upper):
    path = as_uf2(tmp_path / "a.uf2", 0xADA52840, 0x26000, upper)
    assert printed(path) == ("nrf52840", READ_BACK)


def test_an_image_with_no_sign_of_its_part_runs_as_the_one_that_is_given(tmp_path, upper):
    path = as_hex(tmp_path / "a.hex", {0x26000: upper})
    assert printed(path, mcu="nRF52832_xxAA") == ("nrf52832", READ_BACK)


def test_a_vector_table_may_follow_a_header(tmp_path):
    data = build("leds", ".bin", ORIGIN="0xC200").read_bytes()
    (tmp_path / "a.bin").write_bytes(words(0x96F3B83D).ljust(0x200, b"\0") + data)
    assert printed(tmp_path / "a.bin", mcu="nrf52840") == ("nrf52840", READ_BACK)


def test_what_does_not_fit_the_part_is_refused(tmp_path, upper):
    large_stack = as_hex(tmp_path / "a.hex", {0x26000: words(0x20040000) + upper[4:]})
    with pytest.raises(InputError, match="outside the 64 kB of RAM"):
        printed(large_stack, mcu="nrf52832")
    with pytest.raises(InputError, match="no nRF52 that i2clab runs; give nrf52832 or nrf52840"):
        printed(large_stack, mcu="nrf52811")
    with pytest.raises(InputError, match="not for an stm32f411"):
        printed(build("leds", MCU="52840", I2C="twim"), mcu="stm32f411")
    with pytest.raises(InputError, match="built for an nrf52833, which is not supported; --mcu"):
        printed(as_uf2(tmp_path / "a.uf2", 0x621E937A, 0x26000, upper))
    with pytest.raises(InputError, match="leave out --clock and --crystal"):
        printed(large_stack, mcu="nrf52840", crystal=12e6)


@pytest.mark.parametrize("with_softdevice", [False, True])
def test_a_softdevices_calls_succeed_and_are_said_once_to_do_nothing(tmp_path, with_softdevice):
    never_run = {0: words(0x20000400, 9, 0xDEDEDEDE), 0x3004: words(0x51B1E5DB, 0x26000)}
    first = as_hex(tmp_path / "s132.hex", never_run) if with_softdevice else None
    mcu = Firmware(build(CALLS, ORIGIN="0x26000"), bus := Bus(), bootloader=first)
    mcu.run(0.25)
    assert mcu.serial == b"!015!0!0"
    assert (
        rules(bus) == ["mcu.not-modelled"] and "SoftDevice, in enable;" in bus.findings[0].message
    )
