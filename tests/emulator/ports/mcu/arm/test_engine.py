"""Building the bridge to Unicorn."""

import os
import subprocess
import sys
import sysconfig
from importlib import util
from pathlib import Path

import pytest
from helpers import need

from i2clab import InputError
from i2clab.emulator.ports.mcu.arm import engine


def test_a_missing_unicorn_gets_the_line_that_installs_it(monkeypatch):
    monkeypatch.setattr(util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install 'unicorn"):
        engine.bridge.__wrapped__()


def test_the_bridge_is_built_once_into_the_cache(arm, tmp_path):
    code = "from i2clab.emulator.ports.mcu.arm.engine import bridge; bridge()"
    for compiler in ("cc", "false"):
        settings = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "CC": compiler}
        subprocess.check_call([sys.executable, "-P", "-c", code], env=settings)
    assert len(list(tmp_path.glob("i2clab/unicorn-*.so"))) == 1


def test_the_interpreters_functions_are_declared_as_in_its_own_header():
    """Users need no Python.h, so python.c declares them. A wrong prototype would conflict here."""
    header = Path(sysconfig.get_path("include"), "Python.h")
    if not header.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Python.h is not installed")
    unicorn = Path(util.find_spec("unicorn").origin).with_name("include")
    line = [need("cc"), "-fsyntax-only", "-DPy_LIMITED_API=0x030B0000", f"-I{unicorn}"]
    subprocess.check_call([*line, "-include", header, Path(engine.__file__).with_name("python.c")])
