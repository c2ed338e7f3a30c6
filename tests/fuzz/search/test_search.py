"""The search: what it varies, how it shrinks, and what it reports."""

import itertools

import pytest
import scenarios
from helpers import cli
from hypothesis import strategies as st
from scenarios import found, light, swallows

from i2clab import CAT9532, InputError, SMBus, fuzz_driver
from i2clab.fuzz import campaign


def test_a_bug_that_takes_three_faults_is_shrunk_to_them():
    def gives_up_in_silence(bus):
        for _ in range(3):
            try:
                return light(bus)
            except OSError as error:
                if error.errno != 121:
                    raise
        return None

    ((verdict, *faults),) = found(gives_up_in_silence, examples=400)
    assert (verdict, [fault[:6] for fault in faults]) == (
        "silent-failure",
        ["nack@0", "nack@1", "nack@2"],
    )


def test_arguments_are_searched_and_shrunk_against_an_invariant():
    def scenario(bus, percent=50):
        SMBus(bus).write_i2c_block_data(0x60, 0x13, [percent * 256 // 100, 0, 0, 2])

    def invariant(bus, percent):
        assert abs(bus.devices[0].duty[0] - percent / 100) < 0.01

    arguments = {"percent": st.integers(0, 150)}
    (bug,) = fuzz_driver(scenario, "cat9532", arguments=arguments, invariant=invariant).bugs
    assert (bug.verdict, bug.faults, bug.case.arguments) == ("invariant", [], (("percent", 100),))


def test_the_chips_inputs_are_searched():
    def scenario(bus):
        return ["cold", "warm"][bus.write_read(0x48, b"\x00", 1)[0] // 64]

    (bug,) = fuzz_driver(scenario, "lm75").bugs
    assert bug.verdict == "crash" and bug.case.start[0].startswith("lm75@0x48.temperature=-")


def test_chips_with_no_starting_state_to_draw_are_still_searched():
    def scenario(bus):
        bus.devices[0].set_pin("ADIM", True)

    report = fuzz_driver(scenario, "cat3649", examples=8)
    assert report.bugs == [] and report.coverage()["examples"] == 8


def test_hidden_faults_count_only_hangs_and_crashes_and_only_on_request():
    def scenario(bus):
        light(bus)
        state = bus.write_read(0x60, b"\x06", 1)[0]
        if state == 0xFF:
            raise ValueError("implausible")
        return 1 / state

    assert found(scenario, examples=0, ignore=["data"]) == []
    assert found(scenario, examples=0, hidden=True) == [("crash", "flip@0.1=0x01")]


def test_a_seed_gives_one_result_whatever_the_jobs():
    def scenario(bus, level):
        swallows(bus)
        bus.write(0x60, [3, 255 // (level % 7 != 5)])

    arguments = {"level": st.integers(0, 100)}
    reports = {
        str(fuzz_driver(scenario, CAT9532, arguments=arguments, seed=7, examples=80, jobs=n))
        for n in (1, 2, 1)
    }
    assert len(reports) == 1 and "ZeroDivisionError" in reports.pop()


def test_the_printed_test_reproduces_the_bug():
    report = str(fuzz_driver(swallows, "cat9532", examples=0))
    assert "  0  S 60W+ 06+ 01+ P" in report and "> S 60W- P" in report and "bus.write(" in report
    lines = report[report.index("     def test_") :].splitlines()[:3]
    space = {"swallows": swallows}
    exec("\n".join(line[5:] for line in lines), space)
    with pytest.raises(AssertionError, match="silent-failure"):
        space["test_silent_failure"]()
    space["swallows"] = light
    space["test_silent_failure"]()


def test_a_fault_that_never_fired_is_named():
    report = fuzz_driver(light, "cat9532", faults=["nack@0.1", "nack@99.0"])
    assert report.coverage()["faults_not_fired"] == ["nack@99.0"]
    assert "nack@99.0 never fired" in str(report)


counter = itertools.count()


@pytest.mark.parametrize(
    ("scenario", "chip", "words"),
    [
        (lambda bus: bus.write(0x60, [3, next(counter) % 256]), "cat9532", "not repeatable"),
        (light, "cat9532@0x61", "with no fault at all; 0x60 never answers; nothing goes to"),
        (swallows, "cat9532@0x61", "reaches no chip: bus.no-answer: 0x60 never answers"),
        (lambda bus: misspelt, "cat9532", r"NameError.*test_search.py:\d+ in .*: misspelt"),  # noqa: F821
        (lambda bus: None, "cat9532", "never uses the bus"),
        (lambda bus, level: None, "cat9532", "needs a value for level"),
        (light, CAT9532(), "each run needs a new chip"),
    ],
)
def test_a_scenario_that_cannot_be_judged_says_why(scenario, chip, words):
    with pytest.raises(InputError, match=words):
        fuzz_driver(scenario, chip)


def many_writes(bus):
    for value in range(400):
        bus.write(0x60, [3, value % 256])
    swallows(bus)


def test_new_call_sites_come_before_repeats():
    def stop_early(phase, done, total, bugs):
        if done == 2:
            raise KeyboardInterrupt

    report = fuzz_driver(many_writes, "cat9532", progress=stop_early)
    assert [bug.faults for bug in report.bugs] == [["nack@400.0"]]
    assert report.coverage()["fault_points_tried"] < 200 and not report.complete
    assert "   400  S 60W+ 06+ 01+ P" in str(report)


def test_a_search_that_is_cut_short_gives_no_all_clear():
    report = fuzz_driver(light, "cat9532", budget=1e-6, examples=7)
    assert "no bugs" not in str(report)
    assert str(report).endswith("Left: 21 fault points, 7 random examples.")
    assert (report.as_dict()["complete"], report.coverage()["complete"]) == (False, False)
    with pytest.warns(UserWarning, match="incomplete"):
        report.check()
    with pytest.raises(AssertionError, match="incomplete"):
        report.check(require_complete=True)
    assert fuzz_driver(light, "cat9532", examples=7).complete


def test_the_flag_that_fails_an_incomplete_search():
    place = f"--scenario={scenarios.__file__}:light"
    line = ["fuzz", "-dcat9532", place, "--budget=1us"]
    assert [cli(*line, *flag).returncode for flag in ([], ["--require-complete"])] == [0, 1]


def test_there_is_a_time_cap_by_default(monkeypatch):
    monkeypatch.setattr(campaign, "DEFAULT_BUDGET_SECONDS", 1e-6)
    assert not fuzz_driver(light, "cat9532").complete


def test_micropython_code_that_overflows_a_byte_gets_a_hint():
    def scenario():
        import machine

        buffer = bytearray(1)
        buffer[0] = 0x100
        machine.I2C(0).writeto(0x48, buffer)

    report = fuzz_driver(scenario, "lm75")
    assert not report.failed() and not report.complete and "CPython" in report.bugs[0].message
