"""The real-time clocks' calendar, on seven BCD registers laid out as the DS3231's."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple

from i2clab.protocols.ds3231 import HOURS, TIME

DAY = 86_400
CENTURY_DAYS = 36_525
"""The chip takes every fourth year for a leap year, as is true from 2000 to 2099."""
_EPOCH = date(2000, 1, 1)
_SECONDS, _MINUTES, _HOURS, _DAY, _DATE, _MONTH, _YEAR = TIME


class AlarmMatch(NamedTuple):
    """What must match; None matches anything."""

    second: int | None
    minute: int | None
    hour: int | None
    weekday: int | None
    date: int | None


def is_bcd(value: int) -> bool:
    """Return whether the low digit of ``value`` is decimal."""
    return value & 0x0F <= 9


@lru_cache(maxsize=256)
def hour_of(value: int) -> int:
    """0 to 23 from an hours register in either mode; 24 if it holds no hour."""
    return HOURS.hour(value)


def second_of_day(values: Sequence[int]) -> int | None:
    """Return the seconds since midnight in the registers' ``values``; None if impossible."""
    second, minute = _SECONDS.quantity(values[0]), _MINUTES.quantity(values[1])
    hour = hour_of(values[2])
    if second > 59 or minute > 59 or hour > 23 or not (is_bcd(values[0]) and is_bcd(values[1])):
        return None
    return int(3600 * hour + 60 * minute + second)


def date_of(values: Sequence[int]) -> date | None:
    """Return the date from 2000 to 2099 in the registers' ``values``; None if impossible."""
    year, month = _YEAR.quantity(values[6]), _MONTH.quantity(values[5], "month")
    try:
        found = date(2000 + year, month, _DATE.quantity(values[4]))
    except ValueError:
        return None
    return found if year < 100 and all(map(is_bcd, values[4:7])) else None


def time_of_day(values: Sequence[int]) -> time | None:
    """Return the time in the registers' ``values``; None if impossible."""
    second = second_of_day(values)
    return None if second is None else time(second // 3600, second // 60 % 60, second % 60)


def full_date(values: Sequence[int]) -> date | None:
    """The date with its century. The chips' 29 February 2100 becomes 1 March."""
    day = date_of(values)
    if day and _MONTH.parse(values[5])["century"]:
        return day.replace(year=day.year + 100, day=1) + timedelta(day.day - 1)
    return day


def registers_at(moment: datetime, twelve_hour: bool) -> list[int]:
    """The registers that show a time. Sunday is day 1."""
    return [
        *_SECONDS.build(moment.second),
        *_MINUTES.build(moment.minute),
        _hours(moment.hour, twelve_hour),
        moment.isoweekday() % 7 + 1,
        *_DATE.build(moment.day),
        *_MONTH.build(century=moment.year >= 2100, month=moment.month),
        *_YEAR.build(moment.year % 100),
    ]


def _hours(hour: int, twelve_hour: bool) -> int:
    if twelve_hour:
        return _HOURS.build(twelve_hour=True, twenty_or_pm=hour >= 12, hours=hour % 12 or 12)[0]
    return _HOURS.build(twenty_or_pm=hour >= 20, hours=hour % 20)[0]


def shifted(values: Sequence[int], seconds: int) -> list[int]:
    """The registers some seconds later. An impossible time, or date, stands still."""
    result = list(values)
    start, today = second_of_day(values), date_of(values)
    if start is None:
        return result
    days, rest = divmod(start + seconds, DAY)
    result[:2] = _SECONDS.build(rest % 60) + _MINUTES.build(rest // 60 % 60)
    result[2] = _hours(rest // 3600, _HOURS.parse(values[2])["twelve_hour"])
    if days:
        result[3] = (values[3] - 1 + days) % 7 + 1
    if days and today:
        centuries, number = divmod((today - _EPOCH).days + days, CENTURY_DAYS)
        then = _EPOCH + timedelta(number)
        century = _MONTH.parse(values[5])["century"] ^ centuries % 2
        month = _MONTH.build(century=century, month=then.month)
        result[4:7] = _DATE.build(then.day) + month + _YEAR.build(then.year - 2000)
    return result


@lru_cache(maxsize=256)
def seconds_until(values: tuple[int, ...], alarm: AlarmMatch) -> int | None:
    """How long until the alarm next matches; None if it never does."""
    now, today = second_of_day(values), date_of(values)
    if now is None:
        return None
    # No date is further away than 62 days, nor a date on a given weekday than two years.
    for days in range(63 if None in (alarm.weekday, alarm.date) else 731):
        if alarm.weekday not in (None, (values[3] - 1 + days) % 7 + 1):
            continue
        if alarm.date is not None and not (today and (today + timedelta(days)).day == alarm.date):
            continue
        first = now + 1 if days == 0 else 0
        for hour in _matching(alarm.hour, first // 3600, 24):
            for minute in _matching(alarm.minute, (first - 3600 * hour) // 60, 60):
                start = 3600 * hour + 60 * minute
                for second in _matching(alarm.second, first - start, 60):
                    return days * DAY + start + second - now
    return None


def _matching(wanted: int | None, first: int, limit: int) -> Sequence[int]:
    span = range(max(first, 0), limit)
    if wanted is None:
        return span
    return [wanted] if wanted in span else []
