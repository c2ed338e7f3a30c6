"""Bridges that are compiled on the user's machine."""

import ctypes
import os
import subprocess
import sys

import pytest
from helpers import need

from i2clab import InputError
from i2clab.emulator.ports import native


@pytest.fixture
def source(tmp_path, monkeypatch):
    need("cc")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    (path := tmp_path / "answer.c").write_text("int answer(void) { return 42; }\n")
    return path


def answer(source):
    return native.bridge_to("Engine", [str(source)], [], ctypes.CDLL, "install it").answer()


@pytest.mark.parametrize("kept", [0, 100, 5000])
def test_a_damaged_bridge_is_built_again(source, kept):
    code = (
        "import ctypes, sys; from i2clab.emulator.ports.native import bridge_to;"
        "print(bridge_to('Engine', sys.argv[1:], [], ctypes.CDLL, '').answer())"
    )
    for _ in range(2):  # Each in a new process, as a cut library kills the one that loads it.
        assert subprocess.check_output([sys.executable, "-P", "-c", code, source]) == b"42\n"
        (library,) = source.parent.glob("i2clab/engine-*")
        os.truncate(library, kept)


def test_no_compiler_gets_the_line_that_installs_one(source, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(native.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"a C compiler is needed once.*pip install ziglang"):
        answer(source)


def test_a_compiler_that_does_not_work_is_passed_over(source, monkeypatch):
    (broken := source.with_name("cc")).write_text("#!/bin/sh\nexit 1\n")
    broken.chmod(0o755)
    monkeypatch.setenv("PATH", f"{source.parent}:{os.environ['PATH']}")
    assert answer(source) == 42
