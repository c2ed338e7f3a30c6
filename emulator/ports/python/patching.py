"""`emulate`: drivers that open their own bus get the emulated one."""

import builtins
import os
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import util
from types import ModuleType
from typing import Any

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.ftdi import ft232h
from i2clab.emulator.ports.ftdi.usb import plug_in
from i2clab.emulator.ports.python import (
    current,
    fake_fcntl,
    modules,
    node,
    ustruct,
    virtual_time,
    virtual_waits,
)
from i2clab.emulator.ports.python.adapter import CurrentAdapter
from i2clab.emulator.ports.python.strict import Smbus2
from i2clab.emulator.ports.wiring import Wiring, host_links
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import SECOND

_MISSING = object()
_REAL_TICKS = modules.micropython_time(lambda ns: time.sleep(ns / SECOND), time.monotonic_ns)


@contextmanager
def emulate(bus: Bus, *, virtual: bool = True, wires: Wiring = ()) -> Iterator[Bus]:
    """Inside this block, whatever opens an I2C bus gets ``bus``.

        with emulate(bus):
            driver = Driver()       # calls smbus2.SMBus(1), and sleeps

    It covers smbus2 and smbus, ``board`` and ``busio``, ``machine``, ``/dev/i2c-N``, and pyftdi,
    which finds an FT232H.

    Args:
        virtual: Whether drivers' sleeps, timed waits and clocks follow the bus's time.
        wires: Ties the FT232H's pins to the chips', like ``{"D4": "cat3649.ADIM"}``.

    Raises:
        InputError: ``bus`` is not a `Bus`, or a wire names no pin.
    """
    if not isinstance(bus, Bus):
        raise InputError(f"bus={bus!r} is not a Bus; give one, like Bus(CAT9532())")
    links = host_links(bus, wires, ft232h.pin_number)
    with ExitStack() as undo:
        undo.callback(node.keep_closable)
        _set(undo, current, "bus", bus)
        _set(undo, current, "links", links)
        _fake_modules(undo)
        undo.enter_context(plug_in(CurrentAdapter()))
        functions = [*node.replacements(), *((struct, *p) for p in ustruct.REPLACEMENTS.items())]
        if virtual:
            functions += [(time, *pair) for pair in virtual_time.REPLACEMENTS.items()]
            functions += virtual_waits.FUNCTIONS
            undo.enter_context(virtual_waits.leaving_other_threads())
            for method in virtual_waits.METHODS:
                _set(undo, *method)
        _replace(undo, functions)
        _provide(undo, "asyncio", **modules.MICROPYTHON_ASYNCIO)
        extras = virtual_time.MICROPYTHON if virtual else _REAL_TICKS
        _provide(undo, "time", **extras)
        _provide(undo, "utime", **modules.public(time))
        yield bus


def _set(undo: ExitStack, owner: Any, name: str, value: object) -> None:
    old = vars(owner).get(name, _MISSING)
    if old is _MISSING:
        undo.callback(delattr, owner, name)
    else:
        undo.callback(setattr, owner, name, old)
    setattr(owner, name, value)


def _provide(undo: ExitStack, name: str, /, **members: object) -> None:
    """Offer a module that only boards have, or lend its members to one that is loaded."""
    if name not in sys.modules:
        sys.modules[name] = ModuleType(name)
        undo.callback(sys.modules.pop, name, None)
        vars(sys.modules[name]).update(members)
        return
    for key, value in members.items():
        real = vars(sys.modules[name]).get(key)
        if isinstance(real, type) and isinstance(value, type) and _graft(undo, real, value):
            continue
        _set(undo, sys.modules[name], key, value)


def _graft(undo: ExitStack, real: type, ours: type) -> bool:
    """Give the real class our methods, which reaches subclasses and earlier imports too."""
    if real is ours or real.__flags__ & 1 << 8:  # An extension's class is immutable.
        return False
    methods = {name: m for base in ours.__mro__[-2::-1] for name, m in vars(base).items()}
    for name, member in methods.items():
        if callable(member) or isinstance(member, property):
            _set(undo, real, name, member)
    return True


def _installed(name: str) -> bool:
    return name in sys.modules or util.find_spec(name) is not None


def _fake_modules(undo: ExitStack) -> None:
    undo.enter_context(fake_fcntl.importable())
    fake_fcntl.import_smbus2()
    _provide(undo, "smbus2", SMBus=Smbus2)
    names = ["smbus", "machine", *(f"u{name}" for name in modules.RENAMED)]
    if not _installed("micropython"):
        names.append("micropython")
    if not os.environ.get("BLINKA_FT232H"):  # Then the real Blinka runs, on the virtual adapter.
        names += ["busio", "board"]
    for name in names:
        _provide(undo, name, **modules.members(name))
    if not hasattr(builtins, "const"):
        _set(undo, builtins, "const", modules.unchanged)


def _replace(undo: ExitStack, replacements: list[tuple[Any, str, Any]]) -> None:
    """In their own modules, and in each driver that has imported them by name."""
    by_identity = {id(getattr(module, name)): ours for module, name, ours in replacements}
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] not in virtual_time.REAL_TIME_PACKAGES:
            for key, value in list(getattr(module, "__dict__", {}).items()):
                if id(value) in by_identity:
                    _set(undo, module, key, by_identity[id(value)])
    for module, name, ours in replacements:
        _set(undo, module, name, ours)
