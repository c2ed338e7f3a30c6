import time
from datetime import datetime

import adafruit_ds1307
from helpers import rules
from machines import QUICK, ChipMachine
from talking import talk

from i2clab import CircuitPythonI2C, check_capture
from i2clab.emulator.devices.ds1307 import DS1307


def test_a_new_chip_is_halted_until_ch_is_cleared():
    bus, say = talk(DS1307())
    assert say("00", 8) == "80 00 00 01 01 01 00 03" and not bus.findings
    bus.advance(5.5)
    assert say("00", 2) == "80 00" and rules(bus) == ["ds1307.clock-halted"]
    say("00 00")
    bus.advance(2.9)
    assert say("00", 1) == "02"
    say("00 82")
    for _ in range(2):
        bus.advance(5)
        assert say("00", 2) == "82 00"
    assert not bus.findings


def test_the_year_wraps_with_no_century():
    bus, say = talk(DS1307(datetime="2099-12-31T23:59:59"))
    bus.advance(1)
    assert say("04", 3) == "01 01 00"


def test_ram_wraps_into_the_time():
    bus, say = talk(DS1307())
    say("3E AA BB")
    assert say("3E", 3) == "AA BB 80" and not bus.findings
    say("3F 01 00")
    assert rules(bus) == ["ds1307.write-wraps"]


def test_pieces_of_the_time_may_follow_the_seconds_for_a_second():
    bus, say = talk(DS1307(datetime="2013-03-10T23:35:30"))
    say("00 00"), say("01 10"), say("02 11")
    assert not bus.findings
    bus.advance(5)
    say("02 11"), say("01 10")
    assert rules(bus) == ["ds1307.split-write"]


def test_the_ram_of_a_new_chip_may_hold_anything(tmp_path):
    (path := tmp_path / "a.txt").write_text("S 68W+ 08+ Sr 68R+ 5A+ C3- P\n")
    assert check_capture(path, DS1307(), from_power_on=True) == []


def test_the_output_is_a_level_or_a_wave():
    _, say = talk(rtc := DS1307())
    assert not rtc.get_pin("SQW")
    say("07 80")
    assert rtc.get_pin("SQW")
    say("00 00")
    for control, hertz in (("10", 1), ("11", 4096), ("12", 8192), ("13", 32768)):
        say("07 " + control)
        assert rtc.pin_level("SQW").period == 1e9 / hertz


def test_adafruits_driver():
    bus, _ = talk(rtc := DS1307(datetime="2013-03-10T23:35:30"))
    driver = adafruit_ds1307.DS1307(CircuitPythonI2C(bus))
    assert driver.datetime[:6] == (2013, 3, 10, 23, 35, 30)
    driver.datetime = time.struct_time((2024, 2, 28, 23, 59, 59, 2, -1, -1))
    bus.advance(1)
    assert driver.datetime[:7] == (2024, 2, 29, 0, 0, 0, 3)
    assert rtc.datetime == datetime(2024, 2, 29) and not bus.findings


class Memory(ChipMachine):
    """CONTROL and the RAM hold what was written, wherever the pointer has been."""

    def __init__(self):
        super().__init__(DS1307())
        self.was_reset()

    def was_reset(self):
        self.pointer, self.cells = 0, {7: 3} | dict.fromkeys(range(8, 64), 0)

    def step(self):
        pointer, self.pointer = self.pointer, 0 if self.pointer == 63 else (self.pointer + 1) % 256
        return pointer

    def wrote(self, acked, data, stopped_cleanly):
        self.pointer = data[0] if data else self.pointer
        for byte in data[1:]:
            if (pointer := self.step()) in self.cells:
                self.cells[pointer] = byte & 0x93 if pointer == 7 else byte

    def was_read(self, acked, data):
        assert acked and data == [self.cells.get(self.step(), byte) for byte in data]


TestMemory = Memory.TestCase
TestMemory.settings = QUICK
