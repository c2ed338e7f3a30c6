"""Modules of the kernel's tree that are compiled when they are asked for."""

import os
import shutil

import pytest
from helpers import cli, refusal
from kernels import driver_with, need_kernel

from i2clab.emulator.ports.kernel.compiling import in_tree, store
from i2clab.emulator.ports.kernel.source.index import Index
from i2clab.emulator.ports.kernel.source.makefiles import Declared


@pytest.fixture(autouse=True)
def _kernel():
    need_kernel()


def test_a_driver_comes_with_the_module_and_the_supply_that_it_needs():
    """The ADS1100's scale is its supply over 2^15, in millivolts."""
    scale = "cat /sys/bus/iio/devices/*/*scale"
    done = cli("run", "--kernel", "--module=ti-ads1100", "-dgeneric@0x49", "--", "sh", "-c", scale)
    assert float(done.stdout) == pytest.approx(3300 / 2**15)


def test_a_name_that_is_nearly_right_and_a_node_that_is_wrong():
    assert "did you mean emc2305?" in refusal("fuzz", "--kernel", "--module", "emc2350")
    line = ["run", "--kernel", "--module=lm75", "-dgeneric@0x48"]
    assert "did you mean ti,tmp75?" in refusal(*line, "--node=ti,tmp57", "--", "true")
    assert "unknown style" in refusal(*line, "--node=lm75:rich", "--", "true")
    assert "is no node" in refusal(*line, '--node=a";b', "--", "true")


def test_a_users_module_gets_what_it_needs_of_the_tree_or_is_told_what_is_missing(tmp_path):
    def running(function):
        module = driver_with(tmp_path)
        text = module.read_text().replace(
            "struct state {", f"int {function}(int, u8);\nstruct state {{"
        )
        module.write_text(text.replace("return value;", f"return {function}(value & 0x1f, 90);"))
        return (
            "run",
            "--kernel",
            "-dlm75",
            "--module",
            module,
            "--",
            "sh",
            "-c",
            "cat /sys/bus/i2c/devices/*/value",
        )

    assert cli(*running("vid_from_reg")).stdout == "1450\n"  # VRM 9.0: 1850 mV less 16 steps of 25.
    assert '"no_such" is undefined' in refusal(*running("no_such"))


def test_in_a_users_tree_an_edit_is_seen_and_one_failure_spares_the_rest(tmp_path):
    real = store.built("plain")
    (mine := tmp_path / "mine").mkdir()
    (mine / "Makefile").write_text("ccflags-y += -DWORD='\"first\"'\n")
    (mine / "good.h").write_text('MODULE_ALIAS("said:" WORD);\n')
    (mine / "good.c").write_text(
        '#include <linux/module.h>\n#include "good.h"\nMODULE_LICENSE("GPL");'
    )
    (mine / "bad.c").write_text("int broken(;\n")
    (folder := tmp_path / "kernel-copy").mkdir()
    (folder / "modules").mkdir()
    (folder / "build").symlink_to(real.path("build"))
    shutil.copy(real.path("kernel.json"), folder)
    kernel = store.Built(str(folder))
    kernel.origin = str(tmp_path)
    folder_in_tree = os.path.relpath(mine, real.source)
    declared = {n: Declared(folder_in_tree, n, "MINE", [f"{n}.c"]) for n in ("good", "bad")}
    kernel.index = Index(declared, [], {}, {})
    failures = in_tree.build(kernel, ["bad", "good"])
    assert list(failures) == ["bad"] and "bad.c:1" in failures["bad"]
    assert in_tree.module(kernel, "good").aliases == ("said:first",)
    (mine / "good.h").write_text('MODULE_ALIAS("said:second");\n')
    assert in_tree.module(kernel, "good").aliases == ("said:second",)
