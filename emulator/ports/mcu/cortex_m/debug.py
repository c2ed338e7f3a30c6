"""A Cortex-M's registers and memory, as gdb sees them."""

import ctypes
from collections.abc import Callable, Iterable

from i2clab.emulator.ports.mcu.arm import engine
from i2clab.emulator.ports.mcu.arm.part import SYSTEM, RegionKind
from i2clab.emulator.ports.mcu.cortex_m.board import McuBoard
from i2clab.emulator.ports.mcu.debug_port import DebugPort

_GENERAL = (*(f"r{n}" for n in range(13)), "sp", "lr", "pc", "xpsr")
_SYSTEM = ("msp", "psp", "primask", "basepri", "faultmask", "control")
_FPU = (*(f"d{n}" for n in range(16)), "fpscr")
"""debug.c numbers their words in this order."""
_TYPES = dict.fromkeys(("sp", "msp", "psp"), "data_ptr") | {"pc": "code_ptr"}
_TYPES |= dict.fromkeys(_FPU[:-1], "ieee_double")
_WORD = 4


def _size(register: str) -> int:
    return 2 * _WORD if _TYPES.get(register) == "ieee_double" else _WORD


def _feature(name: str, registers: Iterable[str]) -> str:
    rows = (
        f'<reg name="{one}" bitsize="{8 * _size(one)}" type="{_TYPES.get(one, "int")}"/>'
        for one in registers
    )
    return f'<feature name="org.gnu.gdb.arm.{name}">{"".join(rows)}</feature>'


class CortexMDebugPort(DebugPort):
    """``before_halt`` brings the machine's state up to date, and ``after_halt`` its inputs."""

    def __init__(
        self, board: McuBoard, before_halt: Callable[[], None], after_halt: Callable[[], None]
    ) -> None:
        super().__init__()
        self._board, self._c, self._handle = board, engine.bridge(), board.core.handle
        self._before_halt, self._after_halt = before_halt, after_halt
        self._slices_since_halt = 0
        features = {"m-profile": _GENERAL, "m-system": _SYSTEM}
        if board.core.fpu_bits:
            features["vfp"] = _FPU
        self.register_sizes = [_size(name) for names in features.values() for name in names]
        self.description = (
            '<?xml version="1.0"?><target version="1.0"><architecture>arm</architecture>'
            f"<osabi>none</osabi>{''.join(map(_feature, features, features.values()))}</target>"
        )
        regions = (SYSTEM, *board.part.memory)
        self._peripherals = [region for region in regions if region.kind is RegionKind.REGISTERS]
        board.core.handlers[engine.CALL_DEBUGGER] = self._halt
        self._c.core_debug(self._handle, ctypes.addressof(self.unit))

    def begin_slice(self) -> None:
        """Loops are skipped after a whole slice with no halt, since one may have a breakpoint."""
        self._slices_since_halt += 1
        if self._slices_since_halt > 1:
            self._board.core.shared.skipping = self._board.options.skip_idle
        super().begin_slice()

    def _halt(self, why: int) -> None:
        self._before_halt()
        self.on_halt(why)

    def _words(self, number: int) -> range:
        first = sum(self.register_sizes[:number]) // _WORD
        return range(first, first + self.register_sizes[number] // _WORD)

    @property
    def cpu(self) -> int:
        return int(self._board.core.shared.cpu)

    @property
    def cpus(self) -> list[int]:
        return [0, 1] if self._board.core.shared.both_run else [self.cpu]

    @property
    def crashed(self) -> bool:
        return bool(self._c.core_has_crashed(self._handle))

    def register(self, cpu: int, number: int) -> int:
        words = (self._c.core_debug_get(self._handle, cpu, word) for word in self._words(number))
        return sum(value << 32 * n for n, value in enumerate(words))

    def set_register(self, cpu: int, number: int, value: int) -> bool:
        return all(
            self._c.core_debug_set(self._handle, cpu, word, value >> 32 * n & 0xFFFF_FFFF)
            for n, word in enumerate(self._words(number))
        )

    def _is_register(self, address: int) -> bool:
        return any(region.holds(address) for region in self._peripherals)

    def read(self, address: int, size: int) -> bytes:
        if memory := self._board.core.memory(address):
            return bytes(memory[:size])
        data, skipped = b"", address % _WORD
        for word in range(address - skipped, address + size, _WORD):
            if not self._is_register(word):
                break
            data += self._c.core_peek(self._handle, word).to_bytes(_WORD, "little")
        return data[skipped : skipped + size]

    def write(self, address: int, data: bytes) -> bool:
        while data:
            room = len(self._board.core.memory(address))
            if not (room or self._is_register(address)):
                return False
            count = min(len(data), room or _WORD - address % _WORD)
            self._c.core_poke(self._handle, address, data, count)
            address, data = address + count, data[count:]
        return True

    def reset(self) -> None:
        self._board.restart("software")

    def resume(self) -> None:
        self._slices_since_halt, self._board.core.shared.skipping = 0, False
        self._c.core_debug_resume(self._handle)
        self._after_halt()
