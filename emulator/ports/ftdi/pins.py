"""Which of the adapter's pins a bus may touch, and finding the one that pulls SCL.

Outside MPSSE mode, so at plug-in, on opening and closing and at each restart, the chip is a UART.
It then drives some pins high, whatever they are wired to.
"""

import re
from collections.abc import Collection
from typing import Any

from i2clab.emulator.ports.ftdi import hardware
from i2clab.emulator.ports.ftdi.mpsse import CLOCK_BITS, GET_LOW, SET_LOW
from i2clab.protocols.errors import InputError

SCL_PULL, OLD_SCL_PULL, SCL_SENSE, SDA = 1 << 7, 1 << 4, 1 << 5, 1 << 6
UART_OUTPUTS = {0: "TXD", 2: "RTS#", 4: "DTR#"}
REWIRE = (
    "SCL is tied to AD4, which the adapter drives high as DTR# whenever it is not serving, "
    "against your MCU; move that wire to AD7"
)
_LOOKS, _SAMPLES = 5, 160
_MOSTLY = 0.8


def spare_pin(name: str) -> int:
    match = re.fullmatch(r"(?i)a?(?:d(?:bus)?([12347])|c(?:bus)?([0-7]))", name)
    if not match:
        raise InputError(f"{name!r} is no spare pin of the adapter; use D1 to D4 or C0 to C7")
    return int(match[1]) if match[1] else 8 + int(match[2])


def uart_warnings(pull: int, spare: Collection[int]) -> list[str]:
    texts = [REWIRE] if pull == OLD_SCL_PULL else []
    return texts + [
        f"the adapter drives D{number} high as {UART_OUTPUTS[number]} whenever it is not serving; "
        "use D1 or D3 in its place, or put 1 kΩ in series"
        for number in sorted(spare)
        if number in UART_OUTPUTS
    ]


def find_scl_pull(ftdi: Any, spare: Collection[int] = ()) -> int | None:
    """The pin that is joined to SCL. A busy bus shows it; an idle one gets one harmless pulse."""
    pins = [pin for pin in (SCL_PULL, OLD_SCL_PULL) if pin.bit_length() - 1 not in spare]
    look = bytes([GET_LOW, CLOCK_BITS, 0]) * _SAMPLES
    samples = b"".join(hardware.ask(ftdi, look, _SAMPLES) for _ in range(_LOOKS))
    if low := [sample for sample in samples if not sample & SCL_SENSE]:
        high = [sample for sample in samples if sample & SCL_SENSE]
        joined = [pin for pin in pins if _mostly(low, pin, False) and _mostly(high, pin, True)]
        return joined[-1] if joined else None
    for pin in reversed(pins):
        pulse = bytes([SET_LOW, 0, pin, CLOCK_BITS, 4, GET_LOW, SET_LOW, 0, 0])
        if not hardware.ask(ftdi, pulse, 1)[0] & SCL_SENSE:
            return pin
    return None


def _mostly(samples: list[int], pin: int, level: bool) -> bool:
    """On an edge, two pins of one wire may differ."""
    return sum(bool(sample & pin) == level for sample in samples) >= _MOSTLY * len(samples)
