"""``kernel survey`` on a handful of drivers, whose bugs are confirmed in docs/kernel-bugs.md."""

import json
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from helpers import cli, command, refusal
from kernels import need_kernel

STORED = Path(__file__).with_name("survey-v1.json")


def survey(*arguments):
    need_kernel()
    return cli("kernel", "survey", "-j1", *arguments)


def drivers_in(folder, key="drivers"):
    return {row["module"]: row for row in json.loads((folder / "survey.json").read_text())[key]}


def test_bugs_in_linux_and_the_commands_that_show_them(tmp_path):
    bugs = {
        "emc2305": ("crash", "emc2305_show_fan"),
        "rohm_bu27034": ("hang", "bu27034_read_result"),
        "rtc_rx8025": ("crash", "rx8025_read_reg"),
    }
    done = survey("emc2305", "drivers/rtc/rtc-rx8025.c", "rohm-bu27034", "--out", tmp_path)
    assert done.returncode == 1 and "3 of 3 drivers probed" in done.stdout
    for name, row in drivers_in(tmp_path).items():
        verdict, function = bugs[name]
        (entry,) = (e for e in row["reports"] if e["verdict"] == verdict and function in e["where"])
        assert 0 < row["blocks_run"] < row["blocks"] and entry["command"] in done.stdout
        shown = cli(*shlex.split(entry["command"])[1:])
        assert shown.returncode == 1 and f"in {function} (" in shown.stderr


def test_it_stops_goes_on_and_is_split_into_shards(tmp_path):
    need_kernel()
    line = ["lm75", "sht21", "tmp117", "--budget=1.5s", "--ignore=silent-failure"]
    whole = command("kernel", "survey", "-j1", *line, "--out", tmp_path / "all")
    with subprocess.Popen(whole, stderr=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
        assert any(row.startswith("fuzzing") for row in run.stderr)
        run.send_signal(signal.SIGTERM)
        assert "2 of the drivers left" in run.communicate()[1] and run.returncode == 130
    first = (tmp_path / "all/drivers/lm75.json").stat().st_mtime_ns
    assert list(drivers_in(tmp_path / "all")) == ["lm75"]
    survey(*line, "--shard=1/2", "--out", tmp_path / "all")
    assert list(drivers_in(tmp_path / "all")) == ["lm75", "tmp117"]
    assert (tmp_path / "all/drivers/lm75.json").stat().st_mtime_ns == first
    survey(*line, "--shard=2/2", "--out", tmp_path / "other")
    shutil.copytree(tmp_path / "other", tmp_path / "all", dirs_exist_ok=True)
    assert "3 of 3 drivers probed" in survey("--out", tmp_path / "all").stdout


def stored_in(folder, change=lambda rows: None):
    data = json.loads(STORED.read_text())
    change({row["module"]: row for row in data["drivers"]})
    (folder / "drivers").mkdir(parents=True)
    (folder / "drivers/all.json").write_text(json.dumps(data))
    return folder


def test_against_an_earlier_result_only_what_is_new_shows(tmp_path):
    def patched(rows):
        crash = rows["emc2305"]["reports"][0]
        crash["where"] = crash["where"].replace(":254", ":260")

    def broken(rows):
        rows["emc2305"]["reports"][0]["source"] = "ret = 1 / other;"
        rows["tmp117"] |= {"state": "not built", "reason": "a typo"}

    line = ["kernel", "survey", "--against", STORED, "--out"]
    same = cli(*line, stored_in(tmp_path / "same", patched))
    assert same.returncode == 0 and "Found 0 new reports" in same.stdout
    assert "emc2305" not in same.stdout
    worse = cli(*line, stored_in(tmp_path / "worse", broken))
    assert worse.returncode == 1 and "1 / other" in worse.stdout and "a typo" in worse.stdout
    assert drivers_in(tmp_path / "worse", "new").keys() == {"emc2305", "tmp117"}
    assert len(drivers_in(tmp_path / "worse")) == 3


def test_a_damaged_result(tmp_path):
    stored_in(tmp_path, lambda rows: rows["tmp117"].update(state="lost"))
    assert "all.json is damaged" in refusal("kernel", "survey", "--out", tmp_path)


def test_the_page(browser, tmp_path):
    def marked(rows):
        rows["tmp117"]["reason"] = "<img src=x onerror=alert(1)>"

    cli("kernel", "survey", "--out", stored_in(tmp_path, marked))
    browser.get((tmp_path / "survey.html").as_uri())

    def shown():
        rows = browser.find_elements("css selector", "#drivers tbody tr")
        return [row.text.split()[0] for row in rows if row.is_displayed()]

    assert shown() == ["emc2305", "tmp117", "rtc_rx8025"]
    assert "<img src=x" in browser.find_element("id", "drivers").text
    browser.find_element("id", "fatal").click()
    assert shown() == ["emc2305", "rtc_rx8025"]
    browser.find_element("id", "search").send_keys("division")
    assert shown() == ["emc2305"]
    browser.find_element("tag name", "summary").click()
    assert browser.find_element("tag name", "pre").text.startswith("i2clab run --device generic@")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["drivers/hwmom"], "did you mean drivers/hwmon?"),
        (["rtc", "--shard=0/2"], "K from 1 to N"),
        (["rtc", "--ignore=crush"], "did you mean crash?"),
        (["rtc", "--against=missing"], "No such file"),
        (["rtc", "--against", __file__], "is no survey's result"),
        ([], "has no results"),
    ],
)
def test_bad_input(tmp_path, arguments, words):
    need_kernel()
    assert words in refusal("kernel", "survey", *arguments, "--out=new", cwd=tmp_path)
    assert not list(tmp_path.iterdir())
