"""What the three real-time clocks share."""

from datetime import datetime, timedelta

import pytest
from helpers import rules
from hypothesis import given
from hypothesis import strategies as st
from talking import meaning, talk

from i2clab import InputError, device

CLOCKS = {"ds3231": "00", "ds1307": "00", "pcf8563": "02"}
each_clock = pytest.mark.parametrize("name", CLOCKS)
SUNDAY = {
    "ds3231": "30 35 23 01 10 03 13",
    "ds1307": "30 35 23 01 10 03 13",
    "pcf8563": "30 35 23 10 00 03 13",
}


@each_clock
def test_the_option_sets_the_registers_and_a_burst_is_decoded_whole(name):
    bus, say = talk(device(f"{name},datetime=2013-03-10T23:35:30"))
    assert say(CLOCKS[name], 7) == SUNDAY[name]
    assert meaning(bus)[-1].endswith("2013-03-10 23:35:30")
    assert any("(hours=23)" in line for line in meaning(bus))
    say(CLOCKS[name] + " 01 02 03")
    assert meaning(bus)[-1].endswith("03:02:01")


@each_clock
@given(st.datetimes(datetime(2000, 1, 1), datetime(2090, 1, 1)), st.integers(0, 9 * 365 * 86_400))
def test_an_assigned_time_runs_on(name, start, seconds):
    rtc = device(name)
    bus, say = talk(rtc)
    bus.advance(0.7)
    rtc.datetime = start
    bus.advance(seconds)
    end = start.replace(microsecond=0) + timedelta(seconds=seconds)
    assert rtc.datetime == end
    days = "%d 0%w" if name == "pcf8563" else f"0{int(end.strftime('%w')) + 1} %d"
    assert say(CLOCKS[name], 7) == end.strftime(f"%S %M %H {days} %m %y")


@each_clock
@pytest.mark.parametrize("bad", ["noon", "2013-02-30", "1999-12-31T00:00:00", "2200-01-01", "", 5])
def test_a_bad_time_is_refused(name, bad):
    with pytest.raises(InputError, match=f"{name}: datetime=.*like 2013-03-10T23:35:30"):
        device(name).datetime = bad


@each_clock
def test_an_impossible_time_is_an_error(name):
    bus, say = talk(rtc := device(name))
    say(CLOCKS[name] + " 00 3B 00")
    assert rules(bus) == [f"{name}.invalid-time"] and rtc.datetime is None


def test_ds3231_counts_as_set_and_decodes_hours_and_temperature():
    bus, say = talk(rtc := device("ds3231,datetime=2150-01-01,temperature=21.25"))
    assert (say("0F", 1), say("05", 2)) == ("08", "81 50")
    say("11", 2)
    assert meaning(bus)[-1].endswith("21.25 °C")
    say("02 71")
    assert "(hours=11 PM)" in meaning(bus)[-1] and rtc["HOURS.twenty_or_pm"]
    rtc.datetime = "2020-01-01T00:30"
    assert say("02", 1) == "52"


@pytest.mark.parametrize(
    ("name", "size", "second"), [("ds3231", 19, 0x31), ("ds1307", 64, 0x30), ("pcf8563", 16, 0x30)]
)
def test_only_the_ds3231_takes_the_time_anew_as_a_read_wraps(name, size, second):
    bus, say = talk(device(f"{name},datetime=2013-03-10T23:35:30"))
    bus.advance(0.999)
    data = bytes.fromhex(say(CLOCKS[name], size + 1))
    assert (data[0], data[-1]) == (0x30, second)


@each_clock
@pytest.mark.parametrize(
    ("pieces", "pause", "warned"),
    [
        ([(0, 1), (1, 1), (2, 1)], 0, True),
        ([(0, 3), (3, 4)], 0, True),
        ([(0, 1), (1, 1), (0, 1), (1, 1)], 0.1, True),
        ([(0, 1), (0, 7), (0, 7)], 0, False),
        ([(0, 1), (1, 1), (2, 1), (0, 1)], 0, False),
        ([(0, 1), (1, 1)], 2, False),
        ([(n, 1) for n in range(10)], 0, False),
    ],
    ids=["bytes", "time, date", "polled", "flag, burst", "checked", "far apart", "dump"],
)
def test_the_time_is_read_in_one_burst(name, pieces, pause, warned):
    bus, say = talk(device(f"{name},datetime=2013-03-10T23:35:30"))
    for offset, size in pieces:
        say(f"{int(CLOCKS[name]) + offset:02X}", size), bus.advance(pause)
    assert rules(bus) == ([f"{name}.split-read"] if warned else [])


@pytest.mark.parametrize(("name", "write"), [("ds1307", "03 00"), ("pcf8563", "06 07")])
def test_a_weekday_out_of_range_is_noted(name, write):
    bus, say = talk(device(name))
    say(write)
    assert [(f.rule, f.severity) for f in bus.findings] == [(f"{name}.invalid-weekday", "note")]
    say(write[:3] + "01")
    assert not bus.findings


@pytest.mark.parametrize(("name", "pointer"), [("ds3231", "11"), ("lm75", "00")])
def test_a_whole_temperature_is_a_reading(name, pointer):
    bus, say = talk(device(f"{name},temperature=-10.5"))
    for size, expected in ((2, [("temperature", -10.5, "°C")]), (1, [])):
        say(pointer, size)
        assert [q[:3] for a in bus.transfers[-1].meaning for q in a.quantities] == expected


def test_the_ds3231s_temperature_is_read_in_one_burst():
    bus, say = talk(device("ds3231"))
    say("11", 1), say("12", 1)
    assert rules(bus) == ["ds3231.split-read"]
