"""The rows of readings and of LEDs."""

import numpy as np
import pytest
from selenium.webdriver.support.wait import WebDriverWait

from i2clab import CAT3649, CAT9532, NCP5623, Bus, save_capture
from i2clab.captures.page import readings
from i2clab.captures.page.page import Page
from i2clab.captures.session import Session
from i2clab.emulator.devices.lm75 import LM75

AMBER = {"lit": (255, 179, 64, 240)}


def percent(text):
    return float(text.removesuffix(" %"))


def saved(bus, folder):
    save_capture(bus, folder / "a.vcd")
    return folder / "a.vcd"


def test_a_blink_and_a_flash_read_as_they_are_drawn_and_lead_to_their_writes(page, tmp_path):
    bus = Bus(CAT9532())
    bus.write(0x60, bytes([0x12, 151, 128]))  # 1 Hz, lit for half of it
    bus.write(0x60, b"\x06\x02")
    bus.write(0x60, b"\x08\x01")
    bus.advance(20)
    for command in (b"\x07\x01", b"\x07\x00", b"\x08\x00", b"\x08\x01"):
        bus.write(0x60, command)
        bus.advance(0.01 if command in (b"\x07\x01", b"\x08\x00") else 20)
    bus.write(0x60, b"\x06\x00")
    shown = page(saved(bus, tmp_path), "-d", "cat9532")

    assert np.ptp(shown.view()) > 60
    ((_, flash),) = shown.runs(shown.track("LED4"), 4, AMBER)
    assert flash == pytest.approx(shown.x(20), abs=2)
    assert [x for _, x in shown.runs(shown.track("LED8"), 4, AMBER)][1:] == [
        pytest.approx(shown.x(40), abs=3)
    ]
    assert [shown.reads("LED4", time) for time in (10, 20, 30)] == ["0.0 %", "100.0 %", "0.0 %"]

    shown.point(shown.track("LED4"), 20, click=True)
    assert shown.texts(".row.chosen .wire") == ["S 60W+ 07+ 01+ P"]
    assert 20 < shown.view()[0] < shown.view()[1] < 20.01
    shown.press("b")
    shown.wheel(shown.track("LED4"), flash, -900)
    begin, end = shown.view()
    assert 2 < end - begin < 4 and begin < 20 < end

    line, texts = shown.pixels(shown.track("LED0"), 4), set()
    for time in (19.7, 20.25, 20.75):
        texts.add(text := shown.reads("LED0", time))
        assert text == ("on, 1 Hz" if line[round(shown.x(time))][3] > 200 else "off, 1 Hz")
    assert len(texts) == 2
    shown.point(shown.track("LED0"), 20.75, click=True)
    assert shown.texts(".row.chosen .wire") == ["S 60W+ 06+ 02+ P"]


def test_a_fade_leads_to_the_write_that_began_it(page, tmp_path):
    bus = Bus(NCP5623())
    for command in (0x21, 0x5F, 0xBF, 0xE1):
        bus.write(0x38, [command])
    bus.advance(0.05)
    bus.write(0x38, [0x61])
    bus.advance(0.35)
    bus.write(0x38, [0x00])
    shown = page(saved(bus, tmp_path), "-d", "ncp5623")
    fade = [percent(shown.reads("LED1", time)) for time in (0.005, 0.1, 0.2, 0.3)]
    assert fade == sorted(set(fade)) and fade[-1] == 100
    shown.point(shown.track("LED1"), 0.2, click=True)
    assert shown.texts(".row.chosen .wire") == ["S 38W+ E1+ P"]


def test_a_chip_with_no_i2c(page, tmp_path):
    bus = Bus(chip := CAT3649())
    for level, hold in ((False, 0.01), (True, 0.01), (False, 0.05)):
        chip.set_pin("ADIM", level)
        bus.advance(hold)
    shown = page(saved(bus, tmp_path), "-d", "cat3649,adim=ADIM")
    found = [percent(shown.reads("LED1 to LED6", time)) for time in (0.005, 0.015, 0.068)]
    assert found == [0, 100, 0]
    assert shown.reads("current", 0.015).endswith(" mA")
    shown.point(shown.track("current"), 0.015, click=True)
    assert shown.selection() is None


def test_many_rows_scroll_even_for_a_file_with_no_times(page, tmp_path):
    lines = (f"S 40W+ {9 + 4 * n:02X}+ 08+ P\n" for n in range(16))
    (tmp_path / "a.txt").write_text("S 40W+ 00+ 01+ P\n" + "".join(lines))
    shown = page(tmp_path / "a.txt", "-d", "pca9685", "--from-power-on")
    assert "more rows" in shown.one("#more-tracks").text
    view = shown.view()
    shown.wheel(shown.one("#tracks"), 50, 1000)
    last = shown.track("LED15", ".value")
    WebDriverWait(shown.browser, 5, 0.05).until(lambda _: last.text == "50.0 %")
    assert shown.view() == view
    assert [shown.reads(name, np.mean(view)) for name in ("LED5", "LED15")] == ["50.0 %", "0.0 %"]
    shown.track("LED14", ".label").click()
    assert shown.texts(".row.chosen .wire") == ["S 40W+ 41+ 08+ P"]


def temperatures(folder, values):
    """An LM75 is read each second, and another, at -5 °C, at the start."""
    lines = ["0.500000 s  S 49W+ 00+ Sr 49R+ FB+ 00- P"]
    lines += (f"{n}.000000 s  S 48W+ 00+ Sr 48R+ {t:02X}+ 00- P" for n, t in enumerate(values, 1))
    (folder / "a.txt").write_text("\n".join(lines) + "\n")
    return folder / "a.txt"


def test_readings_are_plotted_on_the_waveforms_axis(page, tmp_path):
    values = [20] * 2000 + [30] * 3000
    values[4000] = 85
    shown = page(temperatures(tmp_path, values), "-d", "lm75@0x48", "-d", "lm75@0x49")
    assert shown.texts(".reading .chip") == ["lm75@0x48", "lm75@0x49"]
    plot, green = shown.track("temperature"), {"line": (111, 211, 176, 255)}
    shown.point(plot, 1000)
    assert shown.texts(".reading .value") == ["20 °C", "-5 °C"]
    assert shown.reads("temperature", 3000) == "30 °C"
    assert shown.texts(".scale span") == ["85", "20", "-5"]

    # One reading in 5,000 still shows, at the top of the scale, and can be clicked.
    ((_, spike),) = shown.runs(plot, 8, green)
    assert spike == pytest.approx(shown.x(4001), abs=1.5)
    shown.point(plot, 4001, click=True, y=8)
    assert shown.texts(".row.chosen .wire") == ["S 48W+ 00+ Sr 48R+ 55+ 00- P"]
    assert shown.selection() == 4002 and shown.texts(".reading .value")[0] == "85 °C"
    assert shown.view() == pytest.approx([4001, 4001], abs=0.001)

    # Zoomed in, the scale is that of what is in view: the step to 30 °C now fills the row.
    shown.press("b")
    shown.wheel(plot, shown.x(2001), -300)
    assert shown.texts(".scale span") == ["30", "20", "-5"]
    ((_, step),) = shown.runs(plot, 20, green)
    assert shown.view()[1] < 4000 and step == pytest.approx(shown.x(2001), abs=1.5)


def test_the_page_says_when_it_leaves_readings_out(tmp_path, monkeypatch):
    monkeypatch.setattr(readings, "MAX_READINGS", 3)
    session = Session(temperatures(tmp_path, [20] * 5), [LM75(0x48)])
    list(Page(session).written(str(tmp_path / "a.html")))
    assert "the page holds only the first 3 readings" in session.notices


def test_each_chip_behind_a_multiplexer_has_rows_and_a_screen_of_its_own(page, tmp_path):
    lines = []
    for channel, celsius, leds in ((1, 20, "01"), (2, 30, "04")) * 2:
        lines += [f"S 70W+ {channel:02X}+ P", f"S 48W+ 00+ Sr 48R+ {celsius:02X}+ 00- P"]
        lines += ["S 60W+ 03+ 80+ P", f"S 60W+ 06+ {leds}+ P", "S 3CW+ 00+ 8D+ 14+ AF+ P"]
    (tmp_path / "a.txt").write_text("\n".join(lines) + "\n")
    chips = ("tca9548a", "lm75", "cat9532", "ssd1306")
    shown = page(tmp_path / "a.txt", *(f"--device={chip}" for chip in chips))
    assert shown.texts(".track .value") == ["20 °C", "30 °C", "100.0 %", "100.0 %"]
    assert shown.texts(".lamp .chip") == ["0x60/0x70:0", "0x60/0x70:1"]
    assert shown.texts(".screen figcaption") == ["ssd1306@0x3C/0x70:0", "ssd1306@0x3C/0x70:1"]
    shown.track("LED1", ".label").click()
    assert shown.selection() == 9


def test_an_led_leads_to_its_write_in_a_log_that_the_models_see_only_part_of(page, tmp_path):
    (tmp_path / "a.log").write_text(
        "12:00:01.250 -> I2C (0x68) reading 1 bytes from 0x75.... Done (0 read).\n"
        "12:00:01.250 -> I2C (0x60) writing 1 bytes to 0x6...1. Done.\n"
        "12:00:01.250 -> I2C (0x60) writing 1 bytes to 0x3...80. Done.\n"
    )
    shown = page(tmp_path / "a.log", "-d", "cat9532")
    shown.track("LED0", ".label").click()
    assert shown.texts(".row.chosen .wire") == ["S 60W+ 06+ 01+ P"]
