"""Under ``i2clab run``, gives a Python program the virtual FT232H and the modules of a board."""

from __future__ import annotations

import builtins
import os
import sys
from typing import Any

_HERE = os.path.dirname(os.path.abspath(__file__))


class _Hook:
    def find_spec(self, name: str, path: object = None, target: object = None) -> Any:
        if name != "usb.backend.libusb1":
            return None
        from importlib.machinery import ModuleSpec

        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: object) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        from runpy import run_path

        ours = run_path(os.path.join(_HERE, "..", "..", "ftdi", "backend.py"))
        backend = ours["Backend"](ours["RemoteAdapter"](os.environ["I2CLAB_USB"]))
        module.get_backend = lambda *arguments, **settings: backend


class _StandIns:
    """Last on ``sys.meta_path``, so a module that is really installed comes first."""

    NAMES = (
        *("board", "busio", "machine", "micropython", "smbus", "utime", "uarray", "ubinascii"),
        *("ucollections", "uerrno", "uio", "ujson", "uos", "ure", "ustruct", "usys"),
        "uasyncio",
    )

    def find_spec(self, name: str, path: object = None, target: object = None) -> Any:
        from importlib.machinery import ModuleSpec

        return ModuleSpec(name, self) if name in self.NAMES else None  # type: ignore[arg-type]

    def create_module(self, spec: object) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        if sys.version_info < (3, 11):  # noqa: UP036
            raise ImportError(f"i2clab's {module.__name__} needs Python 3.11 or later")
        _ours("i2clab.emulator.ports.python.remote").fill(module)


class _Blinka(_StandIns):
    """First on ``sys.meta_path``: where Blinka knows no I2C pins, as on a PC, ours take over."""

    _usable: bool | None = None

    def find_spec(self, name: str, path: object = None, target: object = None) -> Any:
        if name not in ("board", "busio"):
            return None
        if self._usable is None:
            self._usable = True
            if not any(key.startswith("BLINKA_") for key in os.environ):
                self._usable = _blinka_has_i2c()
        return None if self._usable else super().find_spec(name)


def _ours(name: str) -> Any:
    """A module of i2clab, which need not be installed for this Python."""
    if "i2clab" not in sys.modules:
        from importlib import util

        spec: Any = util.spec_from_file_location("i2clab", os.environ["I2CLAB_PACKAGE"])
        sys.modules["i2clab"] = util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules["i2clab"])
    return __import__(name, fromlist=["_"])


def _blinka_has_i2c() -> bool:
    """Asked in another process, since a failed import of Blinka prints and leaves modules."""
    import subprocess
    from importlib.machinery import PathFinder

    spec = PathFinder.find_spec("board")
    if spec is None or not PathFinder.find_spec("adafruit_blinka"):
        return spec is not None
    if not os.path.exists("/proc/device-tree") and not os.path.exists("/sys/class/gpio/export"):
        return False
    line = [sys.executable, "-E", "-c", "import board; board.I2C"]
    return not subprocess.run(line, capture_output=True, check=False).returncode


def _run_the_one_we_hide() -> None:
    sys.path[:] = [folder for folder in sys.path if os.path.abspath(folder) != _HERE]
    ours = sys.modules.pop("sitecustomize")
    try:
        __import__("sitecustomize")
    except ImportError:
        sys.modules["sitecustomize"] = ours


if __name__ == "sitecustomize":
    sys.meta_path[:] = [_Hook(), _Blinka(), *sys.meta_path, _StandIns()]
    vars(builtins).setdefault("const", lambda value: value)
    _run_the_one_we_hide()
    if "I2CLAB_RECORDER" in os.environ and sys.version_info >= (3, 11):  # The fuzzer names it.
        _ours(os.environ["I2CLAB_RECORDER"]).start(os.environ["I2CLAB_FEEDBACK"])
