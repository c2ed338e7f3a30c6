"""How the HTML pages of 100,000 transfers and of 350,000 readings behave in headless Chromium."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from decode_speed import run
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

WRITES = """
import random, sys, i2clab
bus, data = i2clab.Bus(i2clab.CAT9532(), speed=400_000, log_limit=10**6), random.Random(0)
for _ in range(100_000):
    bus.write(0x60, bytes([data.randrange(6, 10), data.randrange(256)]))
i2clab.save_capture(bus, sys.argv[1])
"""
READINGS = """
import random, sys, i2clab
bus, data = i2clab.Bus(chip := i2clab.MPU6050(), speed=400_000, log_limit=10**6), random.Random(0)
bus.write(0x68, b"\\x6b\\x01")
bus.write(0x68, b"\\x1b\\x00\\x00")
bus.advance(0.1)
for _ in range(50_000):
    chip.temperature = data.uniform(20, 30)
    bus.advance(0.001)
    bus.write_read(0x68, b"\\x3b", 14)
i2clab.save_capture(bus, sys.argv[1])
"""
CAPTURES = {
    "100,000 writes to LEDs": (WRITES, "cat9532", "blink0"),
    "50,000 bursts of seven readings": (READINGS, "mpu6050", "0x3b"),
}
ACTIONS = {
    "jump to a transfer": 'document.querySelector(".row").click()',
    "fit the whole capture": 'byId("fit").click()',
    "zoom in": 'byId("zoom-in").click()',
    "scroll the list to its middle": 'byId("list").scrollTop = byId("list").scrollHeight / 2',
    "search": 'byId("search").value = query; byId("search").dispatchEvent(new Event("input"))',
}
TIMED = """const [query, done] = arguments, began = performance.now(); %s;
requestAnimationFrame(() => setTimeout(() => done(performance.now() - began)));"""


def measure(browser: webdriver.Chrome, folder: Path, script: str, chip: str, query: str) -> None:
    capture, page = folder / "a.sr", folder / f"{chip}.html"
    subprocess.run([sys.executable, "-c", script, capture], check=True)
    decode = [sys.executable, "-P", "-m", "i2clab", "decode", capture, "-d", chip]
    seconds, _, memory = run([*decode, "--html", page])
    print(f"written in {seconds:.1f} s with {memory:.0f} MB; {page.stat().st_size / 1e6:.1f} MB")
    began = time.perf_counter()
    browser.get(page.as_uri())
    drawn = "return byId('waveform').dataset.end"
    WebDriverWait(browser, 60, 0.02).until(lambda _: browser.execute_script(drawn))
    print(f"opened in {time.perf_counter() - began:.1f} s")
    for label, action in ACTIONS.items():
        print(f"{label:32} {browser.execute_async_script(TIMED % action, query):4.0f} ms")


def main() -> None:
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or "chromium"
    flags = ["headless=new", "disable-background-networking", "window-size=1360,960"]
    if os.geteuid() == 0:
        flags.append("no-sandbox")
    for flag in flags:
        options.add_argument("--" + flag)
    service = webdriver.ChromeService(shutil.which("chromedriver") or "chromedriver")
    with tempfile.TemporaryDirectory() as folder, webdriver.Chrome(options, service) as browser:
        for title, (script, chip, query) in CAPTURES.items():
            print(title)
            measure(browser, Path(folder), script, chip, query)


if __name__ == "__main__":
    main()
