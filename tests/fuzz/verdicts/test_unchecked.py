"""A report says what it could not check, and only that."""

import time

from i2clab import Fault, MicroPythonI2C, fuzz_driver
from i2clab.fuzz import runs
from i2clab.fuzz.verdicts.unchecked import fault_effects


def gaps(scenario, *chips, **settings):
    report = fuzz_driver(scenario, *chips, **{"examples": 1} | settings)
    entries = report.as_dict()["not_checked"]
    assert all(f"Not checked: {entry['message']}." in str(report) for entry in entries)
    return [(entry["verdict"], entry["device"], *entry["quantities"]) for entry in entries]


def measure(bus):
    """A BH1750 gives 0 until its first measurement is done."""
    bus.write(0x23, [0x01])
    bus.write(0x23, [0x20])
    time.sleep(0.2)
    return int.from_bytes(bus.read(0x23, 2))


def test_a_stall_that_changes_nothing_is_named_for_its_chip():
    def scenario(bus):
        return measure(bus), bus.write_read(0x29, [0x13], 1)

    for jobs in (1, 2):
        assert gaps(scenario, "bh1750", "generic@0x29", jobs=jobs) == [("hang", "generic@0x29")]


def test_a_result_that_does_not_follow_the_quantity():
    def temperature(bus):
        return int.from_bytes(bus.write_read(0x48, [0], 2), signed=True) / 256

    gap = ("wrong-reading", "lm75@0x48", "temperature")
    assert gap in gaps(lambda bus: temperature(bus) > 30, "lm75")
    assert gap in gaps(temperature, "lm75", examples=0)
    assert gap not in gaps(temperature, "lm75")


def test_a_call_that_cannot_be_repeated():
    def once(bus):
        if bus.transfers:
            raise OSError("open already")
        bus.write(0x60, [6, 1])

    assert gaps(once, "cat9532") == [("no-recovery", "")]


def test_faults_that_the_platform_hides():
    def scenario(bus):
        MicroPythonI2C(bus).writeto_mem(0x60, 6, b"\1")

    assert gaps(scenario, "cat9532") == [("silent-failure", "")]


def test_a_stall_that_ends_in_a_half_built_transfer():
    """The alarm that stops a hang can land anywhere in the bus's own code."""
    settings = fuzz_driver(measure, "bh1750", faults=[]).settings
    with settings.target.session():
        clean, run = (
            runs.execute(settings, runs.TestCase(faults)) for faults in ((), (Fault("stall"),))
        )
    last = run.transfers[-1]
    run.transfers.append(last._replace(messages=(last.messages[0]._replace(raw=b""),)))
    assert fault_effects(run, clean) == {("stall", "bh1750@0x23", ""): True}
