"""The oracles, in the order in which they are asked. A run gets the first verdict that is given."""

from i2clab.fuzz.verdicts import failures, made_up, recovery, states
from i2clab.fuzz.verdicts.oracle import Oracle

ORACLES: list[type[Oracle]] = [
    failures.HangOracle,
    failures.CrashOracle,
    failures.BusLockedOracle,
    failures.AssertOracle,
    failures.ExitOracle,
    states.CollateralWriteOracle,
    states.LostWriteOracle,
    failures.InvariantOracle,
    failures.RuleOracle,
    recovery.RepeatOracle,
    recovery.AbandonedChipOracle,
    made_up.ReturnedReadingOracle,
    made_up.PrintedReadingOracle,
]
_REPORT_ORDER = (
    *("hang", "crash", "bus-locked", "collateral-write"),
    *("silent-failure", "invariant", "rule", "no-recovery", "wrong-reading"),
)


def verdict_names() -> list[str]:
    """In the order of a report."""
    return list(dict.fromkeys([*_REPORT_ORDER, *(oracle.name for oracle in ORACLES)]))
