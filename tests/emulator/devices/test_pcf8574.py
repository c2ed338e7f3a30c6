import adafruit_pcf8574
import pytest
from helpers import rules
from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule
from machines import QUICK, ChipMachine
from talking import checked

from i2clab import Bus, CircuitPythonI2C, InputError
from i2clab.emulator.devices.pcf8574 import PCF8574


def test_both_parts_addresses():
    assert [PCF8574(a0=1, a2=1).address, PCF8574(0x3F).address] == [0x25, 0x3F]
    with pytest.raises(InputError):
        PCF8574(0x28)


def test_writing_back_a_low_input_latches_it():
    bus = Bus(port := PCF8574())
    port.set_pin("P7", False)
    bus.write(0x20, bytes([bus.read(0x20, 1)[0] & 0xFE | 0x80]))
    assert not bus.findings
    bus.write(0x20, bytes([bus.read(0x20, 1)[0] | 1]))
    port.set_pin("P7", None)
    assert bus.read(0x20, 1) == b"\x7f" and rules(bus) == ["pcf8574.input-latched"]


def test_a_pin_that_is_low_at_power_on_interrupts():
    """8.5."""
    bus = Bus(port := PCF8574(p3="low"))
    assert not port.get_pin("INT")
    assert bus.read(0x20, 1) == b"\xf7" and port.get_pin("INT")


def test_contention():
    bus = Bus(PCF8574(p0="high"))
    bus.write(0x20, b"\xfe")
    assert rules(bus) == ["pcf8574.contention"]


@pytest.mark.parametrize(("read", "wrong"), [("0E", False), ("1F", True)])
def test_in_a_replay_a_pin_written_low_cannot_be_high(tmp_path, read, wrong):
    found = checked(tmp_path, "pcf8574", "S 20W+ 0F+ P", f"S 20R+ {read}- P")
    assert ("model.mismatch" in found) == wrong


def test_adafruits_driver():
    bus = Bus(port := PCF8574())
    driver = adafruit_pcf8574.PCF8574(CircuitPythonI2C(bus))
    led, button = driver.get_pin(0), driver.get_pin(7)
    button.switch_to_input(pull=adafruit_pcf8574.digitalio.Pull.UP)
    assert button.value
    port.set_pin("P7", False)
    assert not button.value
    led.switch_to_output(value=True)
    assert port.get_pin("P0")
    led.value = False
    assert not port.get_pin("P0") and not bus.findings


class Port(ChipMachine):
    def __init__(self):
        super().__init__(PCF8574())
        self.outside = 0xFF
        self.was_reset()

    def was_reset(self):
        self.latch = self.seen = 0xFF

    def wrote(self, acked, data, stopped_cleanly):
        if data:
            self.latch, self.seen = data[-1], data[-1] & self.outside

    def was_read(self, acked, data):
        self.seen = self.latch & self.outside
        assert set(data) == {self.seen}

    @rule(bit=st.integers(0, 7))
    def press_or_release(self, bit):
        self.outside ^= 1 << bit
        self.chip.set_pin(f"P{bit}", None if self.outside >> bit & 1 else False)

    @invariant()
    def int_is_low_while_the_pins_differ(self):
        levels = sum(self.chip.get_pin(f"P{n}") << n for n in range(8))
        assert levels == self.latch & self.outside
        assert self.chip.get_pin("INT") == (levels == self.seen)


TestPort = Port.TestCase
TestPort.settings = QUICK
