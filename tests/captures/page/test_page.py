"""The HTML page, in Chromium."""

from itertools import pairwise

import numpy as np
import pytest
from helpers import refusal
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.support.wait import WebDriverWait
from waves import capture, levels, samples, write_sr

from i2clab import CAT9532, NCP5623, Bus, save_capture
from i2clab.captures.page import screens
from i2clab.captures.session import Session
from i2clab.emulator.devices.lcd import LCD2004
from i2clab.emulator.devices.ssd1306 import SSD1306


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
    shown.one(".finding.error .body").click()
    assert shown.texts(".row.chosen.error .wire") == ["S 60W+ 0A+ 55+ P"]
    begin, end = shown.view()
    assert 0.5 < begin < end < 0.502


def test_zooming_and_panning(page, leds):
    shown = page(*leds)
    shown.press("+", "0")
    assert np.ptp(shown.view()) == pytest.approx(0.6, abs=0.01)
    origin = ScrollOrigin.from_element(shown.one("#waveform"))
    ActionChains(shown.browser).scroll_from_origin(origin, 0, -400).pause(0.3).perform()
    begin, end = shown.view()
    assert end - begin < 0.3
    ActionChains(shown.browser).drag_and_drop_by_offset(shown.one("#waveform"), -200, 0).perform()
    assert shown.view()[0] > begin


def test_the_waveform_shows_the_captured_bits(page, tmp_path):
    shown = page(capture(tmp_path, "S 55W+ C3+ P"))
    shown.view()
    script = """const canvas = document.getElementById("waveform");
    const row = (y) => canvas.getContext("2d").getImageData(0, y, canvas.width, 1).data;
    const [scl, sda] = [row(SIGNALS_TOP), row(SIGNALS_TOP + SIGNAL_HEIGHT)];
    const lit = (pixels, x) => pixels[4 * x + 3] > 200;
    let bits = "";
    for (let x = new Axis(0, 1).left + 1; x < canvas.width; x++) {
      if (lit(scl, x) && !lit(scl, x - 1)) bits += +lit(sda, x);
    }
    return bits;"""
    assert shown.browser.execute_script(script)[:18] == "101010100" + "110000110"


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


def test_a_hexadecimal_query_matches_a_whole_byte_or_address(page, tmp_path):
    lines = [
        "S 51W+ 02+ Sr 51R+ 16- P",
        "S 51W+ 09+ 63+ P",
        "S 63W- P",
        "S 163W+ 06+ 30+ P",
        "S 20W+ 36+ 3A+ P",
    ]
    (tmp_path / "a.txt").write_text("\n".join(lines) + "\n")
    shown = page(tmp_path / "a.txt", "-d", "pcf8563")
    for query, numbers in {
        "0x63": [1, 2],
        "63": [1, 2],
        "63w": [2],
        "63-": [2],
        "0x6": [3],
        "0X3a": [4],
        "0x163": [3],
        "0x363A": [4],
        "0x51 0x63": [1],
        "pcf8563": [0, 1],
        "seconds (": [0],
        "0x85": [],
        "": [0, 1, 2, 3, 4],
    }.items():
        assert shown.search(query) == [lines[n] for n in numbers], query


def test_a_long_transfers_detail_has_its_end(page, tmp_path):
    data = " ".join(f"{n % 251:02X}+" for n in range(16_383))
    wire = f"S 50W+ 00+ 00+ Sr 50R+ {data} EE- P"
    (tmp_path / "a.txt").write_text(wire + "\n")
    shown = page(tmp_path / "a.txt", "-d", "24c256")
    assert "".join(shown.texts("#detail-text > :not(.meaning)")) == wire
    last = shown.texts("#detail-text .meaning")[-1].splitlines()[-1]
    assert "[0x3FF0]" in last and last.endswith(" EE")
    shown.one("#detail").send_keys(Keys.END)
    bottom = "byId('detail-text').getBoundingClientRect().bottom"
    WebDriverWait(shown.browser, 5, 0.05).until(lambda _: shown.value(f"{bottom} < innerHeight"))


COLOURS = {
    "S": (76, 208, 138, 255),
    "address": (124, 108, 240, 255),
    "write": (47, 111, 181, 255),
    "read": (35, 133, 109, 255),
    "ACK": (76, 208, 138, 77),
    "NACK": (255, 107, 107, 230),
    "P": (255, 107, 107, 255),
}
DECODED = {
    "a time for each byte but the address": """Time [s],Packet ID,Address,Data,Read/Write,ACK/NAK
1.000000,0,0x90,0x01,Write,ACK
1.000200,1,0x91,0x19,Read,ACK
1.000290,1,0x91,0x80,Read,NAK
2.000000,2,0x90,0x02,Write,ACK
""",
    "a time for each condition and byte": """name,type,start_time,duration,ack,address,read,data
I2C,start,1.000000,1e-8,,,,
I2C,address,1.000010,8e-5,true,0x48,false,
I2C,data,1.000100,8e-5,true,,,0x01
I2C,start,1.000200,1e-8,,,,
I2C,address,1.000210,8e-5,true,0x48,true,
I2C,data,1.000300,8e-5,true,,,0x19
I2C,data,1.000390,8e-5,false,,,0x80
I2C,stop,1.000485,1e-8,,,,
""",
    "one time for two transfers": """1.000000 s  S 48W+ 01+ Sr 48R+ 19+ 80- P
1.000000 s  S 48W+ 02+ P
1.000400 s  S 48W+ 03+ P
""",
    "no times": "[0x90+0x01+[0x91+0x19+0x80-]\n",
}


@pytest.mark.parametrize("kind", DECODED)
def test_each_byte_of_a_decoded_file_has_a_place_of_its_own(page, tmp_path, kind):
    (tmp_path / "a.txt").write_text(DECODED[kind])
    shown = page(tmp_path / "a.txt")
    assert shown.texts(".row.chosen .wire") == ["S 48W+ 01+ Sr 48R+ 19+ 80- P"]
    runs = shown.runs(shown.one("#waveform"), 56, COLOURS)
    # The edge of a box may be half covered, and so look like another.
    boxes = [name for (name, x), (_, to) in pairwise([*runs, ("", 9999)]) if to - x > 4]
    drawn = " ".join(name for name in boxes if name not in ("S", "P"))
    assert drawn.startswith("address ACK write ACK address ACK read ACK read NACK")
    marks = shown.runs(shown.one("#waveform"), 52, {n: COLOURS[n] for n in ("S", "P")})
    places = {name: [x for n, x in runs if n == name] for name in COLOURS}
    assert [name for name, _ in marks[:3]] == ["S", "S", "P"]
    assert marks[0][1] < places["address"][0] and marks[2][1] > places["read"][-1]
    if kind == "a time for each byte but the address":
        assert places["read"] == pytest.approx([shown.x(1.0002), shown.x(1.00029)], abs=8)
        assert shown.texts(".row .when")[0] == "1.000000 s"


def test_a_finding_leads_to_its_own_transfer_among_those_of_one_time(page, tmp_path):
    lines = ["S 60W+ 06+ 01+ P", "S 60W+ 0A+ 55+ P", "S 60W+ 06+ 00+ P"]
    (tmp_path / "a.txt").write_text("".join(f"1.000000 s  {line}\n" for line in lines))
    shown = page(tmp_path / "a.txt", "-d", "cat9532")
    shown.one(".finding.error .body").click()
    assert shown.texts(".row.error .wire") == shown.texts(".row.chosen .wire") == [lines[1]]
