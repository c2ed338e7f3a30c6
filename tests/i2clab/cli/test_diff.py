import json

import pytest
from helpers import cli, refusal

from i2clab import BMP280, Bus, save_capture


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("diff")
    for name, setting in (("good.vcd", b"\x27"), ("<b>bad.sr", b"\x23")):
        bus = Bus(BMP280())
        bus.write_read(0x76, b"\xd0", 1)
        for number in range(600):
            bus.write(0x76, bytes([0xF5, number % 8 << 5]))
        bus.write(0x76, b"\xf4" + setting)
        save_capture(bus, folder / name)
    return folder


def test_text_and_exit_status(folder):
    done = cli("diff", "good.vcd", "<b>bad.sr", cwd=folder)
    assert done.returncode == 1
    assert "taking --device bmp280@0x76, by its ID" in done.stderr
    lines = done.stdout.splitlines()
    assert lines[2].endswith("0x27 in good and 0x23 in bad (osrs_p: x1 against skipped)")
    assert lines[3].endswith("s  S 76W+ F4+ 27+ P") and lines[4].endswith("s  S 76W+ F4+ 23+ P")
    assert lines[5:] == ["1 difference"]
    done = cli("diff", "good.vcd", "<b>bad.sr", "--ignore", "CTRL_MEAS", cwd=folder)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "no differences")


def test_jsonl_from_standard_input(folder):
    wire = cli("decode", "<b>bad.sr", "--format", "wire", cwd=folder).stdout
    done = cli("diff", "good.vcd", "-", "--format", "jsonl", cwd=folder, input=wire)
    record = json.loads(done.stdout)
    assert (record["kind"], record["register"], record["count"]) == ("setting", "CTRL_MEAS", 1)
    assert record["fields"] == [{"name": "osrs_p", "good": "x1", "bad": "skipped"}]
    assert (record["good"]["transfer"], record["bad"]["transfer"]) == (602, 602)
    assert record["good"]["time"] > 0 and record["bad"]["time"] is None


def test_the_page_leads_from_a_difference_to_both_transfers(folder, browser):
    assert cli("diff", "good.vcd", "<b>bad.sr", "--html", "out.html", cwd=folder).returncode == 1
    browser.get((folder / "out.html").as_uri())
    assert browser.find_element("tag name", "h1").text == "good.vcd against <b>bad.sr"
    browser.find_element("css selector", "nav a").click()
    good, bad = browser.find_elements("css selector", "tr:has(:target) .differs")
    assert "F4+ 27+" in good.text and "F4+ 23+" in bad.text
    place = "const box = arguments[0].getBoundingClientRect(); return box.bottom / innerHeight"
    assert 0 < browser.execute_script(place, bad) <= 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["decode", "good.vcd", "<b>bad.sr"], "i2clab diff GOOD BAD"),
        (["compare", "good.vcd", "<b>bad.sr"], "i2clab diff GOOD BAD"),
        (["diff", "good.vcd", "none.vcd"], "none.vcd: no such file"),
        (["diff", "-", "-"], "standard input can be only one"),
        (["diff", "good.vcd", "good.vcd", "--html", "good.vcd"], "ends in .html"),
    ],
)
def test_refusals(folder, arguments, words):
    assert words in refusal(*arguments, cwd=folder)
