"""Drivers that never end, or run in threads: stopping them and saying why."""

import datetime
import queue
import threading
import time
from contextlib import suppress

import pytest
from scenarios import crashes, found, light, retries_for_ever

from i2clab import InputError, Register, RegisterDevice, fuzz_driver


def spins_off_the_bus(bus):
    try:
        light(bus)
    except OSError:
        while True:
            pass


def deadlocks(bus):
    lock = threading.Lock()
    for _ in range(2):
        lock.acquire()
        with suppress(OSError):
            return light(bus)
    return None


@pytest.mark.parametrize("scenario", [spins_off_the_bus, deadlocks])
def test_a_hang_that_never_touches_the_bus(scenario):
    assert found(scenario, faults=["nack@0.0"]) == [("hang", "nack@0.0")]


def retries_with_sleeps(bus):
    while True:
        with suppress(OSError):
            return light(bus)
        time.sleep(0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("work", "verdict"),
    [
        (retries_with_sleeps, "hang"),
        (retries_for_ever, "hang"),
        (spins_off_the_bus, "hang"),
        (crashes, "crash"),
        (light, "silent-failure"),
    ],
)
def test_a_worker_thread_is_judged_quietly_and_ends(work, verdict, capfd):
    threads = []

    def scenario(bus):
        threads.append(threading.Thread(target=work, args=[bus], daemon=True))
        threads[-1].start()
        threads[-1].join()

    assert found(scenario, faults=["unplug@0.0"]) == [(verdict, "unplug@0.0")]
    for thread in threads:
        thread.join(60)
    assert not any(thread.is_alive() for thread in threads) and not capfd.readouterr().err


def test_a_hang_on_a_datetime_deadline_says_that_it_keeps_real_time():
    def scenario(bus):
        deadline = datetime.datetime.now() + datetime.timedelta(hours=1)
        while datetime.datetime.now() < deadline:
            with suppress(OSError):
                return light(bus)
            time.sleep(1)
        raise TimeoutError

    for driver, hinted in ((scenario, True), (retries_with_sleeps, False)):
        (bug,) = fuzz_driver(driver, "cat9532", faults=["unplug@0"], timeout=0.3).bugs
        assert bug.verdict == "hang" and ("keeps real time" in bug.message) == hinted


@pytest.mark.parametrize(
    ("chip", "words"), [("24c02", "datetime.*queue.*as a command"), ("24c02@0x51", "addresses")]
)
def test_a_clean_run_that_fails_blames_real_waits_only_if_the_chip_is_there(chip, words):
    def scenario(bus):
        bus.write(0x50, b"\x00a")
        with suppress(queue.Empty):
            queue.Queue().get(timeout=0.01)
        bus.write(0x50, b"\x01b")

    with pytest.raises(InputError, match=words):
        fuzz_driver(scenario, chip)


class CountsPolls(RegisterDevice):
    registers = (Register("BUSY", 0x0E, access="ro"), Register("START", 0x0D))

    def on_register_write(self, register, value):
        self["BUSY"] = 0x23

    def on_register_read(self, register):
        self["BUSY"] = max(self["BUSY"] - 1, 0)


@pytest.mark.parametrize(
    ("chip", "start"), [("ds3231", [0x0E, 0x3C]), (lambda: CountsPolls(0x68), [0x0D, 1])]
)
@pytest.mark.parametrize(("tries", "expected"), [(10**9, [("hang", "stall@0.0")]), (50, [])])
def test_a_chip_that_never_finishes(chip, start, tries, expected):
    def scenario(bus):
        bus.write(0x68, start)
        for _ in range(tries):
            if not bus.write_read(0x68, b"\x0e", 1)[0] & 0x20:
                return
            time.sleep(0.01)
        raise RuntimeError("still converting")

    assert found(scenario, chip, examples=0) == expected


def test_one_loop_is_one_hang_at_that_loop():
    def acknowledges(bus):
        with suppress(OSError):
            bus.write(0x50, b"")
            return True
        return False

    def scenario(bus):
        for place in range(2):
            with suppress(OSError):
                bus.write(0x50, [place, 1])
            while not acknowledges(bus):
                time.sleep(0.001)

    hangs = [
        bug for bug in fuzz_driver(scenario, "24c02", examples=0).bugs if bug.verdict == "hang"
    ]
    assert [bug.source for bug in hangs] == ["while not acknowledges(bus):"]
