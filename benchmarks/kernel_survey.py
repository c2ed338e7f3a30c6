"""``kernel survey`` with its defaults on four subsystems: its time, and what it finds.

No other fuzzer runs these drivers with no model, so there is no peer. The results stay in
build/survey, and the drivers are compiled first, apart from the time.
"""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

from i2clab.emulator.ports.kernel.compiling import in_tree, store
from i2clab.fuzz.survey.survey import drivers_under

FOLDERS = ("drivers/hwmon", "drivers/iio", "drivers/rtc", "drivers/power/supply")
MINUTES, PROBED = 30, 430
KNOWN_BUGS = {
    "emc2305": "emc2305_show_fan",
    "bme680_i2c": "bme680_compensate_press",
    "bh1745": "bh1745_get_scale",
    "rohm_bu27034": "bu27034_read_result",
    "rtc_rx8025": "rx8025_read_reg",
}
OUT = Path(__file__).parents[1] / "build" / "survey"


def main() -> int:
    if not (kernel := store.built("plain")):
        print("no kernel is built; run i2clab kernel build", file=sys.stderr)
        return 2
    began = time.perf_counter()
    in_tree.build(kernel, drivers_under(kernel, FOLDERS))
    print(f"compiling what was not compiled yet: {time.perf_counter() - began:.0f} s", flush=True)
    shutil.rmtree(OUT, ignore_errors=True)
    began = time.perf_counter()
    line = [sys.executable, "-P", "-m", "i2clab", "kernel", "survey", *FOLDERS, "--out", str(OUT)]
    done = subprocess.run(line, stdout=subprocess.PIPE, text=True, check=False)
    minutes = (time.perf_counter() - began) / 60
    if done.returncode > 1:
        return done.returncode
    print("\n\n".join(done.stdout.split("\n\n")[-2:]))
    rows = {row["module"]: row for row in json.loads((OUT / "survey.json").read_text())["drivers"]}
    probed = sum(row["state"] == "probed" for row in rows.values())
    missed = [
        name
        for name, function in KNOWN_BUGS.items()
        if not any(
            function in report["where"] and report["verdict"] in ("crash", "hang")
            for report in rows[name]["reports"]
        )
    ]
    print(f"{minutes:.1f} minutes (target: {MINUTES}); {probed} probed (target: {PROBED})")
    print(f"known bugs that were missed: {', '.join(missed) or 'none'}")
    return minutes > MINUTES or probed < PROBED or bool(missed)


if __name__ == "__main__":
    sys.exit(main())
