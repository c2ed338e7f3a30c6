"""SCL and SDA as GPIO pins."""

import pytest
from helpers import rules, wire

from i2clab import DS3231, Bus, Fault, Firmware, InputError

BIT_BANGED = """
void put(int pin, int high) { pinMode(pin, high ? INPUT : OUTPUT); delayMicroseconds(5); }
int bit_(int high) {
    put(DATA, high); put(CLOCK, 1);
    while (!digitalRead(CLOCK)) {}
    int seen = digitalRead(DATA);
    put(CLOCK, 0);
    return seen;
}
int byte_(int out) {
    int in = 0;
    for (int n = 7; n >= 0; n--) in = in << 1 | bit_(out >> n & 1);
    return in;
}
void start() { put(DATA, 1); put(CLOCK, 1); put(DATA, 0); put(CLOCK, 0); }
void setup() {
    Serial.begin(115200);
    start(); byte_(0xD0);
    int nack = bit_(1);
    byte_(0x0E); bit_(1);
    start(); byte_(0xD1); bit_(1);
    int control = byte_(0xFF); bit_(1);
    put(DATA, 0); put(CLOCK, 1); put(DATA, 1);
    Serial.print(nack ? "nack " : "ack "); Serial.print(control, HEX);
}
void loop() {}
"""
BUS_CLEAR = """
#include <Wire.h>
uint8_t probe() {
    Wire.begin();
    Wire.setWireTimeout(5000, true);
    Wire.beginTransmission(0x68);
    return Wire.endTransmission();
}
void setup() {
    Serial.begin(115200);
    Serial.print(probe() ? "failed " : "worked ");
    Wire.end();
    for (int n = 0; n < CLOCKS && !digitalRead(SDA); n++) {
        pinMode(SCL, OUTPUT); delayMicroseconds(5);
        pinMode(SCL, INPUT); delayMicroseconds(5);
    }
    Serial.print(probe() ? "failed" : "worked");
}
void loop() {}
"""


@pytest.mark.parametrize(
    ("pins", "wires"),
    [("-DDATA=SDA -DCLOCK=SCL", ()), ("-DDATA=2 -DCLOCK=9", ["D2=SDA", "scl=PB1"])],
)
@pytest.mark.parametrize("stretch", [0, 0.002])
def test_a_bit_banged_register_read(build, pins, wires, stretch):
    class Slow(DS3231):
        def on_read(self):
            self.stretch(stretch)
            return super().on_read()

    bus = Bus(Slow())
    mcu = Firmware(build(BIT_BANGED, pins), bus, wires=wires)
    mcu.run(0.05)
    assert (mcu.serial, wire(bus), rules(bus)) == (b"ack 1C", ["S 68W+ 0E+ Sr 68R+ 1C- P"], [])


@pytest.mark.parametrize(
    ("kind", "clocks", "printed"),
    [
        ("sda-held", 9, b"failed worked"),
        ("sda-held", 3, b"failed failed"),
        ("sda-stuck", 9, b"failed failed"),
    ],
)
def test_nine_clocks_free_a_chip_that_holds_sda(build, kind, clocks, printed):
    bus = Bus(DS3231())
    bus.inject(Fault(kind, 0, 0))
    mcu = Firmware(build(BUS_CLEAR, f"-DCLOCKS={clocks}"), bus)
    mcu.run(0.1)
    assert mcu.serial == printed


@pytest.mark.parametrize(
    "wires", [["D2=SDA"], ["D2=SDA", "D2=SCL"], ["D2=SDA", "D3=SDA", "D4=SCL"]]
)
def test_each_line_needs_one_pin(build, wires):
    with pytest.raises(InputError, match="SDA"):
        Firmware(build("cat9532"), Bus(DS3231()), wires=wires)


def test_a_missing_begin_is_named(build):
    sketch = """#include <Wire.h>
    void setup() { Wire.beginTransmission(0x68); Wire.write(0x0E); Wire.endTransmission(); }
    void loop() {}"""
    bus = Bus(DS3231())
    Firmware(build(sketch), bus).run(0.05)
    assert rules(bus) == ["wire.no-begin"]
