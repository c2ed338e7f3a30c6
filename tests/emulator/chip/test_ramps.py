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
