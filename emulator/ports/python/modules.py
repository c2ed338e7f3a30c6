"""The modules that only a board has, as far as I2C drivers need them."""

import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

from i2clab.emulator.ports.python import ustruct
from i2clab.emulator.ports.python.circuitpython import CircuitPythonI2C
from i2clab.emulator.ports.python.strict import HardwareI2C, PythonSmbus, SoftI2C
from i2clab.protocols.units import MICROSECOND, MILLISECOND

TICKS_PERIOD = 1 << 30
RENAMED = (
    "array",
    "asyncio",
    "binascii",
    "collections",
    "errno",
    "io",
    "json",
    "os",
    "re",
    "struct",
    "sys",
)
"""MicroPython also has these with a ``u`` in front."""
Members = dict[str, Any]


class BoardPin:
    """``machine.Pin``. It keeps its level, and is wired to nothing."""

    IN, OUT, OPEN_DRAIN, PULL_UP, PULL_DOWN, IRQ_FALLING, IRQ_RISING = range(7)

    def __init__(self, *arguments: object, value: int | None = None, **settings: object) -> None:
        self.arguments = arguments
        self._level = 1 if value is None else int(bool(value))

    def value(self, level: object = None) -> int | None:
        if level is None:
            return self._level
        self._level = int(bool(level))
        return None

    __call__ = value

    def on(self) -> None:
        self._level = 1

    def off(self) -> None:
        self._level = 0

    def init(self, *arguments: object, value: int | None = None, **settings: object) -> None:
        self.value(value)


def unchanged(value: Any) -> Any:
    """``const``, and the decorators that choose a code emitter."""
    return value


_shared: list[CircuitPythonI2C] = []


def _board_i2c() -> CircuitPythonI2C:
    """As on a board, the same object each time."""
    if not _shared or _shared[0]._gone:
        _shared[:] = [CircuitPythonI2C()]
    return _shared[0]


def _sleep_ms(ms: int) -> Any:
    return import_module("asyncio").sleep(ms / 1000)


def _wait_for_ms(awaitable: Any, timeout: int | None) -> Any:
    return import_module("asyncio").wait_for(awaitable, None if timeout is None else timeout / 1000)


MICROPYTHON_ASYNCIO: Members = {"sleep_ms": _sleep_ms, "wait_for_ms": _wait_for_ms}


def members(name: str) -> Members:
    """What the fake for this module holds."""
    if name[1:] in RENAMED:
        own = {"ustruct": ustruct.MEMBERS, "uasyncio": MICROPYTHON_ASYNCIO}.get(name, {})
        return public(import_module(name[1:])) | own
    if name == "busio":  # Drivers import the other classes for their annotations.
        others = () if name in sys.modules else ("SPI", "UART")
        return {"I2C": CircuitPythonI2C} | {other: type(other, (), {}) for other in others}
    tables: dict[str, Members] = {
        "board": {"I2C": _board_i2c, "STEMMA_I2C": _board_i2c, "SCL": "SCL", "SDA": "SDA"},
        "machine": {"I2C": HardwareI2C, "SoftI2C": SoftI2C, "Pin": BoardPin},
        "micropython": dict.fromkeys(("const", "native", "viper"), unchanged),
        "smbus": {"SMBus": PythonSmbus},
    }
    return tables[name]


def public(module: object) -> Members:
    return {key: value for key, value in vars(module).items() if not key.startswith("_")}


def micropython_time(wait: Callable[[int], object], read: Callable[[], int]) -> Members:
    """What MicroPython adds to ``time``, from a sleep and a clock in nanoseconds."""
    half = TICKS_PERIOD // 2
    return {
        "sleep_ms": lambda ms: wait(max(ms, 0) * MILLISECOND) and None,
        "sleep_us": lambda us: wait(max(us, 0) * MICROSECOND) and None,
        "ticks_ms": lambda: read() // MILLISECOND % TICKS_PERIOD,
        "ticks_us": lambda: read() // MICROSECOND % TICKS_PERIOD,
        "ticks_add": lambda ticks, delta: (ticks + delta) % TICKS_PERIOD,
        "ticks_diff": lambda a, b: (a - b + half) % TICKS_PERIOD - half,
    }
