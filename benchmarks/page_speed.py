"""How the HTML page of 100,000 transfers behaves in headless Chromium."""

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

DRAW = """
import random, sys, i2clab
bus, data = i2clab.Bus(i2clab.CAT9532(), speed=400_000, log_limit=10**6), random.Random(0)
for _ in range(100_000):
    bus.write(0x60, bytes([data.randrange(6, 10), data.randrange(256)]))
i2clab.save_capture(bus, sys.argv[1])
"""
ACTIONS = {
    "fit the whole capture": 'byId("fit").click()',
    "zoom in": 'byId("zoom-in").click()',
    "scroll the list to its middle": 'byId("list").scrollTop = 1.2e6',
    "search": 'byId("search").value = "blink0"; byId("search").dispatchEvent(new Event("input"))',
    "jump to a transfer": 'document.querySelector(".row").click()',
}
TIMED = """const began = performance.now(); %s;
requestAnimationFrame(() => setTimeout(() => arguments[0](performance.now() - began)));"""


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
        capture, page = Path(folder, "a.sr"), Path(folder, "a.html")
        subprocess.run([sys.executable, "-c", DRAW, capture], check=True)
        decode = [sys.executable, "-P", "-m", "i2clab", "decode", capture, "-d", "cat9532"]
        seconds, _, memory = run([*decode, "--html", page])
        print(
            f"written in {seconds:.1f} s with {memory:.0f} MB; {page.stat().st_size / 1e6:.1f} MB"
        )
        began = time.perf_counter()
        browser.get(page.as_uri())
        drawn = "return byId('waveform').dataset.end"
        WebDriverWait(browser, 60, 0.02).until(lambda _: browser.execute_script(drawn))
        print(f"opened in {time.perf_counter() - began:.1f} s")
        for label, action in ACTIONS.items():
            print(f"{label:32} {browser.execute_async_script(TIMED % action):4.0f} ms")


if __name__ == "__main__":
    main()
