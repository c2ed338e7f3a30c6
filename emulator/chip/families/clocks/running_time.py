"""A real-time clock's time as its users see it: as an option, and in a snapshot."""

import datetime as dt
from typing import Any

from i2clab.emulator.chip.options import Option

_WEEKDAY = 3
"""Where the date begins in the seven time registers."""


class RunningTime(Option[dt.datetime | None]):
    """Given, it is the time at power-on. Assigned, it sets the clock. Read, it is the time now."""

    def __init__(self, last_year: int) -> None:
        super().__init__(None, "the running time; a clock that is given one counts as set")
        self.last_year = last_year

    def __get__(self, device: Any, owner: Any = None) -> dt.datetime | None:
        return self if device is None else device._reading()  # type: ignore[return-value]

    def check(self, owner: str, given: Any) -> dt.datetime:
        try:
            value = dt.datetime.fromisoformat(given) if isinstance(given, str) else given
        except ValueError:
            value = None
        if isinstance(value, dt.datetime) and 2000 <= value.year <= self.last_year:
            return value
        raise self.refusal(owner, given)

    def allowed(self) -> str:
        return f"a time from 2000 to {self.last_year}, like 2013-03-10T23:35:30"

    def show(self, value: Any) -> str:
        return value.isoformat() if value else "none"


class Moment:
    """A clock's reading in one run, equal to that of a run that differs only in its length."""

    def __init__(self, reading: dt.datetime | None, run_seconds: int, raw: bytes) -> None:
        self._reading, self._run_seconds, self._raw = reading, run_seconds, raw

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Moment):
            return False
        if self._reading is None or other._reading is None:
            return self._raw[_WEEKDAY:] == other._raw[_WEEKDAY:] and self._reading == other._reading
        slack = abs(self._run_seconds - other._run_seconds) + 1
        return abs((self._reading - other._reading).total_seconds()) <= slack

    def __repr__(self) -> str:
        return str(self._reading or self._raw.hex(" "))
