"""A planted bug for each verdict, and what counts as reporting an error."""

import enum
import time
from contextlib import suppress

import adafruit_tca9548a
import pytest
from scenarios import crashes, found, light, retries_for_ever, swallows

from i2clab import CircuitPythonI2C, Device, MicroPythonI2C, fuzz_driver


def writes_the_error_back(bus):
    try:
        old = bus.write_read(0x60, b"\x06", 1)[0]
    except OSError as error:
        old = -error.errno & 0xFF
    bus.write(0x60, [6, old | 1])


def forgets_the_stop(bus):
    i2c = MicroPythonI2C(bus)
    if i2c.writeto(0x60, b"\x06", False) != 1:
        raise OSError("refused")
    i2c.readfrom(0x60, 1)


def caches_too_early(bus):
    cache = {}

    def set_led():
        if not cache:
            cache["lit"] = True
            light(bus)

    return set_led


def resumes_after_the_wrong_byte(bus):
    try:
        bus.write(0x50, b"\x06ab")
    except OSError:
        time.sleep(0.01)
        bus.write(0x50, b"\x06ab" + bytes(bus.write_read(0x50, b"\x00", 1)))


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (retries_for_ever, ("hang", "unplug@0.0")),
        (crashes, ("crash", "nack@0.0")),
        (swallows, ("silent-failure", "nack@0.0")),
        (writes_the_error_back, ("collateral-write", "nack@0.0")),
        (forgets_the_stop, ("bus-locked", "nack@0.1")),
        (caches_too_early, ("no-recovery", "nack@0.0")),
    ],
)
def test_a_planted_bug_gives_one_entry_with_one_fault(scenario, expected):
    assert found(scenario) == [expected]


def test_no_recovery_shows_the_traffic_of_the_repeated_call():
    def scenario(bus):
        failures = []

        def set_led():
            failures.append(1)
            bus.write(0x60, [6, len(failures)])
            failures.clear()

        return set_led

    (bug,) = fuzz_driver(scenario, "cat9532", examples=0).bugs
    assert (bug.verdict, bug.traffic) == ("no-recovery", ["S 60W- P", "S 60W+ 06+ 02+ P"])


def test_a_rule_broken_only_on_the_error_path():
    assert found(resumes_after_the_wrong_byte, "24c02", examples=0) == [("rule", "nack@0.0")]


def test_the_lock_leak_in_adafruits_multiplexer_driver():
    def scenario(bus):
        channel = adafruit_tca9548a.TCA9548A(CircuitPythonI2C(bus))[0]
        channel.try_lock()
        channel.unlock()

    bug = fuzz_driver(scenario, "tca9548a", examples=20).bugs[0]
    assert (bug.verdict, bug.faults) == ("bus-locked", ["nack@0.0"])
    assert "adafruit_tca9548a.py" in bug.where and "channel_switch" in bug.source


@pytest.mark.parametrize("then", [b"", b"\x03\x40"])
def test_a_new_reading_that_changes_no_write_does_not_excuse_a_lost_one(then):
    def scenario(bus):
        swallows(bus)
        status = bus.write_read(0x60, b"\x00", 1)[0]
        bus.write(0x60, then)
        return status

    assert found(scenario) == [("silent-failure", "nack@0.0")]


Status = enum.Enum("Status", "OK BROKEN")


Mode = enum.Enum("Mode", "OFF ON")


def returning(good, bad, reads):
    def scenario(bus):
        try:
            if reads:
                bus.write_read(0x60, b"\x06", 1)
            light(bus)
        except OSError as error:
            return bad(error)
        return good

    return scenario


@pytest.mark.parametrize(
    ("good", "bad", "reads"),
    [
        (Status.OK, lambda error: Status.BROKEN, True),
        ((True, ""), lambda error: (False, str(error)), True),
        (None, lambda error: error, True),
        ((7, None), lambda error: (0, error), True),
        ({"ok": True}, lambda error: {"ok": False}, True),
        (2, lambda error: 1, False),
        ([], lambda error: [6], False),
        ("done", str, False),
    ],
)
def test_a_returned_error_is_a_report(good, bad, reads):
    assert found(returning(good, bad, reads), examples=0) == []


@pytest.mark.parametrize(
    ("good", "bad", "reads"),
    [
        (25, lambda error: 0, True),
        ((1, 2), lambda error: (0, 0), True),
        (Mode.ON, lambda error: Mode.OFF, True),
        (object(), lambda error: object(), False),
    ],
)
def test_a_made_up_value_is_no_report(good, bad, reads):
    assert found(returning(good, bad, reads), examples=0) == [("silent-failure", "nack@0.0")]


@pytest.mark.parametrize(
    ("instead", "expected"),
    [(0, [("silent-failure", "nack@0.0")]), (-1, []), (None, []), (float("nan"), [])],
)
def test_a_number_made_up_for_a_failed_read(instead, expected):
    def scenario(bus):
        with suppress(OSError):
            return bus.write_read(0x48, b"\x00", 1)[0]
        return instead

    assert found(scenario, "lm75", examples=0) == expected


@pytest.mark.parametrize(
    ("chip", "address", "place", "usual"), [("pca9554", 0x20, 1, 0xFF), ("24c02", 0x50, 9, 0xFF)]
)
def test_a_failed_read_taken_for_the_reset_value_is_found(chip, address, place, usual):
    def scenario(bus):
        old = usual
        with suppress(OSError):
            old = bus.write_read(address, [place], 1)[0]
        bus.write(address, [place, old & ~1])

    assert found(scenario, chip, examples=0) == [("collateral-write", "nack@0.0")]


def test_a_lost_write_of_the_time_of_day_is_still_found():
    def scenario(bus):
        with suppress(OSError):
            bus.write(0x68, [2, time.gmtime().tm_hour % 10])

    assert found(scenario, "ds3231", examples=0) == [("silent-failure", "nack@0.0")]


class Latch(Device):
    addresses = (0x60,)


def test_a_model_that_shows_no_state_is_judged_by_the_bytes_it_took():
    def retries(bus):
        try:
            light(bus)
        except OSError:
            light(bus)

    assert found(swallows, Latch) == [("silent-failure", "nack@0.0")]
    assert found(retries, Latch) == []
