"""The fakes under their libraries' own names, where they refuse what the real ones refuse.

A driver that passes here must not fail on the board for the form of a call.
"""

import os
from collections.abc import Callable
from functools import wraps
from typing import Any

from i2clab.emulator.bus.controller import SMBUS_BLOCK_MAX, Controller
from i2clab.emulator.ports.python.micropython import MicroPythonI2C
from i2clab.emulator.ports.python.smbus import Force, SMBus

Method = Callable[..., Any]


def _open(self: SMBus, bus: object) -> None:
    if not isinstance(bus, int | str | os.PathLike | Controller):
        raise TypeError(f"Unexpected type(bus)={type(bus)}")
    SMBus.open(self, bus)


class Smbus2(SMBus):
    """``smbus2.SMBus``."""

    open = _open

    def read_i2c_block_data(  # type: ignore[override]
        self, i2c_addr: int, register: int, length: int, force: Force = None
    ) -> list[int]:
        return SMBus.read_i2c_block_data(self, i2c_addr, register, length, force)


def _positional(method: Method, most: int = 9) -> Method:
    @wraps(method)
    def call(self: object, /, *arguments: object, **keywords: object) -> Any:
        if keywords:
            raise TypeError(f"{method.__name__}() takes no keyword arguments")
        if len(arguments) > most:
            raise TypeError(f"{method.__name__}() takes at most {most} arguments")
        return method(self, *arguments)

    return call


def _listed(method: Method) -> Method:
    @wraps(method)
    def call(self: object, address: int, command: int, values: Any, /) -> Any:
        text = f"{method.__name__}() takes a list of up to {SMBUS_BLOCK_MAX} integers"
        if not isinstance(values, list) or not all(isinstance(value, int) for value in values):
            raise TypeError(text)
        if len(values) > SMBUS_BLOCK_MAX:
            raise OverflowError(text)
        return method(self, address, command, values)

    return call


def _absent(name: str) -> property:
    def refuse(self: object) -> None:
        raise AttributeError(f"'SMBus' object has no attribute {name!r}")

    return property(refuse)


class PythonSmbus(SMBus):
    """``smbus.SMBus``, the extension from i2c-tools: positional arguments, and lists for blocks."""

    write_quick = _positional(SMBus.write_quick, 1)
    read_byte = _positional(SMBus.read_byte, 1)
    write_byte = _positional(SMBus.write_byte, 2)
    read_byte_data = _positional(SMBus.read_byte_data, 2)
    write_byte_data = _positional(SMBus.write_byte_data, 3)
    read_word_data = _positional(SMBus.read_word_data, 2)
    write_word_data = _positional(SMBus.write_word_data, 3)
    process_call = _positional(SMBus.process_call, 3)
    read_block_data = _positional(SMBus.read_block_data, 2)
    read_i2c_block_data = _positional(SMBus.read_i2c_block_data, 3)
    write_block_data = _listed(SMBus.write_block_data)
    block_process_call = _listed(SMBus.block_process_call)
    write_i2c_block_data = _listed(SMBus.write_i2c_block_data)
    i2c_rdwr = _absent("i2c_rdwr")


class SoftI2C(MicroPythonI2C):
    """``machine.SoftI2C``."""

    write = _positional(MicroPythonI2C.write)
    readinto = _positional(MicroPythonI2C.readinto)
    writeto = _positional(MicroPythonI2C.writeto)
    writevto = _positional(MicroPythonI2C.writevto)
    readfrom = _positional(MicroPythonI2C.readfrom)
    readfrom_into = _positional(MicroPythonI2C.readfrom_into)


def _soft_only(method: Method) -> Method:
    @wraps(method)
    def call(self: "HardwareI2C", /, *arguments: object, **keywords: object) -> Any:
        if self._numbered:
            raise OSError("I2C operation not supported")
        return method(self, *arguments, **keywords)

    return call


class HardwareI2C(SoftI2C):
    """``machine.I2C``. With a peripheral's number it has no single steps."""

    def __init__(self, id: object = -1, *pins: object, freq: int = 0, **others: object) -> None:
        super().__init__(id, *pins, freq=freq, **others)
        self._numbered = isinstance(id, int) and id >= 0

    start = _soft_only(SoftI2C.start)
    stop = _soft_only(SoftI2C.stop)
    write = _soft_only(SoftI2C.write)
    readinto = _soft_only(SoftI2C.readinto)
