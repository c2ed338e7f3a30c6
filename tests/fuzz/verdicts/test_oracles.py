"""Each oracle by itself: it learns from a clean run, and judges a run without making another."""

import sys
from contextlib import suppress

import pytest
from scenarios import crashes, light, retries_for_ever, swallows

from i2clab import Fault
from i2clab.fuzz import runs
from i2clab.fuzz.search.clean_run import CleanRun
from i2clab.fuzz.settings import FuzzSettings
from i2clab.fuzz.targets.function import FunctionTarget
from i2clab.fuzz.targets.outcome import Outcome, Output, RunStatus
from i2clab.fuzz.verdicts import failures, made_up, recovery, states
from i2clab.fuzz.verdicts.oracle import CheckInvariant, RepeatCall, WatchAddress
from i2clab.fuzz.verdicts.oracles import ORACLES


def clean_and_faulty(scenario, fault="nack@0", chip="cat9532", **settings):
    target = FunctionTarget(scenario, {}, (), 0.3)
    settings = FuzzSettings(target, (chip,), **settings)
    with target.session():
        clean = CleanRun(settings, runs.TestCase(), full_timeout=False)
        return clean, runs.execute(settings, runs.TestCase((Fault.parse(fault),)))


def opinion(oracle, *arguments, **settings):
    clean, run = clean_and_faulty(*arguments, **settings)
    before = run.bus.now_ns, len(run.bus.transfers), repr(run)
    found = oracle(clean.baseline).judge(run) if run.outcome.status in oracle.statuses else None
    assert (run.bus.now_ns, len(run.bus.transfers), repr(run)) == before
    return found


def leaves_no_stop(bus):
    try:
        light(bus)
    except OSError:
        bus.start()
        raise


def asserts(bus):
    swallows(bus)
    assert bus.devices[0].lit[0]


def exits(bus):
    try:
        light(bus)
    except OSError:
        sys.exit(0)


def writes_on_error(register):
    def scenario(bus):
        try:
            light(bus)
        except OSError:
            bus.write(0x60, [register, 0x55])

    return scenario


def reads_or_zero(bus):
    with suppress(OSError):
        return bus.read(0x48, 1)[0] * 1.0
    return 0.0


@pytest.mark.parametrize(
    ("oracle", "scenario", "fault", "words"),
    [
        (failures.HangOracle, retries_for_ever, "unplug@0", "did not stop"),
        (failures.CrashOracle, crashes, "nack@0", "raised TypeError"),
        (failures.BusLockedOracle, leaves_no_stop, "nack@0", "with no STOP"),
        (failures.AssertOracle, asserts, "nack@0", "raised AssertionError"),
        (failures.ExitOracle, exits, "nack@0", "ended the process with status 0"),
        (failures.RuleOracle, writes_on_error(0), "nack@0", "cat9532.read-only-write"),
        (states.CollateralWriteOracle, writes_on_error(7), "nack@0", "wrote LS1 = 0x55"),
        (states.LostWriteOracle, swallows, "nack@0", "LS0 = 0x00 where the clean run leaves 0x01"),
    ],
)
def test_a_verdict(oracle, scenario, fault, words):
    verdict = opinion(oracle, scenario, fault)
    assert verdict.name == oracle.name and words in verdict.sentence


@pytest.mark.parametrize("oracle", [o for o in ORACLES if o is not recovery.RepeatOracle])
def test_a_driver_that_reports_the_error_gets_none(oracle):
    assert opinion(oracle, light, invariant=lambda bus: True) is None


def test_the_invariant_is_asked_for_after_a_success():
    suspicion = opinion(failures.InvariantOracle, swallows, invariant=lambda bus: True)
    assert isinstance(suspicion.experiment, CheckInvariant) and suspicion.confirm(None) is None
    failure = Outcome(RunStatus.FAILED_CHECK, "returned False")
    assert suspicion.confirm(failure).sentence == "The invariant returned False."


def test_a_repeat_is_asked_for_and_must_end_as_the_clean_run_did():
    clean, run = clean_and_faulty(light)
    suspicion = recovery.RepeatOracle(clean.baseline).judge(run)
    assert isinstance(suspicion.experiment, RepeatCall) and suspicion.confirm(clean.run) is None
    assert "the repeated call raised NackError" in suspicion.confirm(run).sentence


def test_a_chip_in_steady_use_is_watched():
    def polls(bus):
        for _ in range(5):
            bus.advance(0.1)
            bus.read(0x48, 1)

    clean, run = clean_and_faulty(polls, "nack@1", "lm75")
    clean.baseline.watched = clean.run.bus.transfers[-5:]
    suspicion = recovery.AbandonedChipOracle(clean.baseline).judge(run)
    assert suspicion.experiment == WatchAddress(0x48, pytest.approx(1e8, rel=0.01), "lm75@0x48")
    assert suspicion.confirm(False) is None and suspicion.confirm(True).name == "no-recovery"


def test_a_returned_number_is_made_up_if_it_follows_the_data():
    oracle = made_up.ReturnedReadingOracle
    assert "0.0 in place of 25.0" in opinion(oracle, reads_or_zero, chip="lm75").sentence
    suspicion = opinion(oracle, lambda bus: [reads_or_zero(bus)], chip="lm75")
    assert len(suspicion.experiment.faults) == 3
    assert suspicion.confirm([{(0,): 25.0}] * 3) is None
    assert "as [0] of" in suspicion.confirm([{(0,): n} for n in (25.0, 8.0, 247.0)]).sentence


def test_a_printed_number_is_made_up_if_it_follows_the_data():
    def printing(run, text):
        return run._replace(outcome=Outcome(RunStatus.SUCCESS, output=Output(text)))

    clean, run = clean_and_faulty(reads_or_zero, chip="lm75")
    clean.baseline.run = printing(clean.run, "25 degrees\n")
    suspicion = made_up.PrintedReadingOracle(clean.baseline).judge(printing(run, "0 degrees\n"))
    assert suspicion.confirm([["25 degrees"]]) is None
    assert "printed '0 degrees'" in suspicion.confirm([["8 degrees"]]).sentence


def test_only_hangs_and_crashes_count_for_a_hidden_fault():
    clean, run = clean_and_faulty(light, "flip@0.2=0x04")
    assert states.LostWriteOracle(clean.baseline).judge(run) and clean.opinions(run) == []
