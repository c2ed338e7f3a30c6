"""Kernel drivers under the fuzzer. Linux's own faults are confirmed in docs/driver-bugs.md."""

import json
import shlex

import pytest
from helpers import ROOT, cli, refusal
from kernels import driver_with, need_kernel, self_made


def report_of(*arguments, variant="plain"):
    need_kernel(variant)
    patiently = ["--budget=280s", "--examples=100"]  # The default search, on a busy machine too.
    done = cli("fuzz", "--kernel", "--format=json", *patiently, *arguments)
    assert done.returncode in (0, 1), done.stderr
    report = json.loads(done.stdout)
    assert report["complete"]
    return report


def bugs_in(*arguments, variant="plain"):
    return report_of(*arguments, variant=variant)["bugs"]


def kinds(bugs):
    return {
        (bug["verdict"], bug["severity"], bug["where"].split()[-1]) for bug in bugs if bug["where"]
    }


def test_leds_pca9532_writes_an_errno_into_its_register():
    bugs = bugs_in("-dcat9532")
    assert ("collateral-write", "error", "pca9532_setled") in kinds(bugs)


def test_pwm_pca9685_leaves_its_chip_asleep():
    bugs = bugs_in("-dpca9685")
    assert ("no-recovery", "error", "pca9685_set_sleep_mode") in kinds(bugs)


def test_rtc_ds1307_drops_the_error_that_leaves_the_time_invalid():
    (bug,) = (bug for bug in bugs_in("-dds3231") if bug["where"].endswith("ds1307_set_time"))
    assert (bug["verdict"], bug["severity"]) == ("silent-failure", "error")
    assert "RTC_RD_TIME then failed with EINVAL" in bug["message"]


@pytest.mark.parametrize("chips", ["24c02", "lm75", "tca9548a", "tca9548a lm75,behind=0x70:2"])
def test_correct_drivers_get_no_report(chips):
    assert bugs_in(*(f"-d{chip}" for chip in chips.split())) == []


def test_a_driver_with_no_way_to_report_gets_a_warning_that_says_so():
    (bug,) = (b for b in bugs_in("-dpca9554", "--examples=0") if "set_value" in b["where"])
    assert bug["severity"] == "warning" and "set hook returns nothing" in bug["message"]


@pytest.mark.parametrize(
    ("code", "verdict", "words"),
    [
        ("WARN_ON(value)", "crash", "caused a kernel warning"),
        ("value = *state->spare", "crash", "panic"),
        (
            "int *cell = kzalloc(4, GFP_KERNEL); kfree(cell); value = READ_ONCE(*cell) - 1",
            "crash",
            "use-after-free",
        ),
        ("mutex_lock(&state->lock)", "crash", "recursive locking"),
        ("while (value < 0) value = i2c_smbus_read_byte_data(client, 3)", "hang", "did not return"),
        ("while (!READ_ONCE(state->spare)) msleep(5)", "hang", "kept waiting"),
        ("while (!READ_ONCE(state->spare)) {}", "hang", "kept the CPU busy"),
    ],
)
def test_each_planted_bug(tmp_path, code, verdict, words):
    faults = ["--fault=nack@0"] if "busy" in words else []
    options = [
        "-dcat9532",
        "--examples=0",
        "--timeout=0.5s",
        "--module",
        driver_with(tmp_path, code),
    ]
    (bug,) = bugs_in(*options, *faults, variant="checked")
    assert (bug["verdict"], bug["where"].split()[-1]) == (verdict, "fetch_value")
    assert words in bug["message"] and ("planted.c:13" in bug["where"] or "busy" in words)


def test_a_bug_in_the_unbind_and_none_without_it(tmp_path):
    options = ["-dcat9532", "--examples=0", "--module"]
    assert bugs_in(*options, driver_with(tmp_path)) == []
    bugs = bugs_in(*options, driver_with(tmp_path, on_remove="WARN_ON(1)"), "-j2")
    assert kinds(bugs) == {("crash", "error", "planted_remove")}


def test_a_command_as_the_scenario_and_its_reproducers(tmp_path):
    need_kernel()
    module = ROOT / "examples" / "kernel" / "thermometer.c"
    line = ["--", "sh", "-c", "cat /sys/class/hwmon/*/temp1_input"]
    done = cli(
        "fuzz", "--kernel", "-dlm75", "--module", module, "--examples=0", "--out", tmp_path, *line
    )
    found = "silent-failure (warning): The driver printed '0' from a failed read"
    assert found in done.stdout and "in thermometer_read" in done.stdout
    pasted = next(row for row in done.stdout.splitlines() if row.strip().startswith("i2clab fuzz"))
    for again in (shlex.split(pasted)[1:], ["fuzz", "--replay", tmp_path / "bug-1.json"]):
        assert found in cli(*again).stdout


def test_a_command_that_fails_with_no_fault_is_quoted():
    need_kernel()
    assert "(cat: /nope: No such" in refusal("fuzz", "--kernel", "-dlm75", "--", "cat", "/nope")


def of_self_made(folder, **changes):
    return report_of("-dlm75", "--examples=0", "--module", self_made(folder, **changes))


def test_a_module_that_makes_its_own_device_is_loaded_for_each_run(tmp_path):
    assert of_self_made(tmp_path)["bugs"] == []
    (bug,) = (b for b in of_self_made(tmp_path, on_init="")["bugs"] if b["faults"] == ["nack@0.0"])
    assert bug["verdict"] == "silent-failure"
    assert bug["where"].endswith("degrees.c:33 in degrees_init")


def test_a_drivers_own_node_is_read(tmp_path):
    (bug,) = of_self_made(tmp_path, on_read="")["bugs"]
    assert "printed 'dev/degrees: -6' from a failed read" in bug["message"]  # ENXIO


def test_a_read_that_warns_and_fails_with_no_fault_is_a_bug(tmp_path):
    module = self_made(tmp_path, on_read="if (WARN_ON(size > 16)) return -EFAULT")
    done = cli("fuzz", "--kernel", "-dlm75", "--module", module)
    assert "crash: The driver caused a kernel warning" in done.stdout


def test_a_node_that_waits_for_an_event_is_left_out_and_the_report_says_so(tmp_path):
    report = of_self_made(tmp_path, on_read="return wait_event_interruptible(events, 0)")
    assert report["bugs"] == [] and any("only bound" in note for note in report["notes"])


def test_a_module_that_leaves_its_node_behind_gets_a_guest_for_each_run(tmp_path):
    module = self_made(tmp_path, on_init="", on_exit="")
    report = report_of("-dlm75", "--module", module, "--fault=nack@0.0")
    assert [bug["verdict"] for bug in report["bugs"]] == ["silent-failure"]
    assert any("each run boots anew" in note for note in report["notes"])


def test_a_long_removal_is_no_hang(tmp_path):
    many = "for (int n = 0; n < 2000; n++) i2c_smbus_read_byte(client); misc_deregister(&node)"
    module = self_made(tmp_path, on_exit=many)
    assert bugs_in("-dlm75", "--module", module, "--fault=nack@0.0") == []


def test_a_read_that_fails_with_no_fault_is_named(tmp_path):
    notes = of_self_made(tmp_path, on_read="return -ETIMEDOUT")["notes"]
    assert "a read of dev/degrees failed with ETIMEDOUT, and is left out" in notes


def test_a_reading_is_taken_only_once_the_probes_is_stale():
    """aht10 keeps one for two seconds."""
    assert report_of("-daht20", "--examples=0")["notes"] == []
