"""The fuzzer against published drivers with known faults, each beside a release with the fix.

With no argument it takes three drivers that misuse the bus or the chip. Their old releases get an
environment of their own, in build/old-drivers. With ``data`` it takes the ten bugs of
published/fixed.py, and keeps each release and its report in build/fixed-bugs.
"""

import os
import subprocess
import sys
import time
import venv
from importlib import metadata
from pathlib import Path

from published.fixed import FIXED_BUGS, ignore_stop

ROOT = Path(__file__).parents[1]
OLD = ["tca9548a==0.8.6", "pca9685==3.4.8", "ds3231==2.4.1"]
EXPECTED = {
    "tca9548a": "bus-locked",
    "pca9685": "pca9685.equal-counts",
    "ds3231": "ds3231.write-wraps",
}


def campaigns() -> None:
    import adafruit_ds3231
    import adafruit_pca9685
    import adafruit_tca9548a
    from hypothesis import strategies as st

    from i2clab import CircuitPythonI2C, fuzz_driver

    def use_a_channel(bus):
        channel = adafruit_tca9548a.TCA9548A(CircuitPythonI2C(bus))[2]
        channel.try_lock()
        try:
            channel.readfrom_into(0x48, bytearray(2))
        finally:
            channel.unlock()

    def set_a_duty(bus, duty=0x4000):
        pwm = adafruit_pca9685.PCA9685(CircuitPythonI2C(bus))
        pwm.frequency = 200
        pwm.channels[0].duty_cycle = duty

    def calibrate(bus):
        adafruit_ds3231.DS3231(CircuitPythonI2C(bus)).calibration = 3

    duties = {"duty": st.integers(0, 0xFFFF)}
    for name, scenario, chips, arguments in (
        ("tca9548a", use_a_channel, ["tca9548a", "lm75,behind=0x70:2"], None),
        ("pca9685", set_a_duty, ["pca9685"], duties),
        ("ds3231", calibrate, ["ds3231"], None),
    ):
        start = time.perf_counter()
        bugs = fuzz_driver(scenario, *chips, arguments=arguments).bugs
        found = [f"{b.signature[1] or b.verdict} ({len(b.faults)} faults)" for b in bugs]
        version = metadata.version(f"adafruit-circuitpython-{name}")
        print(f"{name} {version}: {time.perf_counter() - start:.1f} s, {found or 'nothing'}")


def data_campaign(number: int, report_file: str) -> None:
    """In a process of its own, with one release on its path."""
    from i2clab import InputError, fuzz_driver

    fixed = FIXED_BUGS[number]
    ignore_stop()
    try:
        report = fuzz_driver(fixed.scenario, *fixed.chips)
    except InputError as error:
        print(f"not fuzzed: {error}")
        return
    Path(report_file).write_text(str(report))
    severities = [
        bug.severity
        for bug in report.bugs
        if bug.verdict == fixed.verdict and fixed.place in f"{bug.where} {bug.source} {bug.message}"
    ]
    outcome = f"found ({severities[0]})" if severities else "not found"
    cut = "" if report.complete else ", incomplete"
    print(f"{outcome}; {len(report.bugs)} reports, {time.process_time():.1f} s of CPU{cut}")


def data_bugs() -> None:
    found = 0
    for number, fixed in enumerate(FIXED_BUGS):
        for version in (fixed.before, fixed.after):
            folder = ROOT / "build" / "fixed-bugs" / f"{fixed.package}-{version}"
            if not folder.exists():
                install = [sys.executable, "-m", "pip", "-qq", "install", "--no-deps", "--target"]
                release = f"{fixed.package}=={version}"
                subprocess.check_call([*install, folder, release, *fixed.needs])
            line = [sys.executable, __file__, "data", str(number), folder / "report.txt"]
            environment = os.environ | {"PYTHONPATH": str(folder)}
            outcome = subprocess.check_output(line, env=environment, text=True)
            print(f"{folder.name}: {outcome}", end="", flush=True)
            if version == fixed.before and outcome.startswith("found"):
                found += 1
    print(f"{found} of {len(FIXED_BUGS)} found before their fixes")


def main() -> int:
    folder = ROOT / "build" / "old-drivers"
    python = folder / "bin" / "python"
    if not python.exists():
        venv.create(folder, with_pip=True)
    packages = [f"adafruit-circuitpython-{name}" for name in OLD]
    subprocess.check_call([python, "-m", "pip", "-qq", "install", "-e", ROOT, *packages])
    old = subprocess.check_output([python, __file__, "campaigns"], text=True)
    print(old, end="")
    subprocess.check_call([sys.executable, __file__, "campaigns"])
    return not all(words in old for words in EXPECTED.values())


if __name__ == "__main__":
    match sys.argv[1:]:
        case []:
            sys.exit(main())
        case ["campaigns"]:
            campaigns()
        case ["data"]:
            data_bugs()
        case ["data", number, report_file]:
            data_campaign(int(number), report_file)
        case _:
            sys.exit(__doc__)
