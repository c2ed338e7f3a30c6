"""An AVR's registers and memory, as gdb sees them."""

import ctypes
from collections.abc import Callable

from i2clab.emulator.ports.mcu.avr import simavr
from i2clab.emulator.ports.mcu.debug_port import DebugPort


class AvrDebugPort(DebugPort):
    register_sizes = (*[1] * 32, 1, 2, 4)
    """r0 to r31, SREG, SP and the PC."""

    def __init__(
        self, mcu: ctypes.c_void_p, read: Callable[[int, int], bytes], reset: Callable[[], None]
    ) -> None:
        super().__init__()
        self._c, self._mcu, self._read, self._reset = simavr.bridge(), mcu, read, reset
        self._c.mcu_debug(mcu, ctypes.addressof(self.unit))

    @property
    def crashed(self) -> bool:
        return bool(self._c.mcu_has_crashed(self._mcu))

    def register(self, cpu: int, number: int) -> int:
        return int(self._c.mcu_register(self._mcu, number))

    def set_register(self, cpu: int, number: int, value: int) -> bool:
        return bool(self._c.mcu_set_register(self._mcu, number, value))

    def read(self, address: int, size: int) -> bytes:
        return self._read(address, size)

    def write(self, address: int, data: bytes) -> bool:
        return bool(self._c.mcu_write(self._mcu, address, data, len(data)))

    def reset(self) -> None:
        self._reset()

    def resume(self) -> None:
        self._c.mcu_resume(self._mcu)
