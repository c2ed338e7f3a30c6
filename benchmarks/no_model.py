"""How soon the search finds a chip that gets a published driver through, beside atheris.

atheris, a coverage-guided fuzzer with comparison tracing, has a chip at every address, and gives
the replies as one flat stream of bytes. Times are CPU seconds after the driver has been imported.
Each argument picks the drivers whose names contain it.
"""

import io
import json
import os
import statistics
import subprocess
import sys
import time
from contextlib import redirect_stdout, suppress

from published.unmodelled import TUNED, UNSEEN
from published_drivers import FOLDER, installed, name_of

from i2clab import Bus, Device, InputError, emulate

ATHERIS_SECONDS, MOST_TRANSFERS = 3, 2000


def import_it(scenario) -> None:
    with emulate(Bus()), suppress(Exception):
        scenario()


def ours(scenario) -> dict:
    from i2clab.fuzz.campaign import discover
    from i2clab.fuzz.settings import DEFAULT_TIMEOUT, FuzzSettings
    from i2clab.fuzz.targets.function import FunctionTarget

    import_it(scenario)
    began = time.process_time()
    try:
        specs = discover(FuzzSettings(FunctionTarget(scenario, {}, (), DEFAULT_TIMEOUT))).specs
    except InputError:
        return {}
    return {"seconds": time.process_time() - began, "chips": " ".join(specs)}


class Exhausted(BaseException):
    pass


class Stream(Device):
    """Answers every address with the input's next bytes, and then with zeros."""

    def listens(self):
        return range(0x08, 0x78)

    def feed(self, data: bytes) -> "Stream":
        self.data, self.messages = iter(data), 0
        return self

    def on_start(self, address, read):
        self.messages += 1
        if self.messages > MOST_TRANSFERS:
            raise Exhausted
        return True

    def on_read(self):
        return next(self.data, 0)


def peer(scenario) -> None:
    """atheris never returns, so this ends the process."""
    import atheris

    from i2clab.emulator.ports.python import current

    def finish(result: dict) -> None:
        print(json.dumps(result), file=sys.__stdout__, flush=True)
        os._exit(0)

    def attempt(data: bytes) -> None:
        current.bus = Bus(Stream().feed(data))
        with suppress(Exception, Exhausted):
            result = scenario()
            if result is not None and "None" not in repr(result):
                finish({"seconds": os.times().user - began})
        if os.times().user - began > ATHERIS_SECONDS:
            finish({})

    with emulate(Bus()):
        with atheris.instrument_imports(exclude=["i2clab"]):
            import_it(scenario)
        began = os.times().user
        atheris.Setup(
            [sys.argv[0], "-seed=1", "-timeout=20", f"-artifact_prefix={FOLDER}/"], attempt
        )
        atheris.Fuzz()


def in_a_process(driver, tool: str) -> dict:
    line = [sys.executable, __file__, tool, name_of(driver)]
    done = subprocess.run(line, env=installed(driver), capture_output=True, text=True, check=False)
    if done.returncode and "libFuzzer: timeout" not in done.stderr:
        sys.exit(f"{driver.requirement}: {done.stderr[-600:]}")
    return json.loads(done.stdout or "{}")


def main(words: list[str]) -> None:
    for title, drivers in (("tuned on", TUNED), ("unseen", UNSEEN)):
        times = {"--ours": [], "--atheris": []}
        for driver in (d for d in drivers if not words or any(w in name_of(d) for w in words)):
            results = {tool: in_a_process(driver, tool) for tool in times}
            for tool, result in results.items():
                times[tool].append(result.get("seconds", float("inf")))
            row = "  ".join(f"{tool[2:]} {seconds[-1]:5.2f} s" for tool, seconds in times.items())
            print(
                f"{name_of(driver):36} {row}  {results['--ours'].get('chips', '')[:80]}", flush=True
            )
        for tool, seconds in times.items() if times["--ours"] else ():
            through = sum(each < float("inf") for each in seconds)
            median = statistics.median(seconds)
            print(
                f"{title}, {tool[2:]}: {through} of {len(seconds)} through, median {median:.2f} s"
            )


if __name__ == "__main__":
    if sys.argv[1:2] in (["--ours"], ["--atheris"]):
        (chosen,) = (each for each in TUNED + UNSEEN if name_of(each) == sys.argv[2])
        with redirect_stdout(io.StringIO()):
            found = (ours if sys.argv[1] == "--ours" else peer)(chosen.scenario)
        print(json.dumps(found))
    else:
        main(sys.argv[1:])
