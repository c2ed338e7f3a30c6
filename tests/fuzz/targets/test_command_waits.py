"""Programs that sleep, wait on timers or poll."""

import sys

import pytest
from helpers import compiled, needs_run

from i2clab import InputError, fuzz_driver

pytestmark = needs_run
OPENING = """
import fcntl, os, select, threading, time
from concurrent.futures import ThreadPoolExecutor
node = os.open("/dev/i2c-1", os.O_RDWR)
fcntl.ioctl(node, 0x703, {address})
def run_number():
    with open("runs", "a") as file:
        file.write(".")
        return file.tell()
def in_thread(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()
"""
ADDRESSES = {"lm75": 0x48, "sht31": 0x44, "24c02": 0x50}


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fuzz(code, chip="lm75", faults=("nack@0",), **settings):
    program = [sys.executable, "-S", "-c", OPENING.format(address=ADDRESSES[chip]) + code]
    return fuzz_driver(program, chip, faults=faults, **settings)


@pytest.mark.parametrize(
    "sleep", ["time.sleep(1000)", "select.select([], [], [], 1000)", "select.poll().poll(10**6)"]
)
def test_long_sleeps_are_skipped_in_the_clean_run_too(sleep):
    assert fuzz(f"for _ in range(3): {sleep}; os.read(node, 2)").bugs == []


def test_many_retries_with_sleeps_are_no_hang():
    code = """
for _ in range(500):
    try: os.read(node, 2); break
    except OSError: time.sleep(2)
else: raise SystemExit(1)
"""
    assert fuzz(code, faults=["unplug@0"]).bugs == []


def test_a_program_that_watches_its_own_clock_gets_real_sleeps():
    code = """
end = time.monotonic() + 0.2
while time.monotonic() < end:
    os.read(node, 2)
    time.sleep(0.1)
"""
    report = fuzz(code)
    assert report.bugs == [] and report.transfers <= 2


def test_a_timers_wait_is_not_held_against_the_timeout():
    code = "os.read(node, 2); threading.Event().wait(1.1)"
    assert fuzz(code, faults=(), timeout=1).bugs == []


@pytest.mark.parametrize("wait", ["time.sleep(1)", "threading.Event().wait(1)", "pass"])
def test_an_endless_clean_run_is_a_hang(wait):
    (bug,) = fuzz(f"os.read(node, 2)\nwhile True: {wait}", faults=(), timeout=0.2).bugs
    assert bug.verdict == "hang"


def test_the_budget_stops_a_long_clean_run():
    with pytest.raises(InputError, match="raise --budget"):
        fuzz("threading.Event().wait(3000)", timeout=1000, budget=0.1)


@pytest.mark.parametrize(
    "wait",
    [
        "select.select([], [], [], 0.02)",
        "select.select([os.pipe()[0]], [], [], 0.02)",
        "p = select.poll(); p.register(os.pipe()[0]); p.poll(20)",
        "select.epoll().poll(0.02)",
        "threading.Event().wait(0.02)",
        "in_thread(time.sleep, 0.02)",
    ],
)
def test_one_thread_waits_and_others_transfer(wait):
    code = f"in_thread(os.write, node, b'\\x24\\0'); {wait}; in_thread(os.read, node, 6)"
    assert fuzz(code, "sht31").bugs == []


def test_a_sleep_that_is_too_short_is_still_found():
    with pytest.raises(InputError, match="no fault at all"):
        fuzz("os.write(node, b'\\x24\\0'); time.sleep(1e-6); os.read(node, 6)", "sht31")


MONITORED = r"""
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <pthread.h>
#include <sys/ioctl.h>
#include <unistd.h>
static void *monitor(void *unused) { for (;;) usleep(1000000); }
int main(void) {
    pthread_t thread;
    int fd = open("/dev/i2c-1", O_RDWR);
    unsigned char now[7], seconds = 0;
    pthread_create(&thread, NULL, monitor, NULL);
    ioctl(fd, I2C_SLAVE, 0x68);
    for (int n = 0; n < 100; n++)
        if (write(fd, &seconds, 1) != 1 || read(fd, now, 7) != 7) return 1;
    return now[0] >= 0x10 || now[1];
}
"""


def test_a_background_threads_sleeps_do_not_run_the_chips_clock_ahead(tmp_path):
    program = compiled(tmp_path, MONITORED, "-pthread")
    assert fuzz_driver([program], "ds3231", faults=["nack@0"]).bugs == []


POLLS = """
for _ in range(1 + run_number()):
    os.write(node, b"\\1"); os.read(node, 1)
os.write(node, b"\\0"); os.read(node, 2)
"""
POLLS_FOR_AN_ACK = """
os.write(node, b"\\0a")
time.sleep(0.001 if run_number() < 3 else 0.02)
for _ in range(20):
    try: os.write(node, b"\\0"); break
    except OSError: time.sleep(0.001)
"""


@pytest.mark.parametrize(("code", "chip"), [(POLLS, "lm75"), (POLLS_FOR_AN_ACK, "24c02")])
def test_the_number_of_polls_may_vary(code, chip):
    assert fuzz(code, chip, faults=()).bugs == []


@pytest.mark.parametrize(
    "code",
    [
        "os.write(node, bytes([3, run_number(), 0])); os.write(node, b'\\3\\0\\0')",
        "os.write(node, bytes([run_number() % 4])); os.read(node, 1)",
        "for _ in range(run_number()): os.write(node, b'\\1\\1'); os.write(node, b'\\1\\0')",
    ],
)
def test_other_traffic_in_each_run_is_refused(code):
    with pytest.raises(InputError, match=r"not repeatable.*one sent"):
        fuzz(code)
