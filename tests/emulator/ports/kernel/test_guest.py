"""``run --kernel``, `Kernel` and the fixture."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import ROOT, cli, command, need, refusal, sigrok_decode
from kernels import driver_with, need_kernel

from i2clab import CAT3649, LM75, Bus, InputError, Kernel, LinuxBinding
from i2clab.emulator.ports.kernel import process
from i2clab.emulator.ports.native import cache_path

TEMPERATURE = "cat /sys/class/hwmon/*/temp1_input"


@pytest.fixture(autouse=True)
def _kernel():
    need_kernel()


def run(*arguments, **settings):
    *options, line = arguments
    return cli("run", "--kernel", *options, "--", "sh", "-c", line, **settings)


def test_output_input_status_and_a_recording(tmp_path):
    line = f"{TEMPERATURE}; read word; echo $word $PASSED >&2; pwd; exit 7"
    settings = {"input": "typed\n", "cwd": tmp_path, "env": os.environ | {"PASSED": "on"}}
    done = run("-dlm75,temperature=31.5", "--record=a.sr", line, **settings)
    assert (done.returncode, done.stdout, done.stderr) == (7, f"31500\n{tmp_path}\n", "typed on\n")
    assert sigrok_decode(tmp_path / "a.sr")[-1] == "S 48W+ 00+ Sr 48R+ 1F+ 80- P"


def test_the_hosts_files_are_read_only_and_there_is_no_network(tmp_path):
    (tmp_path / "given").write_text("host")
    line = f"cat given; echo guest >given; touch {ROOT}/made; ls /sys/class/net"
    done = run("-dlm75", line, cwd=tmp_path)
    assert done.stdout == "hostlo\n" or not str(tmp_path).startswith("/tmp")
    assert (tmp_path / "given").read_text() == "host" and not (ROOT / "made").exists()


def test_the_users_tools_reach_a_chip_with_no_driver():
    code = "import asyncio, smbus2; asyncio.run(asyncio.sleep(900)); "
    code += "print(smbus2.SMBus(4).read_byte(9))"
    line = f"{need('i2cset')} -y 4 9 0 77; {need('i2cset')} -y 4 9 0; {sys.executable} -c '{code}'"
    assert run("-dgeneric@9", "--bus=4", line).stdout == "77\n"


def test_the_guest_and_the_bus_share_their_time():
    with Kernel(bus := Bus(LM75())) as linux:
        first = float(linux.run("cat /proc/uptime; sleep 1000").stdout.split()[0])
        assert bus.now == pytest.approx(1001, abs=0.1)
        bus.advance(500)
        assert float(linux.run("cat /proc/uptime").stdout.split()[0]) - first == pytest.approx(
            1500, abs=0.1
        )


def test_a_failed_probe_shows_the_log_and_the_traffic():
    done = run("-dlm75", "--fault=nack@0.1", "true")
    assert "the probe of lm75@0x48 by lm75 failed: Remote I/O error" in done.stderr
    assert "failed with error -121" in done.stderr and "S 48W+ 01- P" in done.stderr


def test_a_rule_judges_a_kernel_driver():
    done = run(
        "-dncp5623",
        "--watch",
        "cd /sys/class/leds/*; echo 9 9 9 >multi_intensity; echo 31 >brightness",
    )
    assert done.returncode == 0 and "ncp5623.long-frame" in done.stderr and "S 38W+" in done.stderr


def test_the_guests_gpio_drives_a_wired_pin():
    with Kernel(Bus(backlight := CAT3649()), wires={"D4": "cat3649.ADIM"}) as linux:
        linux.run("cd /sys/class/gpio; echo 516 >export; echo high >gpio516/direction; sleep 0.01")
        assert backlight.currents_ma[0] == 25


def test_a_fragment_changes_a_node(tmp_path):
    fragment = tmp_path / "a.dts"
    (tmp_path / "name.h").write_text('#define NAME "red"')
    fragment.write_text(
        '#include <dt-bindings/leds/leds-pca9532.h>\n#include "name.h"\n'
        "&cat9532_60 { led2 { label = NAME; type = <PCA9532_TYPE_LED>; }; };",
        encoding="utf-16",
    )
    assert "\nred\n" in run("-dcat9532", "--fragment", fragment, "ls /sys/class/leds").stdout
    fragment.write_text("&nothing { a = <1>; };")
    line = refusal("run", "--kernel", "-dcat9532", "--fragment", fragment, "--", "true")
    assert "nothing" in line and "cat9532_60" in line


def test_a_users_module_takes_a_built_in_chip_or_the_users_own(tmp_path):
    example = ROOT / "examples" / "kernel" / "thermometer.c"
    line = f"cat /sys/class/hwmon/*/name; {TEMPERATURE}"
    assert run("-dlm75,temperature=-4", "--module", example, line).stdout == "thermometer\n-4000\n"
    chips = ["-dlm75", f"-d{ROOT}/examples/opt3001.py:OPT3001"]
    done = run(*chips, "--module", driver_with(tmp_path), "cat /sys/bus/i2c/devices/*/value")
    assert done.stdout.strip().isdecimal() and "opt3001.reserved-pointer" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["planted.c"]


@pytest.mark.parametrize(
    ("code", "words"),
    [("value = *state->spare", "made the kernel panic"), ("mutex_lock(&state->lock)", "")],
)
def test_a_crash_or_a_deadlock_ends_the_run_and_names_the_function(tmp_path, code, words):
    options = ["-dlm75", "--fault=nack@0", "--module", driver_with(tmp_path, code)]
    done = run(*options, "cat /sys/bus/i2c/devices/*/value")
    assert done.returncode == 1 and words in done.stderr
    assert "in fetch_value (planted.c:13)" in done.stderr.splitlines()[0]


def guests_of(marker):
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            if marker in os.readlink(folder / "cwd"):
                found.append(folder)
        except OSError:
            continue
    return found


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_the_guest_never_outlives_us(tmp_path, number):
    line = command("run", "--kernel", "-dlm75", "--", "sh", "-c", "echo up; while :; do :; done")
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        line, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as ours:
        assert ours.stdout.readline() == b"up\n" and guests_of(str(tmp_path))
        ours.send_signal(number)
    for _ in range(200):
        if not (guests_of(str(tmp_path)) or list(tmp_path.iterdir())):
            return
        time.sleep(0.05)
    pytest.fail("the guest or its folder is still there")


def test_bad_input(tmp_path):
    (tmp_path / "broken.c").write_text("int x = ;\n")
    (tmp_path / "built.ko").write_text("")
    planted = driver_with(tmp_path)
    for arguments, words in [
        (["--kernel", "--module=missing.c"], "no such file"),
        (["--kernel", "--module=broken.c"], "broken.c:1:9: error"),
        (["--kernel", "--module=tmp999"], "the kernel has no such module"),
        (["--kernel", "-dtmp117@0x48"], "lm75@0x48 and tmp117@0x48"),
        (["--kernel", "--module=built.ko"], "must be compiled"),
        (["--kernel", "--module=."], "no Makefile"),
        (["--kernel", "--module", planted, "-dds3231"], "declare linux ="),
        (["--kernel", "--fragment=missing.dts"], "No such file"),
        (["--kernel", "--wire=D16=lm75.OS"], "D0 to D15"),
        (["--kernel", "-dlm75"], "addresses"),
        (["--module", planted], "add --kernel"),
    ]:
        assert words in refusal("run", "-dlm75", *arguments, "--", "true", cwd=tmp_path)


@pytest.fixture
def _own_cache(monkeypatch):
    """pytester moves the home folder."""
    monkeypatch.setenv("XDG_CACHE_HOME", os.path.dirname(cache_path()))


def test_the_fixture(_own_cache, pytester):
    pytester.makepyfile(f"""
        import pytest

        @pytest.mark.i2clab("lm75")
        @pytest.mark.parametrize("shown", ["21000", "wrong"])
        def test_it(i2c_kernel, shown):
            i2c_kernel.bus.devices[0].temperature = 21
            assert i2c_kernel.run("sleep 1; {TEMPERATURE}").stdout.strip() == shown
    """)
    result = pytester.runpytest_inprocess("-p", "no:xdist")
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(["*I2C traffic*", "*TEMP = *", "*Kernel log*", "*sensor 'lm75'*"])


class Late(LM75):
    """Its pin falls two seconds after the start, by a timer."""

    def on_reset(self):
        super().on_reset()
        self.fallen = False
        self.call_at(2 * 10**9, lambda: setattr(self, "fallen", True))

    def pin_level(self, name):
        return not self.fallen

    def next_change_ns(self):
        return None


def test_a_pin_that_a_chips_timer_moves_is_seen_with_no_transfer():
    with Kernel(Bus(Late()), wires={"D4": "late.OS"}) as linux:
        line = "cd /sys/class/gpio; echo 516 >export; cat gpio516/value; sleep 2; cat gpio516/value"
        assert linux.run(line).stdout.split() == ["1", "0"]


def test_stderr_by_its_name():
    done = run("-dlm75", "echo one >/dev/stderr; echo two >/dev/stdout")
    assert (done.stdout, done.stderr) == ("two\n", "one\n")


def test_a_signal_reaches_the_command():
    script = "trap 'echo caught; exit 7' TERM; echo up; while :; do sleep 1; done"
    line = command("run", "--kernel", "-dlm75", "--", "sh", "-c", script)
    with subprocess.Popen(line, stdout=subprocess.PIPE) as ours:
        assert ours.stdout.readline() == b"up\n"
        ours.terminate()
        assert (ours.stdout.read(), ours.wait()) == (b"caught\n", 7)


def test_a_closed_pipe_ends_the_command():
    line = command("run", "--kernel", "-dlm75", "--", "yes")
    with subprocess.Popen(line, stdout=subprocess.PIPE) as ours:
        assert ours.stdout.readline() == b"y\n"
        ours.stdout.close()
        assert ours.wait() == 128 + signal.SIGPIPE


def test_a_command_that_sleeps_for_ever_times_out():
    with Kernel(Bus(LM75())) as linux, pytest.raises(subprocess.TimeoutExpired) as caught:
        linux.run("echo begun; sleep infinity", timeout=1)
    assert caught.value.output == b"begun\n"


def test_one_of_the_kernels_modules_by_its_name_takes_a_generic_chip():
    chip = "-dgeneric@0x48,width=16,0x00=0x1F80"
    assert run(chip, "--module=lm75", TEMPERATURE).stdout == "31500\n"


def test_a_mistake_in_a_binding_is_shown():
    class Wrong(LM75):
        linux = LinuxBinding("acme,wrong", "acme,gain = <4>")

    with pytest.raises(InputError, match=r"node \w+@48 has a syntax error after 'acme,gain = <4>'"):
        Kernel(Bus(Wrong()))


def test_a_kernel_that_does_not_boot_says_why(monkeypatch):
    monkeypatch.setattr(process, "agent", lambda kernel: "/missing")
    with pytest.raises(InputError, match=r"does not start: Kernel panic .* init /missing failed"):
        Kernel(Bus(LM75()))
