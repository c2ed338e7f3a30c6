"""The view, the list, the findings and the selection follow each other."""

import random

import numpy as np
import pytest
from helpers import cli
from selenium.webdriver import Keys
from waves import levels, samples, write_sr

from i2clab import read_capture

COUNT = 1575
IDLE, STUCK = 3, 2  # SCL is bit 0 and SDA bit 1.


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """Turns of a good write and a bad one, at 1 MHz. Then SCL is stuck for 50 ms, and a write."""
    pause = np.full(200, IDLE)
    good, bad = (samples(levels(line), 5) for line in ("S 60W+ 06+ 00+ P", "S 60W+ 0A+ 55+ P"))
    parts = [*[good, pause, bad, pause] * COUNT, np.full(50_000, STUCK), np.tile(pause, 50), good]
    data = np.concatenate(parts).astype(np.uint8)
    return write_sr(tmp_path_factory.mktemp("page") / "a.sr", data, member=1 << 22)


@pytest.fixture(scope="module")
def spans(path):
    return [(transfer.time, transfer.end_ns / 1e9) for transfer in read_capture(path)]


def selected(shown, spans):
    """The selection, which has to be in the view too."""
    number, (begin, end) = shown.selection(), shown.view()
    if number:
        assert spans[number - 1][0] <= end and begin <= spans[number - 1][1]
    return number


def test_every_occurrence_of_a_chips_finding_is_marked_and_can_be_reached(page, path, spans):
    shown = page(path, "-d", "cat9532")
    place = ".finding.error .place"
    assert shown.texts(place) == ["1,575 times"]
    for _ in range(3):
        shown.one(".finding.error .body").click()
    assert (shown.texts(place), selected(shown, spans)) == (["3 of 1,575"], 6)
    shown.one(".finding.error .previous").click()
    assert (shown.texts(place), selected(shown, spans)) == (["2 of 1,575"], 4)
    shown.press("ppp")
    assert (shown.texts(place), selected(shown, spans)) == (["1,574 of 1,575"], 2 * COUNT - 2)
    shown.press("n")
    assert set(shown.texts(".row.error .wire")) == {"S 60W+ 0A+ 55+ P"}
    assert shown.texts(".row.error.chosen") and shown.texts(".tag") == ["cat9532.reserved-pointer"]
    shown.press("0")
    marks = shown.runs(shown.one("#waveform"), 25, {"error": (255, 107, 107, 255)})
    line = shown.pixels(shown.one("#waveform"), 25)
    assert marks and line[round(shown.x(spans[-40][0]))][0] > 200

    # A mark leads to its finding, and a search does not hide it.
    assert set(shown.search("0x06")) == {"S 60W+ 06+ 00+ P"}
    assert shown.selection() is None
    shown.point(shown.one("#waveform"), spans[2000][0], click=True, y=28)
    assert selected(shown, spans) == pytest.approx(2000, abs=30)
    shown.one(".finding.error .next").click()
    assert selected(shown, spans) and shown.texts(".row.chosen .wire") == ["S 60W+ 0A+ 55+ P"]
    assert shown.texts("#matches") == ["1,576 of 3,151"]

    # A finding outside any transfer leaves none selected, and the keys go on from there.
    shown.one(".finding.warning .body").click()
    begin, end = shown.view()
    assert shown.selection() is None and spans[-2][1] < (begin + end) / 2 < spans[-1][0]
    shown.press(Keys.DOWN)
    assert selected(shown, spans) == len(spans)


@pytest.mark.parametrize(
    ("line", "rule"),
    [("S 33W- P", "bus.no-answer"), ("S 60R+ 01+ P", "bus.read-not-nacked")],
)
def test_so_is_every_one_of_the_buss(page, tmp_path, line, rule):
    shown = page(write_sr(tmp_path / "a.sr", np.tile(samples(levels(line), 5), COUNT)))
    shown.press("np")
    assert shown.texts(".finding.active b") == [f"warning {rule}"]
    assert (shown.texts(".active .place"), shown.selection()) == (["1,575 of 1,575"], COUNT)


def test_the_keys_and_the_pointer_keep_the_parts_together(page, path, spans):
    shown = page(path)
    shown.one("#search").send_keys(Keys.TAB)
    outline = "getComputedStyle(document.querySelector(arguments[0])).outlineStyle"
    assert shown.value(outline, "#list") == shown.value(outline, ".row.chosen") == "solid"
    shown.press(Keys.END, Keys.DOWN)
    assert selected(shown, spans) == len(spans)
    shown.press(Keys.UP, Keys.PAGE_UP)
    assert len(spans) - 40 < selected(shown, spans) < len(spans) - 5
    shown.press(Keys.HOME, Keys.UP, Keys.DOWN)
    assert selected(shown, spans) == 2

    # After the list is scrolled away, Down begins among the rows in sight.
    shown.value("byId('list').scrollTop = 1000 * ROW_HEIGHT")
    shown.press(Keys.DOWN)
    assert selected(shown, spans) == 1001

    # Zooming keeps the selection, by the keys and by the wheel.
    shown.press("0" + "+" * 12)
    assert selected(shown, spans) == 1001 and np.ptp(shown.view()) < 0.001
    band = shown.one("#band").rect
    assert [band["x"], band["x"] + band["width"]] == pytest.approx(
        [shown.x(time) for time in spans[1000]], abs=2
    )
    shown.press("0")
    shown.wheel(shown.one("#waveform"), shown.x(spans[1000][0]) + 2, -2500)
    assert selected(shown, spans) == 1001 and np.ptp(shown.view()) < 0.002

    # Where the view goes, the selection and the list follow, and Back returns.
    shown.press(Keys.RIGHT * 12)
    before = selected(shown, spans), shown.view()
    assert before[0] > 1001
    shown.one("#overview").click()
    assert selected(shown, spans) == pytest.approx(1330, abs=100)
    shown.one("#back").click()
    assert (selected(shown, spans), shown.view()) == before

    keys = [*"+-0bnp", Keys.LEFT, Keys.RIGHT, Keys.UP, Keys.DOWN, Keys.END, Keys.PAGE_UP]
    shown.search("0x0a")
    shown.press(Keys.TAB)
    chance = random.Random(0)
    for key in chance.choices(keys, k=30):
        shown.press(key * chance.randint(1, 6))
        selected(shown, spans)


def test_two_findings_of_one_rule_keep_their_own_occurrences(page, tmp_path):
    (tmp_path / "a.txt").write_text("S 60W+ 0A+ 55+ P\nS 60W+ 0B+ 55+ P\n" * 700)
    shown = page(tmp_path / "a.txt", "-d", "cat9532")
    assert shown.texts(".finding.error .place") == ["700 times"] * 2
    shown.press("np")
    assert shown.selection() == 1399
    assert cli("check", tmp_path / "a.txt", "-d", "cat9532").stdout.count("700 times") == 2
