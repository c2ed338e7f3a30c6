"""``--pin PA0=0@1s`` and ``--send 'help\\r'@2s``: what a hand does to the board, and when."""

import codecs
import re
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial

from i2clab.emulator.ports.mcu.firmware import Firmware
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import SECOND, parse_quantity, to_ns

_LEVELS = {"0": False, "low": False, "1": True, "high": True, "z": None}


class Script:
    """Runs firmware, and stops at each step's time to take it."""

    def __init__(self, firmware: Firmware, pins: Iterable[str], sends: Iterable[str]) -> None:
        self.firmware, self._bus = firmware, firmware._bus
        steps: list[tuple[int, Callable[[], None]]] = []
        for text in pins:
            time, setting = _timed(text)
            steps.append((time, act := pin_setting(firmware, setting)))
            if setting.strip().upper().endswith("V"):
                act()  # A wrong voltage is refused before the run, as is a wrong name.
            firmware.set_pin(setting.partition("=")[0].strip(), None)
        for text in sends:
            time, words = _timed(text)
            steps.append((time, partial(firmware.send, unescaped(words))))
        began = self._bus.now_ns
        self._steps = deque(sorted(((began + t, act) for t, act in steps), key=lambda s: s[0]))

    def run(self, seconds: float, until: Callable[[], object] | None = None) -> None:
        end = self._bus.now_ns + to_ns(seconds)
        while self._steps and (time := self._steps[0][0]) <= end:
            if self.firmware.run(max(0, time - self._bus.now_ns) / SECOND, until):
                return
            self._steps.popleft()[1]()
        self.firmware.run(max(0, end - self._bus.now_ns) / SECOND, until)


def pin_setting(firmware: Firmware, text: str) -> Callable[[], None]:
    """What carries out ``PA0=1`` or ``PA0=1.65V``."""
    name, _, level = (part.strip() for part in text.partition("="))
    if level.lower() in _LEVELS:
        return partial(firmware.set_pin, name, _LEVELS[level.lower()])
    if level.upper().endswith("V"):
        return partial(firmware.set_voltage, name, parse_quantity(level, "V"))
    raise InputError(f"--pin {text} sets no level; write it like PA0=0, PA0=1@2s or PA0=1.65V")


def _timed(text: str) -> tuple[int, str]:
    if match := re.fullmatch(r"(.*)@([\d.]+ ?(?:[muµ]?s|min|hr?))", text, re.DOTALL):
        return to_ns(parse_quantity(match[2], "s")), match[1]
    return 0, text


def unescaped(text: str) -> bytes:
    try:
        escaped = text.encode(errors="surrogateescape")
        return codecs.decode(escaped, "unicode_escape").encode("latin-1")
    except UnicodeError:
        raise InputError(f"--send {text!r} has a bad escape; use \\r, \\n, \\x1B or \\\\") from None
