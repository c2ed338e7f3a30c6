"""A new phase is one more entry in a list, and its test cases can carry the chip's replies."""

import inspect
import json

import pytest
from helpers import cli

from i2clab import InputError, fuzz_driver
from i2clab.fuzz import runs
from i2clab.fuzz.faults import ChipReply, Fault
from i2clab.fuzz.search.phases import PHASES, SearchPhase
from i2clab.fuzz.search.reply_bugs import ReplyTrials


def ratio(bus):
    data = bus.write_read(0x60, [0x12], 4)
    if data[0] == 0xFF:
        return None
    return 1000 // data[1]


class AllZero(SearchPhase):
    title, unit, planned = "data", "reply", 1

    def tasks(self):
        return [self.attempt]

    def attempt(self):
        trials = ReplyTrials(self.runner, self.base, {})
        trials.attempt([sent._replace(value=0) for sent in self.search.reads[0]])
        return trials.results


@pytest.fixture
def with_data_phase():
    usual, PHASES[:] = PHASES[:], [AllZero]
    yield
    PHASES[:] = usual


def test_a_reply_is_applied_and_shrunk(with_data_phase):
    report = fuzz_driver(ratio, "cat9532", examples=0)
    (bug,) = report.bugs
    assert (bug.verdict, bug.case.replies) == ("crash", (ChipReply(0, 4, b"\0"),))
    assert bug.clean[0] == "S 60W+ 12+ Sr 60R+ 00+ 80+ 00+ 80- P"
    assert bug.traffic[0] == "S 60W+ 12+ Sr 60R+ 00+ 00+ 00+ 80- P"
    assert "replies=['0.4=00']" in str(report)


def test_a_reply_is_saved_and_replayed(tmp_path):
    (tmp_path / "driver.py").write_text(inspect.getsource(ratio))
    line = [
        "-dcat9532",
        f"--scenario={tmp_path}/driver.py:ratio",
        "--reply=0.3=1200",
        "--strict",
        "--out",
        tmp_path,
    ]
    assert cli("fuzz", *line).returncode == 1
    assert json.loads((tmp_path / "bug-1.json").read_text())["replies"] == ["0.3=1200"]
    again = cli("fuzz", "--replay", tmp_path / "bug-1.json").stdout
    assert "ZeroDivisionError" in again and "60R+ 12+ 00+" in again


def test_a_reply_that_is_wrong_or_never_sent_is_named():
    with pytest.raises(InputError, match="is not a reply"):
        fuzz_driver(ratio, "cat9532", replies=["0.3=F"])
    assert "reply 7.3=00 never fired" in str(fuzz_driver(ratio, "cat9532", replies=["7.3=00"]))


def test_an_outcome_has_the_lines_that_ran():
    settings = fuzz_driver(ratio, "cat9532", faults=[]).settings

    def lines(case):
        covered = runs.measure(settings, case).outcome.coverage
        return {n - ratio.__code__.co_firstlineno for file, n in covered if file == __file__}

    with settings.target.session():
        assert lines(runs.TestCase()) == {1, 2, 4}
        assert lines(runs.TestCase(replies=(ChipReply(0, 3, b"\xff"),))) == {1, 2, 3}
        assert lines(runs.TestCase((Fault("nack"),))) == {1}
