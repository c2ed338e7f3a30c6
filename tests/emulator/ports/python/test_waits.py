"""Waits other than time.sleep, in virtual time."""

import asyncio
import select
import socket
import threading
import time

import pytest

from i2clab import Bus, device, emulate, fuzz_driver

HOUR = 3600


def by_timer(seconds):
    (timer := threading.Timer(seconds, int)).start()
    timer.join()


def by_condition(seconds):
    with (condition := threading.Condition()):
        condition.wait(seconds)


def by_silent_socket(seconds):
    one, other = socket.socketpair()
    with one, other:
        select.select([one], [], [], seconds)


WAITS = {
    "asyncio": lambda seconds: asyncio.run(asyncio.sleep(seconds)),
    "uasyncio": lambda seconds: asyncio.run(__import__("uasyncio").sleep_ms(seconds * 1000)),
    "sleep_ms": lambda seconds: asyncio.run(asyncio.sleep_ms(seconds * 1000)),
    "event": lambda seconds: threading.Event().wait(seconds),
    "condition": by_condition,
    "timer": by_timer,
    "select": by_silent_socket,
}


def measure(bus, wait, seconds):
    """An SHT31 takes up to 15 ms for this measurement."""
    bus.write(0x44, b"\x24\x00")
    WAITS[wait](seconds)
    return bus.read(0x44, 3)


@pytest.mark.parametrize("wait", WAITS)
def test_a_wait_lets_a_conversion_finish_only_if_it_is_long_enough(wait):
    with emulate(Bus(device("sht31"))) as bus:
        assert measure(bus, wait, 0.02) == b"\x66\x66\x93"
        with pytest.raises(OSError):
            measure(bus, wait, 0.002)


def run(main):
    with emulate(Bus()) as bus:
        return asyncio.run(main()), bus.now_ns / 1e9


def test_gathered_sleeps_overlap_and_end_in_order():
    async def main():
        async def sleep(hours):
            await asyncio.sleep(hours * HOUR)
            order.append(round((time.monotonic() - began) / HOUR, 3))

        order, began = [], time.monotonic()
        await asyncio.gather(*map(sleep, (3, 1, 2)))
        return order

    assert run(main) == ([1, 2, 3], pytest.approx(3 * HOUR, abs=0.01))


def test_time_outs_come_when_due():
    async def main():
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(asyncio.sleep(9 * HOUR), HOUR)
        with pytest.raises(TimeoutError):
            async with asyncio.timeout(HOUR):
                await asyncio.Event().wait()
        return await asyncio.wait_for(asyncio.sleep(HOUR, "in time"), 2 * HOUR)

    assert run(main) == ("in time", pytest.approx(3 * HOUR, abs=0.01))


def test_a_task_that_only_yields_does_not_hold_up_a_timer():
    async def main():
        sleeper = asyncio.create_task(asyncio.sleep(0.01, "woke"))
        while not sleeper.done():
            await asyncio.sleep(0)
        return sleeper.result()

    assert run(main)[0] == "woke"


def test_a_time_out_waits_for_real_work_in_a_thread_or_on_a_socket():
    real_sleep = time.sleep

    async def main():
        loop = asyncio.get_running_loop()
        await asyncio.wait_for(asyncio.to_thread(real_sleep, 0.05), HOUR)
        one, other = socket.socketpair()
        with one, other:
            one.setblocking(False)
            (timer := threading.Timer(0.05, other.send, [b"x"])).start()
            received = await asyncio.wait_for(loop.sock_recv(one, 1), HOUR)
            timer.join()
        return received

    received, seconds = run(main)
    assert received == b"x" and 0.05 < seconds < HOUR


def test_an_event_waits_for_the_thread_that_sets_it():
    done = threading.Event()
    with emulate(Bus()) as bus:
        (timer := threading.Timer(0.02, done.set)).start()
        assert done.wait(HOUR)
        timer.join()
    assert 0.02 <= bus.now_ns / 1e9 < HOUR


def test_an_earlier_thread_and_a_block_with_real_time_leave_the_bus_alone():
    go = threading.Event()
    thread = threading.Thread(target=lambda: go.wait() and WAITS["asyncio"](0.01))
    thread.start()
    with emulate(bus := Bus()):
        go.set()
        thread.join()
    with emulate(bus, virtual=False):
        WAITS["uasyncio"](0.01)
    assert bus.now_ns == 0


@pytest.mark.parametrize("wait", ["asyncio", "event"])
def test_a_fuzzed_scenario_may_wait(wait):
    assert fuzz_driver(lambda bus: measure(bus, wait, 0.02), "sht31", examples=0).bugs == []
