from helpers import wire

from i2clab import read_capture

TESTS = """
import pytest

@pytest.mark.i2clab("cat9532")
def test_clean(i2c_bus):
    i2c_bus.write(0x60, b"\\x00\\x00")

@pytest.mark.i2clab("cat9532", strict=True)
def test_strict(i2c_bus):
    i2c_bus.write(0x60, b"\\x00\\x00")

@pytest.mark.i2clab("cat9532")
def test_error_finding(i2c_bus):
    i2c_bus.write(0x60, b"\\x0a")

@pytest.mark.i2clab("cat9532", allow=["cat9532.reserved-pointer"])
def test_allowed(i2c_bus):
    i2c_bus.write(0x60, b"\\x0a")

def test_own_assertion(i2c_bus):
    from i2clab import CAT9532
    i2c_bus.attach(CAT9532())
    i2c_bus.write(0x60, b"\\x04\\x4b")
    assert False
"""


def test_findings_fail_a_test_and_a_failure_shows_and_saves_its_traffic(pytester):
    pytester.makepyfile(test_driver=TESTS)
    result = pytester.runpytest_subprocess("--i2clab-captures=saved")
    result.assert_outcomes(passed=2, failed=3)
    result.stdout.fnmatch_lines(["*error cat9532.reserved-pointer*", "*PSC1 = 75 (2.00 Hz)"])
    saved = pytester.path / "saved" / "test_driver.py_test_own_assertion.vcd"
    assert wire(read_capture(saved)) == ["S 60W+ 04+ 4B+ P"]


def test_a_run_that_does_not_use_it_loads_nothing_heavy(pytester):
    pytester.makepyfile("""
        import sys

        def test_modules():
            ours = {n for n in sys.modules if n.startswith(("i2clab", "construct", "numpy"))}
            assert ours == {"i2clab", "i2clab.pytest_plugin"}
    """)
    pytester.runpytest_subprocess().assert_outcomes(passed=1)


def test_a_campaign_is_spread_over_xdist_workers(pytester):
    pytester.makepyfile("""
        def careless(bus):
            try:
                bus.write(0x60, b"\\x06\\x01")
            except TimeoutError:
                pass

        def test_careless(i2c_fuzz):
            i2c_fuzz(careless, "cat9532", examples=0)
    """)
    pytester.runpytest_subprocess().stdout.fnmatch_lines(["*Covered 21 of 21*", "*1 failed*"])
    spread = pytester.runpytest_subprocess("-n2")
    spread.assert_outcomes(failed=2)
    assert "Covered 11 of 11" in spread.stdout.str() and "Covered 10 of 10" in spread.stdout.str()


def test_an_incomplete_search_warns_or_fails(pytester):
    pytester.makepyfile("""
        import pytest

        @pytest.mark.parametrize("required", [False, True])
        def test_short(i2c_fuzz, required):
            i2c_fuzz(lambda bus: bus.read(0x48, 1), "lm75", budget=1e-6, require_complete=required)
    """)
    pytester.runpytest_subprocess().assert_outcomes(passed=1, failed=1, warnings=1)


FIRMWARE_TESTS = """
import pytest
from i2clab import Firmware

@pytest.mark.parametrize("path", {paths!r}, ids=str)
@pytest.mark.i2clab("lm75", **{settings!r})
def test_runs(i2c_bus, path):
    Firmware(path, i2c_bus).run(0.3)
"""


def run_firmware(pytester, paths, **settings):
    pytester.makepyfile(FIRMWARE_TESTS.format(paths=list(map(str, paths)), settings=settings))
    return pytester.runpytest_subprocess()


def test_stm32_firmware_fails_its_test_as_it_fails_the_command(pytester, arm):
    statements = {
        "mcu.crash": "*(volatile char *)0x30000123 = 1",
        "mcu.stall": "while (REG(0xE0001004) < 9) {}",
        "mcu.exit": 'register int r0 __asm__("r0") = 24, r1 __asm__("r1") = 0x20023;'
        '__asm__ volatile("bkpt 0xAB" :: "r"(r0), "r"(r1))',
        "bus.left-open": "i2c_init(100000); REG(I2C1) |= 1 << 8",
    }
    paths = [arm.file(f"int main(void) {{ {code}; return 0; }}") for code in statements.values()]
    paths.append(arm.file("thermometer"))
    result = run_firmware(pytester, paths)
    result.assert_outcomes(failed=4, passed=1)
    result.stdout.fnmatch_lines([f"*error {rule}*" for rule in statements])
    result.stdout.fnmatch_lines(["*crashed: it writes near 0x30000123*"])
    run_firmware(pytester, paths, allow=list(statements)).assert_outcomes(passed=5)


def test_a_crashed_avr_fails_its_test_and_a_silent_one_a_strict_test(pytester, build):
    crashes = build("void setup() { ((void (*)())0x3F00)(); } void loop() {}")
    silent = build("void setup() {} void loop() {}")
    result = run_firmware(pytester, [crashes, silent])
    result.assert_outcomes(failed=1, passed=1)
    result.stdout.fnmatch_lines(["*error mcu.crash*"])
    run_firmware(pytester, [silent], strict=True).assert_outcomes(failed=1)


LIKE = """
import pytest

@pytest.mark.i2clab("cat9532", like="recordings/blink.vcd", ignore=["clock"], speed={speed})
def test_blink(i2c_bus):
    i2c_bus.write(0x60, bytes([6, {setting}]))
"""


def test_like_holds_a_test_against_its_recording(pytester):
    def run(*options, setting=0x02, speed=100_000):
        pytester.makepyfile(test_blink=LIKE.format(setting=setting, speed=speed))
        return pytester.runpytest_subprocess("-p", "no:cacheprovider", *options)

    run().stdout.fnmatch_lines(["*blink.vcd does not exist; run pytest with --i2clab-record*"])
    run("--i2clab-record").assert_outcomes(passed=1)
    assert wire(read_capture(pytester.path / "recordings/blink.vcd")) == ["S 60W+ 06+ 02+ P"]
    run(speed=50_000).assert_outcomes(passed=1)
    result = run(setting=0x42)
    result.assert_outcomes(failed=1)
    result.stdout.fnmatch_lines(["setting: cat9532@0x60: LS0 *(led3: off against on)"])
