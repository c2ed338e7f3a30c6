"""A made-up reading is found however the result is packed, and a reported failure is not one."""

import datetime
import math
import struct
import time
from array import array
from collections import deque, namedtuple
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pytest
from scenarios import found

from i2clab import fuzz_driver

SILENT = [("silent-failure", "nack@0.0")]
Pair = namedtuple("Pair", "celsius limit")


@dataclass
class Sample:
    celsius: float
    unit: str = "C"


class Plain:
    def __init__(self, celsius, ok=True):
        self.celsius, self.ok, self.itself = celsius, ok, self


class Slotted:
    __slots__ = ("_celsius",)

    def __init__(self, celsius):
        self._celsius = celsius


def celsius(bus, address=0x48):
    return struct.unpack(">h", bus.write_read(address, b"\x00", 2))[0] / 256


def returning(good, bad):
    def scenario(bus):
        with suppress(OSError):
            return good(celsius(bus))
        return bad()

    return scenario


PACKED = {
    "tuple": lambda t: (t, 80),
    "list": lambda t: [t],
    "whole numbers": lambda t: (0, int(t)),
    "dict": lambda t: {"celsius": t, "ok": True},
    "named tuple": lambda t: Pair(t, 80),
    "dataclass": Sample,
    "nested": lambda t: {"sensors": [{"lm75": (Sample(t),)}]},
    "object": Plain,
    "slots": Slotted,
    "namespace": lambda t: SimpleNamespace(celsius=t),
    "numpy array": lambda t: np.array([[t, 1.0]]),
    "numpy scalar": np.float32,
    "array": lambda t: array("f", [t]),
    "deque": lambda t: deque([t]),
    "decimal": Decimal,
    "bytes": lambda t: struct.pack(">h", int(t)),
    "text": lambda t: f"{t:.1f} degrees",
    "with the time": lambda t: (time.time(), time.monotonic_ns(), datetime.datetime.now(), t),
    "with an offset": lambda t: (t - 45, t),
}


@pytest.mark.parametrize("name", PACKED)
def test_a_zero_for_a_failed_read(name):
    pack = PACKED[name]
    assert found(returning(pack, lambda: pack(0.0)), "lm75", examples=0) == SILENT


REPORTED = {
    "None": (lambda t: (t, 80), lambda: (None, 80)),
    "NaN": (lambda t: np.array([t, t]), lambda: np.array([math.nan, 0])),
    "minus one": (lambda t: (t, t), lambda: (-1.0, -1.0)),
    "minus 999": (lambda t: (t, t), lambda: (-999.0, 0.0)),
    "status": (lambda t: (0, t), lambda: (2, 0.0)),
    "other status": (lambda t: (200, t), lambda: (503, 0.0)),
    "valid bit": (lambda t: (1, t), lambda: (0, 0.0)),
    "stale flag": (lambda t: (t, False), lambda: (0.0, True)),
    "attribute": (Plain, lambda: Plain(0.0, ok=False)),
    "word": (lambda t: (t, "ok"), lambda: (0.0, "no answer")),
    "added key": (lambda t: {"t": t}, lambda: {"t": 0.0, "error": "no answer"}),
    "empty": (lambda t: [t], list),
    "no bytes": (lambda t: bytes([int(t) & 0xFF]), bytes),
    "only the time": (lambda t: [time.time()], lambda: [time.time()]),
    "only the real time": (lambda t: [datetime.datetime.now()], lambda: [datetime.datetime.now()]),
}


@pytest.mark.parametrize("name", REPORTED)
def test_a_result_that_tells_of_the_failure(name):
    assert found(returning(*REPORTED[name]), "lm75", examples=0) == []


def test_a_mean_of_fewer_sensors_that_gives_their_number():
    def scenario(bus):
        values = []
        for address in (0x48, 0x49, 0x4A):
            with suppress(OSError):
                values.append(celsius(bus, address))
        return {"mean": sum(values) / len(values) if values else None, "sensors": len(values)}

    assert found(scenario, "lm75", "lm75@0x49,temperature=40", "lm75@0x4A", examples=0) == []


@pytest.mark.parametrize(("status", "expected"), [(0, SILENT), (1, [])])
def test_a_driver_that_checks_its_data(status, expected):
    def scenario(bus):
        try:
            data = bus.write_read(0x48, b"\x00", 2)
        except OSError:
            return status, 0
        if data[1] & 0x1F:
            raise ValueError("the unused bits are set")
        return 0, data[0]

    assert found(scenario, "lm75", examples=0) == expected


def test_the_report_names_the_part_of_the_result():
    scenario = returning(PACKED["dict"], lambda: PACKED["dict"](0.0))
    (bug,) = fuzz_driver(scenario, "lm75,temperature=30", examples=0).bugs
    assert "returned 0.0 in place of 30.0, as ['celsius'] of its result" in bug.message
