"""The HTML page, in Chromium."""

import numpy as np
import pytest
from helpers import cli, refusal
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait
from waves import capture, levels, samples, write_sr

from i2clab import CAT3649, CAT9532, NCP5623, Bus, save_capture
from i2clab.captures.page import screens
from i2clab.captures.session import Session
from i2clab.emulator.devices.lcd import LCD2004
from i2clab.emulator.devices.ssd1306 import SSD1306


class Page:
    def __init__(self, browser, path, *options):
        self.browser, out = browser, path.parent / "page.html"
        self.done = cli("decode", path, "--html", out, *options)
        browser.get(out.as_uri())
        WebDriverWait(browser, 60).until(lambda _: self.one("#waveform").get_attribute("data-end"))

    def one(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def settle(self):
        self.browser.execute_async_script("requestAnimationFrame(() => setTimeout(arguments[0]))")

    def texts(self, selector):
        self.settle()
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
        return self.browser.execute_script(script, selector)

    def view(self):
        self.settle()
        return [
            float(self.one("#waveform").get_attribute(f"data-{n}")) / 1e9 for n in ("begin", "end")
        ]

    def brightness(self, name, time):
        script = """const [name, time, done] = arguments;
        Capture.load().then(({ lamps }) => {
          const { points } = lamps.find((lamp) => lamp.name === name);
          done(points[5 * upTo(points, time, 5) - 4]);
        });"""
        return self.browser.execute_async_script(script, name, time * 1e9)


@pytest.fixture
def page(browser):
    yield lambda *arguments: Page(browser, *arguments)
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


@pytest.fixture
def leds(tmp_path):
    bus = Bus(CAT9532(), NCP5623())
    bus.write(0x60, b"\x06\x01")
    bus.advance(0.1)
    for command in (0x21, 0x5F, 0xBF, 0xE1):
        bus.write(0x38, [command])
    bus.advance(0.4)
    bus.write(0x60, b"\x0a\x55")
    bus.write(0x60, b"\x06\x00")
    bus.advance(0.1)
    save_capture(bus, tmp_path / "leds.sr")
    return tmp_path / "leds.sr", "-d", "cat9532", "-d", "ncp5623"


def test_the_list_is_searchable_and_a_row_leads_to_its_waveform(page, leds):
    shown = page(*leds)
    assert len(shown.texts(".row")) == 7
    shown.one("#search").send_keys("0x38 red")
    assert shown.texts(".row .wire") == ["S 38W+ 5F+ P"]
    assert "RED = 31" in shown.texts(".row .meaning")[0]
    shown.one(".row").click()
    begin, end = shown.view()
    assert 0.1 < begin < end < 0.101


def test_a_finding_jumps_to_its_place(page, leds):
    shown = page(*leds)
    shown.one(".finding.error").click()
    assert shown.texts(".row.chosen.error .wire") == ["S 60W+ 0A+ 55+ P"]
    begin, end = shown.view()
    assert 0.5 < begin < end < 0.502


def test_zooming_and_panning(page, leds):
    shown = page(*leds)
    shown.one("#fit").click()
    assert np.ptp(shown.view()) == pytest.approx(0.6, abs=0.01)
    origin = ScrollOrigin.from_element(shown.one("#waveform"))
    ActionChains(shown.browser).scroll_from_origin(origin, 0, -400).pause(0.3).perform()
    begin, end = shown.view()
    assert end - begin < 0.3
    ActionChains(shown.browser).drag_and_drop_by_offset(shown.one("#waveform"), -200, 0).perform()
    assert shown.view()[0] > begin


def test_the_waveform_shows_the_captured_bits(page, tmp_path):
    shown = page(capture(tmp_path, "S 55W+ C3+ P"))
    shown.settle()
    script = """const canvas = document.getElementById("waveform");
    const row = (y) => canvas.getContext("2d").getImageData(0, y, canvas.width, 1).data;
    const [scl, sda] = [row(40), row(86)], lit = (pixels, x) => pixels[4 * x + 3] > 200;
    let bits = "";
    for (let x = GUTTER + 1; x < canvas.width; x++) {
      if (lit(scl, x) && !lit(scl, x - 1)) bits += +lit(sda, x);
    }
    return bits;"""
    assert shown.browser.execute_script(script)[:18] == "101010100" + "110000110"


def test_brightness_follows_writes_and_a_fade(page, leds):
    shown = page(*leds)
    assert [shown.brightness("LED0", time) for time in (0.3, 0.55)] == [1, 0]
    fade = [shown.brightness("LED1", time) for time in (0.102, 0.2, 0.3, 0.4)]
    assert fade == sorted(set(fade))
    assert fade[-1] == pytest.approx(1)


def test_brightness_of_a_chip_with_no_i2c(page, tmp_path):
    bus = Bus(chip := CAT3649())
    for level, hold in ((False, 0.01), (True, 0.01), (False, 0.05)):
        chip.set_pin("ADIM", level)
        bus.advance(hold)
    save_capture(bus, tmp_path / "a.vcd")
    shown = page(tmp_path / "a.vcd", "-d", "cat3649,adim=ADIM")
    found = [shown.brightness("LED1 to LED6", time) for time in (0.005, 0.015, 0.068)]
    assert found == [0, pytest.approx(1), 0]


def test_100_000_transfers_keep_only_the_rows_in_view(page, tmp_path):
    usual, last = (samples(levels(line), 1) for line in ("S 60W+ 06+ P", "S 38W+ 2A+ P"))
    path = write_sr(tmp_path / "a.sr", np.append(np.tile(usual, 99_999), last), member=1 << 22)
    shown = page(path)
    assert shown.one("#totals").text.startswith("100,000 transfers")
    assert len(shown.texts(".row")) < 60
    shown.one("#search").send_keys("38w", Keys.DOWN)
    assert shown.texts("#detail-title") == ["Transfer 100,000"]


def test_names_from_the_file_stay_text(page, tmp_path):
    name = "</script><img src=x>{script}{data}"
    path = capture(tmp_path, "S 60W+ 06+ P", "S 60W+ 06+ P", names=(name, "<!--"))
    shown = page(path.rename(tmp_path / "<b>&amp;{data}.sr"))
    assert shown.one("#name").text == "<b>&amp;{data}.sr"
    assert any(name in line for line in shown.texts("#summary li"))
    assert shown.texts("img, h1 b") == []


def test_a_decoded_file_and_a_damaged_one_get_a_page(page, tmp_path):
    (tmp_path / "a.txt").write_text("S 2A5W+ 01+ Sr 2A5R+ 7E- P\nS 60W+ ~10 P\nS 60W+ oops\n")
    shown = page(tmp_path / "a.txt")
    assert (shown.done.returncode, len(shown.texts(".row"))) == (2, 2)
    assert any("line 3" in line for line in shown.texts("#summary li"))


def test_the_page_never_replaces_a_capture(tmp_path):
    path = capture(tmp_path, "S 60W+ P")
    assert "ends in .html" in refusal("decode", path, "--html", path)


def blinking(path, count):
    """Transfer n lights the top left pixel if n is odd."""
    bus = Bus(SSD1306(), speed=400_000)
    bus.write(0x3C, bytes.fromhex("00 8D14 A1 C8 AF"))
    for n in range(1, count):
        bus.write(0x3C, [0x80, 0x00, 0x40, n % 2])
    save_capture(bus, path)
    return path


def test_the_screen_follows_the_cursor(page, tmp_path):
    shown = page(blinking(tmp_path / "oled.vcd", 4), "-d", "ssd1306")
    script = "return arguments[0].getContext('2d').getImageData(0, 0, 1, 1).data[0] > 0"

    def lit():
        return shown.browser.execute_script(script, shown.one(".screen canvas"))

    assert lit()
    rows = [f'.row[data-transfer="{n}"]' for n in range(3)]
    assert [(shown.one(row).click(), lit())[1] for row in rows] == [False, True, False]
    shown.one(".screen input").send_keys(Keys.ARROW_LEFT)
    assert lit() and shown.texts(".row.chosen .wire") == ["S 3CW+ 80+ 00+ 40+ 01+ P"]


def test_a_displays_text_stays_text(page, tmp_path):
    markup = "</script><img src=x>"
    bus = Bus(LCD2004())
    bus.write(0x27, [0x2C, 0x28])
    for byte, rs in [(0x28, 8), (0x0C, 8), *((letter, 9) for letter in markup.encode())]:
        bus.write(0x27, [n << 4 | rs | e for n in divmod(byte, 16) for e in (4, 0)])
    save_capture(bus, tmp_path / "lcd.vcd")
    shown = page(tmp_path / "lcd.vcd", "-d", "lcd2004", "--from-power-on")
    assert shown.texts(".screen pre")[0].startswith(markup) and not shown.texts("img")


def test_screens_are_thinned_over_the_whole_capture(tmp_path, monkeypatch):
    monkeypatch.setattr(screens, "MAX_SIZE", 100_000)
    session = Session(blinking(tmp_path / "oled.vcd", 400), ["ssd1306"])
    history = screens.ScreenHistory(session.replay.state)
    last = list(session.transfers())[-1].end_ns
    (frames,) = history.frames.values()
    assert 10 < len(frames) < 40 and frames[-1].time_ns == last
    assert np.diff([frame.time_ns for frame in frames]).max() < last / 8
