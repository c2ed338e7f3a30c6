import json
import subprocess

import numpy as np
import pytest
from helpers import cli, need, refusal, rules
from waves import capture, levels, samples, write_sr

from i2clab import CAT3649, CAT4026, CAT9532, PWM, Bus, check_capture, save_capture

NAMES = [f"D{n}" for n in range(4)]
SPEC = "cat3649,adim=D2,pwm=D3"


def backlight_capture(folder, with_bus, low_us=10):
    """At 1 MHz: on at 1 ms, 8 pulses at 5 ms, 25 % PWM from 10 ms, ADIM low from 20 ms."""
    time = np.arange(60_000)
    adim = (time >= 1000) & (time < 20_000)
    for pulse in range(8):
        adim[5000 + 20 * pulse : 5000 + 20 * pulse + (low_us if pulse == 7 else 10)] = False
    pwm = (time < 10_000) | (time % 100 < 25)
    data = (adim * 4 | pwm * 8 | 3).astype(np.uint32)
    if with_bus:
        bus = samples(levels("S 60W+ 04+ 4B+ P"))
        data[7000 : 7000 + len(bus)] = data[7000 : 7000 + len(bus)] & 12 | bus
    return write_sr(folder / "a.sr", data, NAMES, member=1 << 20)


@pytest.mark.parametrize("with_bus", [False, True])
def test_decode_prints_level_and_current_over_time(tmp_path, with_bus):
    done = cli("decode", backlight_capture(tmp_path, with_bus), "-d", SPEC, "-d", "cat9532")
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    if with_bus:
        assert lines.pop(3).endswith("S 60W+ 04+ 4B+ P") and "2.00 Hz" in lines.pop(3)
    assert [line.split(" s ")[1] for line in lines] == [
        "cat3649 shutdown, 0.00 mA",
        "cat3649 on, level 0, PWM 100.0 %, 25.00 mA",
        "cat3649 on, level 8, PWM 100.0 %, 18.75 mA",
        "cat3649 on, level 8, PWM 25.0 %, 4.69 mA",
        "cat3649 shutdown, 0.00 mA",
    ]
    times = [float(line.split()[0]) for line in lines]
    assert times == pytest.approx([0, 0.001, 0.00515, 0.010, 0.040], abs=0.0005)


def test_check_finds_a_timing_fault_on_a_pin(tmp_path):
    assert rules(check_capture(backlight_capture(tmp_path, False), SPEC)) == []
    path = backlight_capture(tmp_path, False, low_us=3000)
    assert rules(check_capture(path, SPEC)) == ["cat3649.adim-too-long"]
    assert "level 8" in cli("check", path, "-d", SPEC).stdout


def test_a_fault_that_the_sample_rate_cannot_prove_is_not_claimed(tmp_path):
    assert rules(check_capture(backlight_capture(tmp_path, False, low_us=101), SPEC)) == []


@pytest.mark.parametrize("name", ["run.sr", "run.vcd"])
def test_pins_are_recorded_with_the_bus(tmp_path, name):
    backlight, panel, leds = CAT3649(), CAT4026(), CAT9532()
    bus = Bus(backlight, panel, leds)
    leds.connect("LED0", panel, "PWM")
    panel.set_pin("ANLG", 1.5)
    bus.write(0x60, bytes.fromhex("12 00 40 00 80 02"))
    backlight.set_pin("ADIM", True)
    backlight.set_pin("PWM", PWM(20_000, 0.4))
    bus.advance(0.05)
    save_capture(bus, tmp_path / name)
    specs = ["-dcat3649,adim=ADIM,pwm=cat3649.PWM", "-dcat4026,pwm=cat4026.PWM,anlg=1.5"]
    output = cli("decode", tmp_path / name, *specs, "--format=jsonl").stdout
    last = {r.get("device"): r.get("current_ma") for r in map(json.loads, output.splitlines())}
    assert (last["cat3649"], last["cat4026"]) == pytest.approx((10, 37.5), rel=0.01)
    decoder = ["-P", "pwm:data=cat3649.PWM", "-A", "pwm=duty-cycle"]
    said = subprocess.check_output([need("sigrok-cli"), "-i", tmp_path / name, *decoder], text=True)
    assert "40.000000%" in said


@pytest.mark.parametrize(
    ("spec", "words"),
    [("cat3649", "cat3649,adim=D2"), ("cat3649,adim=D9", "no channel 'D9' for cat3649's ADIM")],
)
def test_unmapped_pins_are_explained(tmp_path, spec, words):
    assert words in refusal("decode", backlight_capture(tmp_path, False), "-d", spec)


READ_TIME = "S 68W+ 00+ Sr 68R+ {}+ {}+ 13- P "


@pytest.mark.parametrize(
    ("specs", "lines", "found"),
    [
        ("ds3231", READ_TIME.format(59, 10) + READ_TIME.format("00", 11), 0),
        ("ds3231", READ_TIME.format(30, 10) + READ_TIME.format(45, 10), 1),
        ("ds3231", READ_TIME.format(30, 10) + READ_TIME.format(30, 11), 1),
        ("lm75", "S 48R+ 19+ 80- P S 48R+ 1A+ 20- P S 48W+ 03+ 50+ 00+ P S 48R+ 50+ 00- P", 0),
        ("lm75", "S 48W+ 03+ 50+ 00+ P S 48R+ 51+ 00- P", 1),
        (
            "tca6408a",
            "S 20W+ 01+ 01+ P S 20W+ 02+ 00+ P S 20W+ 03+ FE+ P S 20W+ 00+ Sr 20R+ A1- P",
            0,
        ),
        (
            "tca6408a",
            "S 20W+ 01+ 01+ P S 20W+ 02+ 00+ P S 20W+ 03+ FE+ P S 20W+ 00+ Sr 20R+ A0- P",
            1,
        ),
        ("pca9685", "S 40W+ FE+ 79+ P S 40W+ FE+ Sr 40R+ 1E- P S 40W+ 06+ 00+ 00+ 00+ 08+ P", 0),
        ("tca9548a lm75,behind=0x70:1", "S 70W+ 01+ P S 48R- P S 70W+ 02+ P S 48R+ 19- P", 0),
        ("tca9548a lm75,behind=0x70:1", "S 70W+ 02+ P S 48R- P", 1),
        ("tca9548a lm75,behind=0x70:3", "S 70R+ 08- Sr 48R+ 19+ 00- P", 0),
        ("ds3231", "S 68W+ 01+ Sr 68R+ 10+ 13- P " + READ_TIME.format("00", 11), 0),
        ("pca9685", "S 40W+ 06+ 01+ P S 70W+ 06+ 02+ P S 40W+ 06+ Sr 40R+ 02- P", 0),
        ("24c02,wp=0", "S 50W+ 00+ 07+ P S 50W+ 00+ Sr 50R+ 08- P", 1),
    ],
)
def test_replay_of_the_common_parts(tmp_path, specs, lines, found):
    findings = check_capture(capture(tmp_path, lines), *specs.split())
    assert [r for r in rules(findings) if r != "bus.no-answer"] == ["model.mismatch"] * found
