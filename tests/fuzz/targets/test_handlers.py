"""One handler that drops errors is one bug, and the report points at it."""

import asyncio
import logging
import sys
from contextlib import contextmanager, suppress

import pytest
import smbus2

from i2clab import fuzz_driver


def put(bus, register):
    bus.write(0x40, [register, 0x11])


def one_except():
    with smbus2.SMBus(1) as bus:
        try:
            bus.write_byte_data(0x40, 1, 0x11)
            bus.write_byte_data(0x40, 2, 0x22)
        except KeyError:
            raise
        except OSError:  # A
            with suppress(KeyError):
                logging.getLogger("driver").debug({}["missing"])


def two_excepts(bus):
    try:
        put(bus, 1)
        put(bus, 2)
    except OSError:  # A
        pass
    try:
        put(bus, 3)
        put(bus, 4)
    except OSError:  # B
        pass


def suppressed():
    with smbus2.SMBus(1) as bus:
        with suppress(OSError):  # A
            bus.write_byte_data(0x40, 1, 0x11)
            bus.write_byte_data(0x40, 2, 0x22)
        with suppress(OSError):  # B
            bus.write_byte_data(0x40, 3, 0x33)


def quietly(action):
    try:
        return action()
    except OSError:  # A
        return None


def in_a_helper(bus):
    quietly(lambda: bus.write(0x40, [1, 1]))
    quietly(lambda: bus.write(0x40, [2, 2]))


@contextmanager
def quiet():
    try:
        yield
    except OSError:  # A
        return


def in_a_context_manager(bus):
    with quiet():
        bus.write(0x40, [1, 1])
    with quiet():
        bus.write(0x40, [2, 2])


def wraps(bus, register):
    try:
        put(bus, register)
    except OSError as error:
        raise RuntimeError("no answer") from error


def retries(bus, register):
    for _ in range(3):
        with suppress(OSError):
            return put(bus, register)
    raise RuntimeError("no answer")


def around(write):
    def scenario(bus):
        with suppress(RuntimeError):  # A
            write(bus, 1)
        with suppress(RuntimeError):  # B
            write(bus, 2)

    return scenario


def in_a_coroutine(bus):
    async def write(register):
        put(bus, register)

    async def main():
        try:
            await write(1)
            await write(2)
        except OSError:  # A
            pass

    asyncio.run(main())


@pytest.mark.parametrize(
    ("scenario", "marks"),
    [
        (one_except, "A"),
        (two_excepts, "AB"),
        (suppressed, "AB"),
        (in_a_helper, "A"),
        (in_a_context_manager, "A"),
        (around(wraps), "AB"),
        (around(retries), "AB"),
        (in_a_coroutine, "A"),
    ],
)
def test_each_handler_is_one_bug(scenario, marks):
    tracer = sys.gettrace()
    bugs = fuzz_driver(scenario, "generic@0x40", examples=20).bugs
    assert {bug.verdict for bug in bugs} == {"silent-failure"}
    assert sorted(bug.source.rpartition("# ")[2] for bug in bugs) == list(marks)
    assert sys.gettrace() is tracer
