"""A scenario that fails with no fault is refused with its last transfer, and with what helps."""

import queue
import re
from contextlib import suppress

import pytest

from i2clab import InputError, fuzz_driver

SEARCH = "or leave out --device to search for a chip that it accepts"


def refusal(scenario, *chips):
    with pytest.raises(InputError, match="with no fault at all") as caught:
        fuzz_driver(scenario, *chips, examples=0)
    return str(caught.value)


def checks_id(command, wanted, shift=0):
    def scenario(bus):
        size = (wanted.bit_length() + shift + 7) // 8
        if int.from_bytes(bus.write_read(0x18, bytes.fromhex(command), size)) >> shift != wanted:
            raise RuntimeError("no such sensor")

    return scenario


def test_a_wrong_id_shows_the_read_and_the_setting():
    text = refusal(checks_id("8F", 0x33), "generic@0x18")
    assert text.endswith(
        "; its last transfer was S 18W+ 8F+ Sr 18R+ 00- P; "
        f"it gets further with --device generic@0x18,0x8F=0x33, so give that, {SEARCH}"
    )


@pytest.mark.parametrize(
    ("scenario", "chip", "advised"),
    [
        (checks_id("0F", 0x33), "generic@0x18,0x0f=0x32", "generic@0x18,0x0F=0x33"),
        (checks_id("0F", 0xEACC), "generic@0x18", "generic@0x18,0x0F=EA:CC"),
        (checks_id("0F", 0xEACC), "generic@0x18,width=16", "generic@0x18,width=16,0x0F=0xEACC"),
        (checks_id("3682", 0x22), "generic@0x18", "generic@0x18,reply_3682=22"),
        (checks_id("40", 0xB, shift=4), "generic@0x18", "generic@0x18,0x40=0xB0"),
    ],
)
def test_the_setting_that_is_advised_works(scenario, chip, advised):
    assert re.findall(r"--device (\S+),", refusal(scenario, "lm75", chip)) == [advised]
    assert fuzz_driver(scenario, advised, faults=[]).bugs == []


def test_another_model_than_the_driver_wants_is_not_blamed_on_waits():
    def wants_a_bme280(bus):
        if bus.write_read(0x76, b"\xd0", 1) != b"\x60":
            raise RuntimeError("no BME280")

    text = refusal(wants_a_bme280, "bmp280@0x76")
    assert text.endswith(f"was S 76W+ D0+ Sr 76R+ 58- P; make it pass first, {SEARCH}")


def wait_on_a_queue():
    with suppress(queue.Empty):
        queue.Queue().get(timeout=0.02)


def reads_an_eeprom_back(bus):
    bus.write(0x50, b"\x00\x01")
    wait_on_a_queue()
    bus.write_read(0x50, b"\x00", 1)


def checks_a_busy_bit(bus):
    bus.advance(0.1)
    bus.write(0x38, b"\xac\x33\x00")
    wait_on_a_queue()
    if bus.read(0x38, 1)[0] & 0x80:
        raise RuntimeError("no result")


@pytest.mark.parametrize(
    ("scenario", "chip"), [(reads_an_eeprom_back, "24c02"), (checks_a_busy_bit, "aht20")]
)
def test_waits_are_blamed_if_the_chip_was_busy(scenario, chip):
    assert "waits by datetime or on a queue do not advance" in refusal(scenario, chip)
