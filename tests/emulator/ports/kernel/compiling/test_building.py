"""``kernel build``. Whole builds take minutes, so .ci/run makes those, and these stop early."""

import os
import signal
import subprocess
from pathlib import Path

import pytest
from helpers import cli, command, need, refusal
from kernels import need_kernel

from i2clab import InputError
from i2clab.emulator.ports.kernel.compiling import options, sources, store


@pytest.fixture
def empty_cache(tmp_path):
    return {"env": os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}, "cwd": tmp_path}


@pytest.fixture
def source():
    need_kernel()
    return store.built("plain").source


def test_with_no_kernel_the_line_that_builds_one_is_given(empty_cache):
    for line in (["run", "--kernel", "-dlm75", "--", "true"], ["fuzz", "--kernel", "-dlm75"]):
        assert refusal(*line, **empty_cache).endswith("i2clab kernel build")
    assert refusal("fuzz", "--kernel", "--checked", "-dlm75", **empty_cache).endswith("--checked")


def test_a_missing_tool_is_named_with_its_package(empty_cache, tmp_path):
    for tool in ("gcc", "make", "ld", "addr2line", "bc"):
        (tmp_path / tool).symlink_to("/bin/true")
    empty_cache["env"]["PATH"] = str(tmp_path)
    assert refusal("kernel", "build", **empty_cache).endswith("sudo apt install flex bison")


def test_a_wrong_source(empty_cache, tmp_path):
    need("flex"), need("bison"), need("bc")
    (tmp_path / "used/arch/um").mkdir(parents=True)
    for name in ("used/arch/um/Kconfig", "used/.config", "cut.tar.xz"):
        (tmp_path / name).write_text("x" * 999)
    for given, words in [
        ("missing", "no such folder"),
        (".", "has no arch/um"),
        ("used", "has been built in"),
        ("cut.tar.xz", "does not unpack"),
    ]:
        assert words in refusal("kernel", "build", "--source", given, **empty_cache)
    assert os.listdir(tmp_path / "cache/i2clab/kernel") == ["lock"]


def test_options_in_each_form(tmp_path):
    (tmp_path / "more").write_text('# words\r\nCONFIG_A=y\n\n# CONFIG_B is not set\nC="a b"\n')
    found = options.parse(["CONFIG_D", "E=0x10", str(tmp_path / "more")])
    assert found == {"A": "y", "B": "n", "C": '"a b"', "D": options.MODULE, "E": "0x10"}
    (tmp_path / "more").write_text("A=y\nno option\n")
    with pytest.raises(InputError, match="line 2"):
        options.parse([str(tmp_path / "more")])


def test_an_option_that_is_dropped_and_a_build_that_is_stopped(empty_cache, source, tmp_path):
    (mark := tmp_path / "mark").touch()
    line = ["kernel", "build", "--source", source]
    done = cli(*line, "--config=SENSORS_ADCXX", **empty_cache)
    assert (
        done.returncode == 2 and "SENSORS_ADCXX: it depends on HWMON && SPI_MASTER" in done.stderr
    )
    with subprocess.Popen(
        command(*line), stderr=subprocess.PIPE, text=True, **empty_cache
    ) as build:
        assert any(row.startswith("compiling") for row in build.stderr)
        build.send_signal(signal.SIGTERM)
        build.communicate()
    assert build.returncode == 130
    assert "no kernel is built" in refusal("run", "--kernel", "-dlm75", "--", "true", **empty_cache)
    assert subprocess.check_output(["find", source, "-newer", mark]) == b""


@pytest.mark.parametrize("more", ["", "/*\n!/debian/\n"])
def test_a_tree_that_has_been_built_in_is_linked_without_its_products(tmp_path, monkeypatch, more):
    need("git")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    os.makedirs(store.home())
    kept = {"Makefile", "Kconfig", "arch/um/Kconfig", "lib/a.c"}
    for name in (*kept, ".config", "lib/a.o", "include/config/auto.conf"):
        (tmp_path / "tree" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "tree" / name).write_text(name)
    (tmp_path / "tree/.gitignore").write_text(".*\n*.o\n/include/config/\n" + more)
    for _ in range(2):
        clean = Path(sources.tree_for(str(tmp_path / "tree"), lambda *_: None))
        assert {path.read_text() for path in clean.rglob("*") if path.is_file()} == kept
