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
