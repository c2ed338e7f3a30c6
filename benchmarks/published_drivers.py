"""The fuzzer, with its defaults, against published Python drivers.

Each driver is installed by itself under build/drivers. Every report must have a label in
published/labels.py. Each argument names a driver, or else all whose names contain it; only those
run, and the fuzzer's whole report is printed for each.
"""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path

from published import drivers, sensors, unmodelled
from published.labels import LABELS

DRIVERS = [*drivers.DRIVERS, *sensors.DRIVERS, *unmodelled.TUNED, *unmodelled.UNSEEN]
FOLDER = Path(__file__).parents[1] / "build" / "drivers"


def name_of(driver):
    return driver.requirement.partition("==")[0]


def rule_or_place(bug) -> str:
    if bug.verdict == "rule":
        _, rule, *_ = bug.signature
        return rule
    return bug.where.split("/")[-1]


def campaign(name: str) -> None:
    """In a process of its own, with the driver on its path."""
    from i2clab import InputError, fuzz_driver

    (driver,) = (driver for driver in DRIVERS if name_of(driver) == name)
    began = time.perf_counter()
    try:
        with redirect_stdout(sys.stderr):
            report = fuzz_driver(driver.scenario, *driver.chips)
    except InputError as error:
        if driver.chips:
            raise
        print(json.dumps({"seconds": 0, "complete": False, "reports": [], "text": str(error)}))
        return
    keys = [f"{bug.verdict} {rule_or_place(bug)}" for bug in report.bugs]
    result = {"seconds": time.perf_counter() - began, "complete": report.complete}
    print(json.dumps(result | {"reports": [key.strip() for key in keys], "text": str(report)}))


def installed(driver) -> dict[str, str]:
    """The environment of a process that can import it."""
    folder = FOLDER / name_of(driver)
    if not folder.exists():
        install = [sys.executable, "-m", "pip", "-qq", "install", "--no-deps", "--target", folder]
        subprocess.check_call([*install, driver.requirement, *driver.needs])
    return os.environ | {"PYTHONPATH": str(folder)}


def measure(driver) -> dict:
    line = [sys.executable, __file__, "--campaign", name_of(driver)]
    done = subprocess.run(line, env=installed(driver), capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{driver.requirement}: {done.stderr[-600:]}")
    result = json.loads(done.stdout)
    (FOLDER / f"{name_of(driver)}.txt").write_text(result["text"])
    return result


def named(word: str) -> list:
    exact = [driver for driver in DRIVERS if word == name_of(driver)]
    found = exact or [driver for driver in DRIVERS if word in name_of(driver)]
    if not found:
        sys.exit(f"No driver's name contains {word!r}. They are {', '.join(map(name_of, DRIVERS))}")
    return found


def main(words: list[str]) -> int:
    chosen = list(dict.fromkeys(driver for word in words for driver in named(word))) or DRIVERS
    totals = {"true": 0, "false": 0, "unlabelled": 0}
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for driver, result in zip(chosen, pool.map(measure, chosen), strict=True):
            cut = "" if result["complete"] else ", incomplete"
            print(f"{driver.requirement} ({driver.author}): {result['seconds']:.1f} s{cut}")
            if words:
                print(f"\n{result['text']}\n")
            for report in result["reports"]:
                true, reason = LABELS.get(name_of(driver), {}).get(report, (None, ""))
                label = {True: "true", False: "false", None: "unlabelled"}[true]
                totals[label] += 1
                print(f"    {report}: {label}. {reason}".rstrip())
    authors = len({driver.author for driver in chosen})
    print(f"{len(chosen)} drivers by {authors} authors; reports: {totals}")
    return bool(totals["false"] or totals["unlabelled"])


if __name__ == "__main__":
    sys.exit(campaign(sys.argv[2]) if sys.argv[1:2] == ["--campaign"] else main(sys.argv[1:]))
