"""Single faults a second on STM32 firmware, with each way back to just before a fault."""

import os
import sys
import tempfile
from contextlib import nullcontext
from unittest.mock import patch

from mcu_speed import POLLING, drivers

from i2clab import fuzz_driver
from i2clab.fuzz.snapshot_runner import SnapshotRunner


def faults_a_cpu_second(path) -> float:
    def cpu_seconds() -> float:
        times = os.times()
        return times.user + times.system + times.children_user + times.children_system

    marks = []
    report = fuzz_driver(
        path,
        "mpu6050",
        examples=0,
        shard=(0, 7),
        progress=lambda *_: marks.append(cpu_seconds()),
    )
    return report.coverage()["fault_points_tried"] / (marks[-1] - marks[0])


def main() -> int:
    no_snapshot = patch.object(SnapshotRunner, "_save", return_value=None)
    with tempfile.TemporaryDirectory() as folder:
        path = next(one for one in drivers() if one.part == "f411").built(folder, POLLING)
        for name, saving, forking in (
            ("a snapshot in memory", nullcontext(), True),
            ("a fork", no_snapshot, True),
            ("a run from reset", no_snapshot, False),
        ):
            with saving, patch.dict(vars(os)):
                if not forking:
                    del os.fork
                print(f"{name}: {faults_a_cpu_second(path):.0f} faults a CPU second")
    return 0


if __name__ == "__main__":
    sys.exit(main())
