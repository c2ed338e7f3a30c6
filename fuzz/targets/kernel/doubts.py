"""Failures that may come from our set-up, and not from the driver."""

import linecache
import re
from collections.abc import Iterable

from i2clab.emulator.ports.kernel.guest import Guest
from i2clab.emulator.ports.kernel.system import Failure

_DOUBT = "This may come from our set-up:"
_LINES_BEFORE, _LINES_OF_A_FUNCTION = 2, 40
_POLLS = 20
_UNITS = {"micro", "milli", "ohms", "value", "channel"}
"""Words that do not tell one property from another."""


def about(failure: Failure, guest: Guest, lacking: Iterable[str]) -> str:
    """A sentence, if there is a doubt. ``lacking`` are properties that the node may not have."""
    if any("logic_iomem.c" in entry.text for entry in guest.log):
        return f"{_DOUBT} the driver uses I/O ports or mapped memory, and the guest has none."
    place = failure.place
    # After a bare trap the place is only the driver's last, which may have passed a divisor on.
    before = _LINES_OF_A_FUNCTION if "Kernel mode signal" in failure.text else _LINES_BEFORE
    numbers = range(place.line - before, place.line + 1) if place else ()
    code = " ".join(linecache.getline(place.file, number) for number in numbers) if place else ""
    if failure.hang:
        if place and "firmware_loader" in place.file:
            return f"{_DOUBT} the driver waits for a firmware file, which nothing here loads."
        if guest.line_reads > _POLLS or re.search(r"wait_for_completion|wait_event", code):
            return f"{_DOUBT} the driver waits for an interrupt or a pin, which no model moves."
    elif re.search(r"division|signal [48]", failure.text):
        for name in lacking:
            words = set(re.findall(r"[a-z]{5,}", name.rpartition(",")[2])) - _UNITS
            if any(word in code for word in words):
                return f"{_DOUBT} the divisor seems to be from {name}, which the node may lack."
    elif re.search(r"pdata|platform_data|platdata", code):
        return f"{_DOUBT} the driver uses platform data, which a device tree does not give."
    return ""
