"""Sleep modes, held against the ATmega328P datasheet's table of clocks and wake-up sources."""

import pytest

from i2clab import DS3231, Bus, Firmware

ALARM = """
#include <Wire.h>
#include <avr/sleep.h>
void put(uint8_t where, uint8_t value) {
    Wire.beginTransmission(0x68); Wire.write(where); Wire.write(value); Wire.endTransmission();
}
void wake() { detachInterrupt(0); }
void setup() {
    Serial.begin(115200);
    Wire.begin();
    put(7, 3); put(8, 0x80); put(9, 0x80); put(10, 0x80); put(15, 0); put(14, 5);
    attachInterrupt(0, wake, LOW);
    set_sleep_mode(MODE);
    SLEEP;
    Wire.requestFrom(0x68, 1, 0, 1, 1);
    Serial.print(Wire.read()); Serial.print(' '); Serial.print(millis() / 100);
}
void loop() {}
"""
PERIODIC = """
#include <avr/sleep.h>
#include <avr/wdt.h>
ISR(WDT_vect) {}
ISR(TIMER2_OVF_vect) {}
void setup() { Serial.begin(115200); noInterrupts(); START; interrupts(); set_sleep_mode(MODE); }
void loop() { sleep_mode(); Serial.print('.'); Serial.flush(); }
"""
WATCHDOG = "WDTCSR = _BV(WDCE) | _BV(WDE); WDTCSR = _BV(WDIE) | WDTO_250MS"
TIMER2 = "TCCR2A = 0; TCCR2B = 7; TIMSK2 = _BV(TOIE2)"


@pytest.mark.parametrize(
    ("mode", "sleep", "printed"),
    [
        ("PWR_DOWN", "sleep_mode()", b"3 0"),
        ("IDLE", "sleep_mode()", b"0 0"),
        ("PWR_DOWN", "sleep_cpu()", b"0 0"),
    ],
)
def test_only_the_alarm_ends_a_power_down_and_millis_stands_still(build, mode, sleep, printed):
    sketch = ALARM.replace("(MODE)", f"(SLEEP_MODE_{mode})").replace("SLEEP;", f"{sleep};")
    mcu = Firmware(build(sketch), Bus(DS3231()), wires=["D2=ds3231.INT"])
    mcu.run(4)
    assert mcu.serial == printed


@pytest.mark.parametrize(
    ("mode", "start", "wakes"),
    [
        ("PWR_DOWN", WATCHDOG, 2 // 0.256),
        ("PWR_SAVE", TIMER2, 2 // 0.016384),
        ("PWR_DOWN", TIMER2, 0),
    ],
)
def test_what_keeps_running_in_each_mode(build, mode, start, wakes):
    sketch = PERIODIC.replace("(MODE)", f"(SLEEP_MODE_{mode})").replace("START", start)
    mcu = Firmware(build(sketch), Bus())
    mcu.run(2)
    assert len(mcu.serial) == wakes


def test_the_watchdog_resets_a_sleeper(build):
    start = "MCUSR = 0; wdt_disable(); Serial.print('R'); Serial.flush(); wdt_enable(WDTO_500MS)"
    sketch = PERIODIC.replace("(MODE)", "(SLEEP_MODE_PWR_DOWN)")
    mcu = Firmware(build(sketch.replace("START", start)), Bus())
    mcu.run(1.1)
    assert mcu.serial == b"RRR"
