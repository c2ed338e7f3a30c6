import pytest

from i2clab import Bus, InputError, device


def test_a_ramp_a_hold_and_a_step():
    bus = Bus(chip := device("lm75,temperature=-10..30/4s..30/1s..5/0s"))
    seen = [(bus.advance(seconds), chip.temperature)[1] for seconds in (0, 1, 3, 0.9, 0.2, 99)]
    assert seen == pytest.approx([-10, 0, 30, 30, 5, 5])


def test_the_chip_reads_the_ramp_and_a_reset_does_not_end_it():
    bus = Bus(chip := device("lm75,temperature=20..40/10s"))
    chip.reset()
    bus.advance(5.05)
    assert bus.read(0x48, 2) == bytes([30, 0])


def test_an_analog_pin():
    bus = Bus(chip := device("cat4026,anlg=0..3/300ms"))
    bus.advance(0.1)
    assert chip.get_pin("ANLG") == pytest.approx(1)


@pytest.mark.parametrize(
    "option",
    ["temperature=20..30", "temperature=20..300/1s", "bits=9..12/1s", "temperature=1..2/x"],
)
def test_a_bad_ramp_is_refused(option):
    with pytest.raises(InputError):
        device(f"lm75,{option}")


@pytest.mark.parametrize(
    ("option", "expected"),
    [
        ("temperature=35@1s", [25, 25, 35, 35, 35]),
        ("temperature=20,temperature=35@1s,temperature=-5@2500ms", [20, 20, 35, 35, -5]),
        ("temperature=20..30@1s..40/2s", [20, 20, 30, 35, 40]),
    ],
)
def test_steps_count_from_the_start(option, expected):
    bus = Bus(chip := device(f"lm75,{option}"))
    seen = [(bus.advance(seconds), chip.temperature)[1] for seconds in (0, 0.999, 0.001, 1, 1)]
    assert seen == pytest.approx(expected)


def test_what_is_no_quantity_can_step():
    bus = Bus(chip := device("cat4026,open_strings=2+3@1s,pwm=high@1s"))
    assert (chip.open_strings, chip.get_pin("PWM")) == ((), False)
    bus.advance(1)
    assert (chip.open_strings, chip.get_pin("PWM")) == ((2, 3), True)


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("temperature=300@1s", "cannot be used"),
        ("temperature=30@2s..20@1s", "goes back in time"),
        ("temprature=30@1s", "did you mean temperature"),
    ],
)
def test_a_bad_step_is_refused(option, words):
    with pytest.raises(InputError, match=words):
        device(f"lm75,{option}")
