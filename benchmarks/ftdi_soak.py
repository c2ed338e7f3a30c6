"""The FTDI target on the simulated bench: long runs of mixed traffic, and their throughput.

A run passes if the controller's log and the target's both equal what the datasheets predict, and
there is no finding. A run that the target refuses or stops gets a row with the reason.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from i2clab import CAT9532, NCP5623, Bus, FtdiTarget, InputError

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from ftdi_bench import Controller, bench, mixed_traffic

ANY_DELAY = (125_000, 2_000_000)
EQUAL = (150, 500, 1000)
UNEQUAL = ((150, 1000, 1000, 1000), (1000, 150, 150, 150), (300, 150, 900, 600))
"""The times of a read, a set, a wait and a pause."""
ADAPTERS = (*EQUAL, *UNEQUAL)


class Run(NamedTuple):
    """The target is never told the speed."""

    count: int
    opcode_ns: int | tuple[int, ...] = 500
    speed: int = 100_000
    delays: tuple[int, int] = ANY_DELAY
    stalls: float = 0.01
    jitter: float = 0
    rise: int = 300
    setup: str | None = None
    hiccups: float = 0


RUNS = [
    *(Run(2000, opcode) for opcode in ADAPTERS),
    *(Run(500, opcode, speed) for speed in (70_000, 50_000, 10_000) for opcode in ADAPTERS),
    *(
        Run(1000, opcode, jitter=0.2, rise=rise, setup="varying")
        for opcode in ADAPTERS
        for rise in (100, 1000)
    ),
    *(Run(1000, jitter=0.2, rise=rise, hiccups=0.03) for rise in (100, 500, 1000)),
    *(Run(1000, delays=(delay, delay), stalls=0) for delay in ANY_DELAY),
]


def soak(run: Run) -> tuple[str, int]:
    seed = repr(run)
    transfers, expected = zip(*mixed_traffic(run.count, seed), strict=True)
    bus = Bus(CAT9532(), NCP5623())
    usb = {name: getattr(run, name) for name in ("opcode_ns", "delays", "stalls", "jitter", "rise")}
    with (
        bench(**usb, seed=seed, skew=250 if run.jitter else 0) as (board, adapter),
        FtdiTarget("ftdi:///1", bus, window="strict" if run.hiccups else "hybrid") as target,
    ):
        controller = Controller(
            board, run.speed, run.setup, hiccups=run.hiccups, seed=seed, fixed_low=bool(run.jitter)
        )
        target.serve(0.05)
        began, adapter.round_trips = board.now, 0
        board.play(controller.run(transfers, gaps=(4700, 50_000)))
        target.serve(run.count, until=lambda: board.changes.clear() or not board.script)
        rate = run.count / (board.now - began) * 1e9
        target.serve(0.1)
    logs = zip(expected, controller.log, map(str, bus.transfers), strict=False)
    wrong = run.count - sum(len(set(lines)) == 1 for lines in logs)
    findings = sum(finding.rule.startswith("ftdi.") for finding in bus.findings)
    return (
        f"{run}: {wrong} wrong, {findings} findings, {rate:.0f} transfers a second, "
        f"{adapter.round_trips / run.count:.1f} round trips each"
    ), wrong + findings


def row(run: Run) -> tuple[str, int]:
    try:
        return soak(run)
    except InputError as error:
        return f"{run}: failed: {error}", run.count


def main() -> int:
    failures = 0
    with ProcessPoolExecutor() as pool:
        for line, wrong in pool.map(row, RUNS):
            print(line, flush=True)
            failures += wrong
    return failures > 0


if __name__ == "__main__":
    sys.exit(main())
