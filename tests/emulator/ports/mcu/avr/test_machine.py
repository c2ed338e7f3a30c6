import json
import subprocess

import pytest
from helpers import avr_tools, cli, refusal, rules, sigrok_decode, wire

from i2clab import CAT3649, CAT4026, CAT9532, NCP5623, Bus, Fault, Firmware, InputError, fuzz_driver
from i2clab.emulator.ports.mcu.avr import simavr


def over_time(mcu, reading, *steps):
    return [(mcu.run(seconds), reading())[1] for seconds in steps]


def test_cat9532_example_with_its_read_back(build):
    leds = CAT9532()
    bus = Bus(leds)
    mcu = Firmware(build("cat9532"), bus)
    assert over_time(mcu, lambda: leds.lit[8], 0.24, 0.02, 0.23, 0.02) == [True, False, False, True]
    assert leds.duty == pytest.approx([1] * 4 + [77 / 256] * 4 + [0.5] * 4 + [0] * 4)
    assert (mcu.serial, bus.findings) == (b"read back\r\n", [])
    message = bus.transfers[0].messages[0]
    assert message.ends[1] - message.begins[1] == 80_000


def test_ncp5623_fade(build):
    rgb = NCP5623()
    bus = Bus(rgb)
    mcu = Firmware(build("ncp5623"), bus)
    assert over_time(mcu, lambda: rgb.step, 0.085, 0.2, 0.2, 0.2, 0.2) == [10, 30, 20, 0, 10]
    assert not bus.findings


def test_cat3649_pulses_and_a_planted_timing_fault(build):
    for flags, found in (("", set()), ("-DLOW_US=3000", {"cat3649.adim-too-long"})):
        backlight = CAT3649()
        bus = Bus(backlight)
        mcu = Firmware(build("cat3649", flags), bus, wires={"D2": "cat3649.ADIM"})
        seen = over_time(mcu, lambda chip=backlight: chip.currents_ma[0], 0.09, 0.1, 0.1)
        assert (seen, set(rules(bus))) == ([25, 25 * 28 / 32, 25 * 24 / 32], found)


def test_cat4026_pwm_and_fault_flag(build):
    panel = CAT4026()
    bus = Bus(panel)
    mcu = Firmware(build("cat4026"), bus, wires={"D6": "cat4026.PWM", "PD7": "cat4026.FLT-OCA"})
    mcu.run(0.05)
    assert (panel.currents_ma, mcu.serial) == (pytest.approx([75] * 6), b"")
    panel.open_strings = [2]
    mcu.run(0.05)
    assert panel.currents_ma[:2] == pytest.approx([25, 0])
    assert (mcu.serial, bus.findings) == (b"open string\r\n", [])


@pytest.mark.parametrize(
    ("pin", "hertz", "duty"), [(3, 490.2, 64 / 255), (5, 976.56, 65 / 256), (9, 490.2, 64 / 255)]
)
def test_analog_write_has_the_rate_and_duty_of_a_real_uno(build, pin, hertz, duty):
    sketch = f"void setup() {{ analogWrite({pin}, 64); delay(10); digitalWrite({pin}, 1); }}"
    sketch += " void loop() {}"
    panel = CAT4026()
    mcu = Firmware(build(sketch), Bus(panel), wires={f"D{pin}": "cat4026.PWM"})
    assert over_time(mcu, lambda: panel.applied("PWM"), 0.005)[0].period == pytest.approx(
        1e9 / hertz, rel=1e-4
    )
    assert [panel.pwm_duty, *over_time(mcu, lambda: panel.pwm_duty, 0.01)] == pytest.approx(
        [duty, 1]
    )


@pytest.mark.parametrize(
    ("fault", "status"),
    [
        ("nack@0.0", 2),
        ("nack@0.2", 3),
        ("arbitration@0.1", 4),
        ("cut@0.1", 4),
        ("scl-stuck@0.1", 5),
    ],
)
def test_end_transmission_returns_what_real_silicon_gives(build, fault, status):
    bus = Bus(CAT9532())
    bus.inject(Fault.parse(fault))
    mcu = Firmware(build("cat9532"), bus)
    mcu.run(0.1)
    assert mcu.serial == b"error %d\r\n" % status


def test_the_command_runs_a_hex_file_and_records_it(build, tmp_path):
    subprocess.check_call(["avr-objcopy", "-O", "ihex", build("cat9532"), tmp_path / "a.hex"])
    options = ["--mcu=atmega328p", "-dcat9532@0x60", "--for=50ms", "--record", tmp_path / "a.sr"]
    done = cli("firmware", tmp_path / "a.hex", *options)
    assert (done.returncode, done.stdout, done.stderr) == (0, "read back\n", "")
    assert sigrok_decode(tmp_path / "a.sr")[0] == "S 60W+ 12+ 00+ 4D+ 4B+ 80+ 55+ AA+ FF+ 00+ P"


POLLED = """
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
static void go(uint8_t bits) { TWCR = _BV(TWINT) | _BV(TWEN) | bits; while (!(TWCR & _BV(TWINT))); }
static void send(uint8_t byte) { TWDR = byte; go(0); }
int main(void) {
    uint8_t second_life = MCUSR & _BV(WDRF);
    MCUSR = 0; wdt_disable(); TWBR = 72;
    go(_BV(TWSTA)); send(0xC0); send(0x06); send(TWSR | !!second_life);
    TWCR = _BV(TWINT) | _BV(TWEN) | _BV(TWSTO);
    while (TWCR & _BV(TWSTO));
    if (!second_life) for (wdt_enable(WDTO_15MS);;);
    sleep_mode();
}
"""


@pytest.mark.parametrize("mcu", ["atmega328p", "atmega2560", "atmega32u4"])
def test_bare_polled_firmware_through_a_watchdog_reset(tmp_path, mcu):
    avr_tools()
    (tmp_path / "a.c").write_text(POLLED)
    subprocess.check_call(["avr-gcc", f"-mmcu={mcu}", "-Os", "a.c"], cwd=tmp_path)
    bus = Bus(CAT9532())
    board = Firmware(tmp_path / "a.out", bus)
    board.run(0.1)
    assert (wire(bus), board.state) == (["S 60W+ 06+ 28+ P", "S 60W+ 06+ 29+ P"], "halted")
    assert bus.transfers[1].time == pytest.approx(0.016, abs=0.002)


def test_the_fuzzer_shows_stock_wire_hanging_and_not_with_a_timeout(build):
    done = cli(
        "fuzz", "-dcat9532", "--timeout=0.5s", "--firmware", build("cat9532", "-DNO_TIMEOUT")
    )
    assert done.returncode == 1 and "hang: The firmware waited on a stuck bus" in done.stdout
    assert fuzz_driver(build("cat9532"), "cat9532").bugs == []


LOOPING = """
#include <Wire.h>
int get() { Wire.beginTransmission(0x60); Wire.write(6); if (Wire.endTransmission(false)) return -1;
            Wire.requestFrom(0x60, 1); return Wire.read(); }
void setup() { Wire.begin(); Wire.setWireTimeout(5000, true); }
void loop() { int old = get(); %s
              Wire.beginTransmission(0x60); Wire.write(6); Wire.write(old ^ 1);
              Wire.endTransmission(); }
"""


@pytest.mark.parametrize(
    ("handling", "verdicts"),
    [
        ("delay(20); if (old < 0) return;", []),
        ("delay(20);", ["collateral-write"]),
        ("delay(20); while (old < 0) old = get();", ["hang"]),
    ],
)
def test_verdicts_on_firmware_that_loops(build, handling, verdicts):
    options = ["-dcat9532", "--for=45ms", "--timeout=0.4s", "--examples=4", "--format=json"]
    output = cli("fuzz", *options, "--firmware", build(LOOPING % handling)).stdout
    assert sorted({bug["verdict"] for bug in json.loads(output)["bugs"]}) == verdicts


def test_a_crash_is_reported(build):
    sketch = "void setup() { ((void (*)())0x7000)(); } void loop() {}"
    done = cli("firmware", elf := build(sketch), "-dcat9532", "--for=1s")
    assert done.returncode == 1 and "crashed" in done.stderr
    caller = done.stderr.partition("return address ")[2].split()[0]
    lookup = ["avr-addr2line", "-f", "-e", elf, caller]
    assert subprocess.check_output(lookup, text=True).split()[0] in ("setup", "main")


def test_bad_input(build, tmp_path):
    elf = build("cat9532")
    (tmp_path / "cut.elf").write_bytes(elf.read_bytes()[:300])
    (tmp_path / "cut.hex").write_text(":100000000C945C000C946E000C946E000C946E00CA\n")
    (tmp_path / "whole.hex").write_text(":100000000C945C000C946E000C946E000C946E00CA\n:00000001FF")
    for arguments, words in [
        (["missing.elf"], "No such file"),
        (["cut.elf"], "is damaged"),
        (["cut.hex"], "is cut off"),
        (["whole.hex"], "give --mcu"),
        (["whole.hex", "--mcu=pic16"], "unknown MCU"),
        (["/bin/sh"], "not AVR"),
        ([__file__], "neither ELF nor Intel HEX"),
        ([elf, "--mcu=atmega2560"], "built for an atmega328p"),
        ([elf, "--wire=A4=cat9532.RESET"], "no free pin"),
        ([elf, "--wire=PL1=cat9532.RESET"], "has no pin PL1"),
    ]:
        assert words in refusal("firmware", "-dcat9532", "--for=1ms", *arguments, cwd=tmp_path)


def test_a_missing_simulator_gets_the_install_command(monkeypatch):
    monkeypatch.setattr(simavr, "_PREFIXES", ())
    with pytest.raises(InputError, match="apt install libsimavr-dev"):
        simavr.bridge.__wrapped__()


def test_a_button_and_typed_text_reach_a_sketch(build):
    sketch = """void setup() { Serial.begin(9600); pinMode(2, INPUT_PULLUP); }
    void loop() { if (!digitalRead(2) && Serial.available()) Serial.write(Serial.read() ^ 32); }"""
    line = ["firmware", build(sketch), "-dcat9532", "--for=0.1s", "--send=hi"]
    assert (cli(*line).stdout, cli(*line, "--pin=D2=0@50ms").stdout) == ("", "HI")
