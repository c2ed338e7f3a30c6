"""The PCA9555. Expected values follow Philips' datasheet of 2004 Sep 30."""

import pytest
from helpers import rules
from talking import checked, meaning, talk

from i2clab import InputError
from i2clab.emulator.devices.expander import PCA9555


def test_defaults_and_addresses():
    bus, say = talk(PCA9555(a0=1, a2=1))
    assert [say(f"0{n}", 2) for n in (0, 2, 4, 6)] == ["FF FF", "FF FF", "00 00", "FF FF"]
    assert bus.devices[0].address == 0x25 and not bus.findings
    with pytest.raises(InputError):
        PCA9555(0x38)


def test_a_burst_goes_back_and_forth_in_its_pair():
    bus, say = talk(port := PCA9555())
    say("03 11 22 33")
    assert (port["OUTPUT0"], port["OUTPUT1"], port["POLARITY0"]) == (0x22, 0x33, 0)
    assert say("03", 4) == "33 22 33 22" and not bus.findings
    assert "OUTPUT1 = 0x33" in meaning(bus)[1]


def test_input_shows_every_pin_and_output_only_its_latch():
    bus, say = talk(port := PCA9555())
    say("02 00 40"), say("06 FE 3F"), say("04 03 00")
    port.set_pin("IO1_0", False)
    assert [port.get_pin(f"IO{n}") for n in ("0_0", "0_1", "1_6", "1_7")] == [0, 1, 1, 0]
    assert (say("00", 2), say("02", 2)) == ("FD 7E", "00 40") and not bus.findings


def test_each_port_clears_only_its_own_interrupt():
    _, say = talk(port := PCA9555())
    port.set_pin("IO1_2", False)
    assert [(say(pointer, 1), port.get_pin("INT"))[1] for pointer in ("00", "01")] == [False, True]
    port.set_pin("IO0_2", False)
    assert not port.get_pin("INT")
    port.set_pin("IO0_2", None)
    assert port.get_pin("INT")


def test_an_output_never_interrupts_but_may_as_it_becomes_an_input():
    _, say = talk(port := PCA9555())
    say("07 FE"), say("03 00")
    assert port.get_pin("INT")
    say("01", 1), say("07 FF")
    assert not port.get_pin("INT")


@pytest.mark.parametrize(
    ("write", "name"),
    [
        ("00 00", "read-only-write"),
        ("08 00", "reserved-pointer"),
        ("04 00 00 FF FF", "burst-stays-in-pair"),
        ("07 7F", "contention"),
    ],
)
def test_rules(write, name):
    bus, say = talk(PCA9555(io1_7="low"))
    say(write)
    assert rules(bus) == [f"pca9555.{name}"]


@pytest.mark.parametrize(("read", "wrong"), [("12+ A5", False), ("12+ A4", True)])
def test_in_a_replay_an_output_reads_back_what_it_drives(tmp_path, read, wrong):
    setup = ("S 20W+ 03+ 05+ P", "S 20W+ 05+ 00+ P", "S 20W+ 07+ F0+ P")
    found = checked(tmp_path, "pca9555", *setup, f"S 20W+ 00+ Sr 20R+ {read}- P")
    assert ("model.mismatch" in found) == wrong
