import pytest
from helpers import ROOT, cli

from i2clab import (
    CAT9532,
    EEPROM,
    Bus,
    InputError,
    Register,
    RegisterDevice,
    compare,
    device,
    fuzz_chip,
)


class Divider(RegisterDevice):
    addresses = (0x20,)
    registers = (Register("A", 0, reset=1), Register("ID", 1, access="ro", volatile=False))

    def on_register_write(self, register, value):
        self.ratio = 100 / (self["A"] < 200)


def test_a_fault_in_a_users_chip_is_shrunk_to_a_program():
    with pytest.raises(AssertionError, match="ZeroDivisionError") as caught:
        fuzz_chip(Divider)
    assert str(caught.value).endswith('bus.write(0x20, bytes.fromhex("00 C8"))')


def test_a_users_invariant():
    with pytest.raises(AssertionError, match="invariant returned False"):
        fuzz_chip("cat9532", invariant=lambda chip: sum(chip.duty) < 3)


def test_the_command_fuzzes_a_chip_file():
    done = cli("fuzz", "--chip", "--examples=30", "-d", f"{ROOT}/examples/opt3001.py:OPT3001")
    assert (done.returncode, "no fault in 30 scripts" in done.stdout) == (0, True)


@pytest.mark.parametrize("spec", ["cat9532", "ncp5623", "24c04", "lm75", "pca9554", "tca9548a"])
def test_a_model_does_not_differ_from_itself(spec):
    assert compare(Bus(device(spec), speed=400_000), spec, examples=40) is None


class NoRollOver(CAT9532):
    def next_pointer(self, pointer):
        return (pointer + 1) % 16


def test_compare_finds_and_shrinks_a_planted_difference():
    difference = compare(Bus(NoRollOver()), "cat9532")
    assert len(difference.steps) == 1 and "The target gives" in str(difference)


def test_compare_finds_another_page_size_whatever_the_contents():
    rom = EEPROM(page=16)
    rom.memory[:] = range(256)
    assert compare(Bus(rom), "24c02,page=16", examples=30) is None
    assert len(compare(Bus(rom), "24c02,page=8", examples=300).steps) <= 2


def test_compare_needs_the_target_to_answer():
    with pytest.raises(InputError, match="nothing answers at 0x60"):
        compare(Bus(), "cat9532")
