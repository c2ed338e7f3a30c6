"""The TMP102 against its datasheet, SBOS397I."""

import pytest
from replays import replayed
from words import WordBench, readings

from i2clab import NackError


def alerts(bus, *temperatures):
    """For each temperature, whether ALERT is low after one conversion at 4 Hz."""
    found = []
    for bus.chip.temperature in temperatures:
        bus.advance(0.25)
        found.append(int(not bus.chip.get_pin("ALERT")))
    return found


def test_power_on_and_general_call():
    bus = WordBench("tmp102")
    assert bus.read(0x48, 2) == b"\x19\x00"
    bus.put(1, 0x7FD0)
    bus.put(3, 0)
    bus.write(0x00, b"\x06")
    assert [bus.get(n) for n in range(4)] == [0, 0x60A0, 0x4B00, 0x5000]
    bus.advance(0.010)
    assert (bus.get(0), bus.broken()) == (0x1900, ["no-result"])
    assert readings(bus) == ["temperature 25 °C"] * 2


@pytest.mark.parametrize(
    ("celsius", "normal", "extended"),
    [(150, 0x7FF, 0x0960), (128, 0x7FF, 0x0800), (0.25, 4, 4), (-0.25, 0xFFC, 0x1FFC)],
)
def test_both_formats(celsius, normal, extended):
    bus = WordBench(f"tmp102,temperature={celsius}")
    assert bus.get(0) == normal << 4
    bus.put(1, 0x60B0)
    bus.advance(0.010)
    assert bus.get(0) == extended << 3 | 1
    assert readings(bus)[-1] == f"temperature {celsius} °C"


@pytest.mark.parametrize(
    ("config", "kept", "celsius"), [(0x60A0, 0x10, 25.0625), (0x60B0, 0x18, 50.1875)]
)
def test_a_limit_has_the_results_format(config, kept, celsius):
    bus = WordBench("tmp102")
    bus.put(1, config)
    bus.put(3, 0x191F)
    assert (bus.get(3), bus.findings) == (0x1900 | kept, [])
    assert str(bus.transfers[-1].meaning[-1]) == f"THIGH is {celsius} °C"


@pytest.mark.parametrize(("code", "seconds"), list(enumerate([4, 1, 0.25, 0.125])))
def test_the_rates(code, seconds):
    bus = WordBench("tmp102")
    bus.put(1, 0x6020 | code << 6)
    bus.advance(0.011)
    bus.chip.temperature = 50
    bus.advance(seconds - 0.003)
    assert bus.get(0) == 0x1900
    bus.advance(0.003)
    assert bus.get(0) == 0x3200


def test_one_byte_updates_half_a_register():
    bus = WordBench("tmp102")
    bus.put(1, 0x60F0)
    bus.write(0x48, b"\x01\x19")
    assert (bus.get(1), bus.findings) == (0x79F0, [])


def test_shutdown_ends_the_conversion_and_one_shot_makes_another():
    bus = WordBench("tmp102")
    bus.chip.temperature = 50
    bus.put(1, 0x61A0)
    bus.advance(0.02)
    bus.chip.temperature = 75
    bus.advance(1)
    assert bus.get(0) == 0x3200
    bus.put(1, 0xE1A0)
    bus.advance(0.009)
    assert (bus.get(1), bus.get(0), bus.broken()) == (0x61A0, 0x3200, ["early-read"])
    bus.advance(0.001)
    assert (bus.get(1), bus.get(0)) == (0xE1A0, 0x4B00)


def test_the_comparator_and_its_bit():
    bus = WordBench("tmp102")
    assert alerts(bus, 79.9, 80, 75) == [0, 1, 1]
    assert (bus.get(1), bus.chip.get_pin("ALERT")) == (0x6080, False)
    with pytest.raises(NackError):
        bus.read(0x0C, 1)
    bus.put(1, 0x64A0)
    assert (bus.get(1), bus.chip.get_pin("ALERT")) == (0x64A0, True)
    assert alerts(bus, 74.9) == [1] and bus.get(1) == 0x6480


@pytest.mark.parametrize(("code", "faults"), list(enumerate([1, 2, 4, 6])))
def test_the_fault_queue_counts_both_ways(code, faults):
    bus = WordBench("tmp102")
    bus.put(1, 0x60A0 | code << 11)
    bus.advance(0.02)
    assert not any(alerts(bus, *[90] * (faults - 1), 77))
    assert alerts(bus, *[90] * faults, *[20] * faults) == [0] * (faults - 1) + [1] * faults + [0]


def test_an_interrupt_lasts_until_any_read_or_a_shutdown():
    bus = WordBench("tmp102")
    bus.put(1, 0x62A0)
    assert alerts(bus, 90, 77) == [1, 1]
    bus.get(2)
    assert alerts(bus, 90, 70, 77) == [0, 1, 1]
    bus.put(1, 0x63A0)
    assert bus.chip.get_pin("ALERT")


@pytest.mark.parametrize(("config", "replies"), [(0x62A0, b"\x90\x91"), (0x66A0, b"\x91\x90")])
def test_the_alert_response_tells_which_limit(config, replies):
    bus = WordBench("tmp102")
    bus.put(1, config)
    for celsius, reply in zip((90, 70), replies, strict=True):
        alerts(bus, celsius)
        assert bus.read(0x0C, 1)[0] == reply


def test_a_replay_does_not_take_half_a_write_for_the_whole(tmp_path):
    lines = "S 48W+ 01+ 61+ P", "S 48R+ 61+ F0- P", "S 48R+ 61+ 30- P"
    assert replayed(tmp_path, "tmp102", *lines[:2]) == []
    assert replayed(tmp_path, "tmp102", *lines) == ["model.mismatch"]
