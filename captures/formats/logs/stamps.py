"""The time stamps that a logger or a terminal puts before each line."""

import re

from i2clab.protocols.units import SECOND

DAY = 24 * 3600 * SECOND
_STAMP = re.compile(
    r"(?<![\d:+-])(?P<hours>\d{1,5}):(?P<minutes>\d\d):(?P<seconds>\d\d)"
    r"(?:[.,:](?P<fraction>\d{1,9})(?:,(?P<micro>\d{3}))?)?"
    r"|\[ *(?P<uptime>\d{1,9})[.,](?P<decimals>\d{3,9})\]"
)


def stamp_ns(prefix: str) -> int | None:
    """The time in the text before a message. Of a terminal's and a device's, the latter's."""
    if not (stamps := list(_STAMP.finditer(prefix))):
        return None
    last = stamps[-1]
    if last["uptime"]:
        seconds, digits = int(last["uptime"]), last["decimals"]
    else:
        seconds = (int(last["hours"]) * 60 + int(last["minutes"])) * 60 + int(last["seconds"])
        digits = (last["fraction"] or "") + (last["micro"] or "")
    return seconds * SECOND + int(digits[:9].ljust(9, "0"))


class Timeline:
    """Makes stamps run forwards, through midnight and through a restart of the device."""

    def __init__(self) -> None:
        self._now = self._offset = 0

    def at(self, stamp: int | None) -> int:
        if stamp is None:
            return self._now
        back = self._now - (stamp + self._offset)
        if DAY // 2 < back <= DAY:
            self._offset += DAY
        elif back > SECOND:  # Threads' lines may be out of order by less.
            self._offset += back
        self._now = max(self._now, stamp + self._offset)
        return self._now
