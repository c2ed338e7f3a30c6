from datetime import datetime, timedelta

import pytest
from helpers import play, rules
from hypothesis import given
from hypothesis import strategies as st

from i2clab import CAT9532, DS3231, LM75, PCA9554, PCA9685, TCA6408A, TCA9548A, Bus, NackError
from i2clab.emulator.catalog import devices


def talk(chip):
    """The bus, and a function that sends hex and reads."""
    bus = Bus(chip)

    def say(frame, count=0):
        if count:
            return bus.write_read(chip.address, bytes.fromhex(frame), count).hex(" ").upper()
        return bus.write(chip.address, bytes.fromhex(frame))

    return bus, say


@pytest.mark.parametrize(("part", "idle"), [(TCA6408A, "00"), (PCA9554, "FF")])
def test_expander_defaults_and_no_auto_increment(part, idle):
    bus, say = talk(part())
    assert [say(f"0{n}", 2) for n in range(4)] == [f"{b} {b}" for b in (idle, "FF", "00", "FF")]
    assert not bus.findings


def test_expander_outputs_polarity_and_interrupt():
    port = TCA6408A()
    bus, say = talk(port)
    say("01 01"), say("03 FC"), say("02 11")
    assert [port.get_pin(name) for name in ("P0", "P1", "INT")] == [True, False, True]
    port.set_pin("P7", True)
    assert not port.get_pin("INT")
    assert say("00", 1) == "91"
    assert port.get_pin("INT") and not bus.findings
    port.set_pin("P1", True)
    assert rules(bus) == ["tca6408a.contention"]
    port.set_pin("RESET", False)
    assert port["CONFIG"] == 0xFF


@pytest.mark.parametrize(
    ("celsius", "reading"),
    [
        (125, "7D 00"),
        (25, "19 00"),
        (0.5, "00 80"),
        (-0.5, "FF 80"),
        (-25, "E7 00"),
        (-55, "C9 00"),
    ],
)
def test_lm75_data_format(celsius, reading):
    assert talk(LM75(temperature=celsius))[1]("00", 2) == reading


def test_lm75_defaults_conversion_and_shutdown():
    sensor = LM75(bits=11)
    bus, say = talk(sensor)
    assert (say("01", 1), say("02", 2), say("03", 2)) == ("00", "4B 00", "50 00")
    sensor.temperature = -54.875
    assert say("00", 2) == "19 00"
    bus.advance(0.1)
    assert say("00", 2) == "C9 20"
    say("01 01")
    sensor.temperature = 30
    bus.advance(1)
    assert say("00", 2) == "C9 20"


def test_lm75_comparator_fault_queue_and_interrupt():
    sensor = LM75()
    bus, say = talk(sensor)

    def os_at(celsius, seconds=0.1):
        sensor.temperature = celsius
        bus.advance(seconds)
        return sensor.get_pin("OS")

    assert [os_at(t) for t in (80, 80.5, 75, 74.5)] == [True, False, False, True]
    say("01 10")
    assert [os_at(90, 0.3), os_at(90), os_at(20, 1)] == [True, False, True]
    say("01 02")
    assert [os_at(90), say("00", 1), os_at(90), os_at(20), say("01", 1), os_at(20)] == [
        *(False, "5A", True, False, "02", True)
    ]


def test_lm75_rules():
    bus, say = talk(LM75())
    say("03 20 00")
    assert rules(bus) == ["lm75.limits-crossed"]
    say("02 1E 00")
    say("02 1E")
    assert rules(bus) == ["lm75.partial-write"]


def bcd_time(moment):
    return moment.strftime("%S %M %H 0%u %d %m %y")


@given(st.datetimes(datetime(2000, 1, 1), datetime(2090, 1, 1)), st.integers(0, 9 * 365 * 86_400))
def test_ds3231_keeps_the_calendar(start, seconds):
    bus, say = talk(DS3231())
    say("00 " + bcd_time(start))
    bus.advance(seconds)
    assert say("00", 7) == bcd_time(start + timedelta(seconds=seconds))
    assert not bus.findings


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("59 59 23 07 31 12 99", "00 00 00 01 01 81 00"),
        ("59 59 51 01 28 02 24", "00 00 72 01 28 02 24"),
        ("59 59 71 01 28 02 24", "00 00 52 02 29 02 24"),
    ],
    ids=["century", "noon", "midnight"],
)
def test_ds3231_roll_overs(before, after):
    bus, say = talk(DS3231())
    bus.advance(0.7)
    say("00 " + before)
    bus.advance(0.9)
    assert say("00", 7) == before
    bus.advance(0.1)
    assert say("00", 7) == after


def test_ds3231_a_read_is_not_torn_by_a_tick():
    bus, say = talk(DS3231())
    say("00 59 00")
    play(bus, "S 68W+ 00+ Sr 68R+ 59+")
    bus.advance(2)
    assert bus.receive(False) == 0


@pytest.mark.parametrize(
    ("alarm", "control", "seconds"),
    [
        ("07 80 80 80 80", "05", 1),
        ("07 30 80 80 80", "05", 30),
        ("07 00 00 06 80", "05", 6 * 3600),
        ("07 00 00 00 31", "05", 30 * 86_400),
        ("0B 80 80 80", "06", 60),
        ("0B 00 00 43", "06", 2 * 86_400),
    ],
)
def test_ds3231_alarms_pull_int_low_until_cleared(alarm, control, seconds):
    rtc, port = DS3231(), PCA9554()
    bus, say = talk(rtc)
    bus.attach(port)
    rtc.connect("INT", port, "IO0")
    say(alarm), say("0E " + control)
    bus.advance(seconds - 0.5)
    assert port.get_pin("IO0")
    bus.advance(0.5)
    assert not port.get_pin("IO0")
    say("0F 8B")
    assert not port.get_pin("IO0")
    say("0F 00")
    assert port.get_pin("IO0") and not rtc["STATUS"] & 0x83


def test_ds3231_defaults_square_wave_and_temperature():
    rtc = DS3231(temperature=25.25)
    bus, say = talk(rtc)
    assert say("0E", 6) == "1C 88 00 19 40 00"
    rtc.temperature = -0.25
    say("0E 20")
    assert say("0E", 5) == "20 8C 00 19 40"
    bus.advance(0.2)
    assert say("0E", 5) == "00 88 00 FF C0"
    assert [(rtc.get_pin("INT"), bus.advance(0.5))[0] for _ in range(3)] == [False, True, False]
    rtc.temperature = 30
    bus.advance(64)
    assert say("11", 1) == "1E"


def test_ds3231_rules():
    bus, say = talk(DS3231())
    say("04 31 02")
    assert rules(bus) == ["ds3231.invalid-time"]
    say("05 03")
    assert rules(bus) == []
    say("10 01 00 00 00")
    assert rules(bus)[-1] == "ds3231.write-wraps"


def awake_pca9685():
    pwm = PCA9685()
    bus, say = talk(pwm)
    say("00 21")
    return pwm, bus, say


def test_pca9685_defaults_and_prescale():
    pwm = PCA9685()
    bus, say = talk(pwm)
    assert [say(r, 1) for r in ("00", "01", "05", "09", "FD", "FE")] == [
        "11",
        "04",
        "E0",
        "10",
        "00",
        "1E",
    ]
    assert pwm.frequency_hz == pytest.approx(200, rel=0.02)
    say("FE 02")
    assert pwm.frequency_hz == pytest.approx(1526, abs=1)
    say("00 01"), say("FE FF")
    assert say("FE", 1) == "03"
    names = ("write-only-read", "prescale-too-low", "prescale-while-awake")
    assert rules(bus) == [f"pca9685.{name}" for name in names]


@pytest.mark.parametrize(
    ("counts", "duty"),
    [("99 01 CC 04", 0.2), ("65 0E CB 0C", 0.9), ("00 10 00 00", 1), ("00 10 00 10", 0)],
)
def test_pca9685_duty_changes_at_the_stop(counts, duty):
    pwm, bus, say = awake_pca9685()
    play(bus, "S 40W+ 06+ " + counts.replace(" ", "+ ") + "+")
    assert pwm.duty[0] == 0
    bus.stop()
    assert pwm.duty[0] == pytest.approx(duty, abs=0.001)
    say("01 14")
    assert pwm.duty[0] == pytest.approx(1 - duty, abs=0.001)
    pwm.set_pin("OE", True)
    assert pwm.duty == [0] * 16 and not bus.findings


def test_pca9685_all_led_all_call_and_software_reset():
    first, second = PCA9685(0x40), PCA9685(0x41)
    bus = Bus(first, second)
    bus.write(0x70, b"\x00\x21")
    bus.write(0x70, bytes.fromhex("FA 00 00 00 08"))
    assert first.duty == second.duty == [0.5] * 16
    assert bus.write_read(0x41, b"\x45", 2) == b"\x08\x21"
    bus.write(0x00, b"\x06")
    assert first.duty == [0] * 16 and second["MODE1"] == 0x11 and not bus.findings
    with pytest.raises(NackError):
        bus.write(0x00, b"\x04")


@pytest.mark.parametrize(("wait", "found"), [(0, ["pca9685.restart-too-early"]), (500e-6, [])])
def test_pca9685_restart_after_sleep(wait, found):
    pwm, bus, say = awake_pca9685()
    say("06 00 00 00 08"), say("00 31")
    assert (say("00", 1), pwm.duty[0]) == ("B1", 0)
    say("00 21")
    bus.advance(wait)
    assert pwm.duty[0] == 0
    say("00 A1")
    assert (say("00", 1), pwm.duty[0], rules(bus)) == ("21", 0.5, found)


def test_pca9685_equal_counts():
    _, bus, say = awake_pca9685()
    say("06 00 00 01 00"), say("08 00"), say("09 01")
    assert not bus.findings
    say("06 00 00 00 00")
    assert rules(bus) == ["pca9685.equal-counts"]


def test_a_multiplexer_separates_chips_with_one_address():
    specs = ["tca9548a", "lm75,temperature=10,behind=0x70:0", "lm75,temperature=12,behind=0x70:7"]
    (mux,) = devices(specs)
    bus = Bus(mux)
    with pytest.raises(NackError):
        bus.read(0x48, 1)
    seen = [(bus.write(0x70, [mask]), bus.read(0x48, 1)[0])[1] for mask in (0x01, 0x80, 0x81)]
    assert (seen, rules(bus)) == ([10, 12, 10 & 12], ["bus.address-conflict"])
    assert bus.read(0x70, 1) == b"\x81"
    mux.set_pin("RESET", False)
    assert mux.connected == []


def test_a_multiplexer_switches_only_at_a_stop():
    mux = TCA9548A()
    bus = Bus(mux)
    mux.attach(1, LM75())
    assert bus.write_read(0x70, b"\x04", 1) == b"\x04" and not bus.findings
    with pytest.raises(NackError):
        bus.transfer((0x70, b"\x02"), (0x48, 2))
    assert rules(bus) == ["tca9548a.select-without-stop"]
    assert bus.read(0x48, 1) == b"\x19"


def test_pca9685_a_pwm_write_while_asleep_clears_restart():
    pwm, _, say = awake_pca9685()
    for frame in ("06 00 00 00 08", "00 31", "06 00 00 00 04", "00 21"):
        say(frame)
    assert (say("00", 1), pwm.duty[0]) == ("21", 0.25)


@pytest.mark.parametrize(
    ("selector", "output", "found"), [(0, "00", 0), (1, "01", 1), (1, "00", 0)]
)
def test_an_open_drain_source_fights_an_output_only_when_low(selector, output, found):
    port, leds = TCA6408A(), CAT9532()
    bus, say = talk(port)
    bus.attach(leds)
    leds.connect("LED0", port, "P0")
    bus.write(0x60, [6, selector])
    say("01 " + output), say("03 FE")
    assert rules(bus) == (["tca6408a.contention"] if found else [])


def test_pca9685_switching_all_off_with_zeros_is_one_warning():
    bus = Bus(PCA9685(0x40))
    bus.write(0x40, b"\x00\x20")
    bus.write(0x40, b"\xfa\0\0\0\0")
    assert [(f.rule, f.severity) for f in bus.findings] == [("pca9685.equal-counts", "warning")]
