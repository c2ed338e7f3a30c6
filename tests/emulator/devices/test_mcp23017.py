import pytest
from adafruit_mcp230xx import digital_inout, mcp23017
from helpers import rules
from hypothesis.stateful import invariant
from machines import QUICK, ChipMachine
from talking import checked, meaning, talk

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
    port.set_pin("GPA1", False), port.set_pin("GPA6", True)
    assert say("12", 4) == "5C 81 00 81" and port.get_pin("GPB7")
    port.set_pin("GPA1", None)
    assert say("12", 1) == "5E" and not bus.findings


def test_a_change_is_captured_and_held_until_a_read():
    _, say = talk(port := MCP23017())
    say("0C FF"), say("04 03")
    port.set_pin("GPA0", False)
    say("10 00"), say("12 00"), say("13", 1)
    assert [port.get_pin("INTA"), port.get_pin("INTB")] == [False, True]
    assert say("0E", 3) == "01 00 FE" and port.get_pin("INTA")


@pytest.mark.parametrize(("clearing", "first"), [("10", "FE"), ("12", "FF")])
def test_a_change_while_an_interrupt_waits_raises_the_next(clearing, first):
    """The note in 3.6.4, and 3.6.5: a read of GPIO loses what INTCAP held."""
    _, say = talk(port := MCP23017())
    say("0C FF"), say("04 01")
    port.set_pin("GPA0", False), port.set_pin("GPA0", True)
    assert say(clearing, 1) == first and not port.get_pin("INTA")
    assert say("0E", 3) == "01 00 FF" and port.get_pin("INTA")


def test_another_pin_that_changed_meanwhile_interrupts_next():
    _, say = talk(port := MCP23017())
    say("0C FF"), say("04 03")
    port.set_pin("GPA0", False), port.set_pin("GPA1", False), port.set_pin("GPA2", False)
    assert [say("0E", 3), say("0E", 3), say("0E", 1)] == ["01 00 FE", "02 00 F8", "00"]


def test_mirrored_pins_clear_when_both_ports_are_read():
    """Table 3-6."""
    _, say = talk(port := MCP23017())
    say("0A 40"), say("04 01 01")
    port.set_pin("GPA0", True), port.set_pin("GPB0", True)
    assert [(say(gpio, 1), port.get_pin("INTA"))[1] for gpio in ("12", "13")] == [False, True]


@pytest.mark.parametrize(
    ("writes", "driven", "warned"),
    [
        (["05 80"], None, True),
        ([], "GPA7", True),
        (["00 FF FF", "0C FF FF"], "GPA6", False),
        (["00 7F", "04 FF"], None, False),
    ],
)
def test_bit_7_is_output_only(writes, driven, warned):
    """Table 2-1 and 3.5.1 of revision D."""
    bus, say = talk(port := MCP23017())
    for write in writes:
        say(write)
    if driven:
        port.set_pin(driven, False)
    say("12", 2), say("12", 2)
    assert rules(bus) == (["mcp23017.output-only-pin"] if warned else [])


@pytest.mark.parametrize(("second", "warned"), [("81", True), ("00", False)])
def test_a_capture_shows_bit_7_in_use_by_its_changing(tmp_path, second, warned):
    reads = (f"S 20W+ 12+ Sr 20R+ {byte}- P" for byte in ("01", second))
    found = checked(tmp_path, "mcp23017", "S 20W+ 00+ FF+ P", *reads)
    assert ("output-only-pin" in found) == warned


@pytest.mark.parametrize(("low", "warned"), [(0.5e-6, True), (1e-6, False), (0, False)])
def test_reset_must_be_low_for_a_microsecond(low, warned):
    bus, _ = talk(port := MCP23017())
    port.set_pin("RESET", False), bus.advance(low), port.set_pin("RESET", True)
    assert rules(bus) == (["mcp23017.short-reset"] if warned else [])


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
