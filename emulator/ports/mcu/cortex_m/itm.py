"""The instrumentation trace macrocell, set up as by a debugger that shows its port 0."""

from i2clab.emulator.ports.mcu.cortex_m.board import McuBoard

_PORTS = range(0xE000_0000, 0xE000_0080, 4)
_ENABLES, _CONTROL = 0xE000_0E00, 0xE000_0E80


class Itm:
    def __init__(self, board: McuBoard) -> None:
        self._core, self._board = board.core, board
        text_port, *data_ports = _PORTS
        board.core.on_write(text_port, self._write_text)
        for port in data_ports:
            board.core.on_write(port, lambda value: None)

    def _write_text(self, value: int) -> None:
        """A store of a halfword or a word sends all its bytes. Zeros only pad them."""
        shared = self._core.shared
        stored = value.to_bytes(4, "little")[shared.address % 4 :][: shared.size]
        self._board.show(stored.rstrip(b"\0"))

    def reset(self) -> None:
        """It is on, and each port is always ready."""
        for address in (*_PORTS, _ENABLES, _CONTROL):
            self._core.registers(address, 4)[0] = 1
