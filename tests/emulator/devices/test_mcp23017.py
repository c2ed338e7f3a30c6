import pytest
from adafruit_mcp230xx import digital_inout, mcp23017
from helpers import rules
from hypothesis.stateful import invariant
from machines import QUICK, ChipMachine
from talking import meaning, talk

from i2clab import PWM, CircuitPythonI2C, NackError
from i2clab.emulator.devices.mcp23017 import MCP23017


def test_reset_values_and_the_reset_pin():
    _, say = talk(port := MCP23017())
    say("00 12")
    port.set_pin("RESET", False)
    with pytest.raises(NackError):
        say("00")
    port.set_pin("RESET", True)
    assert say("00", 23) == "FF FF " + "00 " * 20 + "FF"


def test_pull_ups_polarity_and_outputs():
    bus, say = talk(port := MCP23017())
    say("0C 0F"), say("02 11"), say("01 00"), say("13 81")
    assert "GPIOB = 0x81 (high: GPB0 GPB7)" in meaning(bus)[-1]
    port.set_pin("GPA1", False), port.set_pin("GPA7", True)
    assert say("12", 4) == "9C 81 00 81" and port.get_pin("GPB7")
    port.set_pin("GPA1", None)
    assert say("12", 1) == "9E" and not bus.findings


def test_a_change_is_captured_and_held_until_a_read():
    _, say = talk(port := MCP23017())
    say("0C FF"), say("04 03")
    port.set_pin("GPA0", False), port.set_pin("GPA0", None)
    assert [port.get_pin("INTA"), port.get_pin("INTB")] == [False, True]
    assert say("0E", 3) == "01 00 FE" and port.get_pin("INTA")


def test_a_comparison_interrupts_for_as_long_as_it_holds():
    _, say = talk(port := MCP23017())
    say("07 01"), say("09 01"), say("05 01")
    say("13", 1)
    port.set_pin("GPB0", True)
    assert not port.get_pin("INTB")
    say("13", 1)
    assert port.get_pin("INTB")


@pytest.mark.parametrize(
    ("iocon", "levels"), [("02", [True, False]), ("40", [False, False]), ("06", [False, True])]
)
def test_the_interrupt_pins_follow_iocon_and_a_wave(iocon, levels):
    bus, say = talk(port := MCP23017())
    port.set_pin("GPA0", PWM(10, 0.5))
    say("0A " + iocon), say("04 01")
    assert say("0E", 1) == "00"
    bus.advance(0.1)
    assert [port.get_pin("INTA"), port.get_pin("INTB")] == levels


def test_rules():
    bus, say = talk(MCP23017(gpa0="high"))
    say("0C" + " 00" * 10), say("0B 80"), say("0B 80"), say("05 00")
    assert not bus.findings
    say("0E 00"), say("0A 80 80"), say("00 FE"), say("0C 00")
    names = ("read-only-write", "bank-switch", "contention", "reserved-pointer")
    assert rules(bus) == [f"mcp23017.{name}" for name in names]


def test_adafruits_driver():
    bus, _ = talk(port := MCP23017())
    driver = mcp23017.MCP23017(CircuitPythonI2C(bus))
    driver.get_pin(0).switch_to_output(value=True)
    button = driver.get_pin(9)
    button.switch_to_input(pull=digital_inout.digitalio.Pull.UP)
    driver.interrupt_enable = 1 << 9
    assert port.get_pin("GPA0") and button.value
    port.set_pin("GPB1", False)
    assert driver.int_flag == [9] and not port.get_pin("INTB")
    driver.clear_ints()
    assert port.get_pin("INTB") and not button.value and not bus.findings


class Maps(ChipMachine):
    """Rows are numbered as with BANK = 1: 0 is IODIR, 5 IOCON, 9 GPIO and 10 OLAT."""

    def __init__(self):
        super().__init__(MCP23017())
        self.was_reset()

    def was_reset(self):
        self.pointer, self.rows = 0, [[0xFF, 0xFF]] + [[0, 0] for _ in range(10)]

    def place(self):
        if self.rows[5][0] & 0x80:
            return (self.pointer % 16, self.pointer // 16) if self.pointer < 32 else (99, 0)
        return divmod(self.pointer, 2)

    def step(self):
        bank, still = self.rows[5][0] & 0x80, self.rows[5][0] & 0x20
        if still:
            self.pointer ^= not bank
        else:
            self.pointer = 0 if self.pointer == (0x1A if bank else 0x15) else self.pointer + 1 & 255

    def levels(self, port):
        inputs = self.rows[0][port]
        return self.rows[6][port] & inputs | self.rows[10][port] & ~inputs

    def wrote(self, acked, data, stopped_cleanly):
        self.pointer = data[0] if data else self.pointer
        for byte in data[1:]:
            row, port = self.place()
            if row == 5:
                self.rows[5] = [byte & 0xFE] * 2
            elif row < 11:
                self.rows[10 if row == 9 else row][port] = byte
            self.step()

    def was_read(self, acked, data):
        for byte in data:
            row, port = self.place()
            if row == 9:
                assert byte == self.levels(port) ^ self.rows[1][port] & self.rows[0][port]
            elif row < 7 or row == 10:
                assert byte == self.rows[row][port]
            self.step()

    @invariant()
    def the_pins_follow_the_registers(self):
        for port, letter in enumerate("AB"):
            pins = sum(self.chip.get_pin(f"GP{letter}{n}") << n for n in range(8))
            assert pins == self.levels(port)


TestMaps = Maps.TestCase
TestMaps.settings = QUICK
