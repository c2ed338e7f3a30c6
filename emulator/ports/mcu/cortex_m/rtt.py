"""SEGGER's Real Time Transfer, read as by a probe that keeps up. Its first buffer is text."""

import re
from typing import NamedTuple

from i2clab.emulator.bus.clock import NEVER
from i2clab.emulator.ports.mcu.arm.part import RegionKind
from i2clab.emulator.ports.mcu.cortex_m.board import McuBoard
from i2clab.emulator.ports.mcu.cortex_m.mirror import MirroredChannel
from i2clab.protocols.units import MILLISECOND

_ID = re.compile(b"SEGGER RTT\0")
_UP_COUNT, _BUFFERS, _BUFFER_SIZE, _MOST_BUFFERS = 16, 24, 24, 32
_WRITTEN, _READ = 12, 16
"""Offsets in the control block, and in the description of a buffer."""
_FIRST_SEARCH_NS, _LONGEST_PAUSE_NS = MILLISECOND // 4, 500 * MILLISECOND


class RingBuffer(NamedTuple):
    name: int
    start: int
    size: int
    written: int
    read: int
    flags: int


class Rtt:
    """An ELF file names the control block. For other files, RAM is searched ever more seldom."""

    def __init__(self, board: McuBoard) -> None:
        self._board, self._core = board, board.core
        self._block: int | None = None
        self._channel = MirroredChannel(board.show)
        self._others = MirroredChannel(board.show, twin=self._channel)
        self._began = board.clock.now
        self.search_ns = NEVER
        """When `poll` is next to look for the control block."""

    def reset(self) -> None:
        symbols, self._began = self._board.symbols, self._board.clock.now
        if address := symbols.variable("_SEGGER_RTT"):
            self._follow(address)
        elif not symbols.has_functions:
            self.search_ns = self._began + _FIRST_SEARCH_NS

    def poll(self) -> None:
        now = self._board.clock.now
        if now >= self.search_ns:
            self.search_ns = now + min(now - self._began, _LONGEST_PAUSE_NS)
            if not self._buffers():  # Or no longer: a boot loader may have had its own.
                self._search()
        self._drain()

    def _search(self) -> None:
        for region in self._board.part.memory:
            if region.kind is RegionKind.RAM and not region.controller:
                for found in _ID.finditer(self._core.memory(region.base)):
                    self._follow(region.base + found.start())
                    if self._buffers():
                        return

    def _follow(self, block: int) -> None:
        self._block, self._board.show = block, self._others.write
        self._core.on_change(block + _BUFFERS + _WRITTEN, lambda _: self._drain())

    def _buffers(self) -> list[memoryview]:
        """The descriptions of the buffers that lead to the probe, once the block is set up."""
        if self._block is None or self._block % 4:
            return []
        block = self._core.memory(self._block, writing=True)
        count = int.from_bytes(block[_UP_COUNT : _UP_COUNT + 4], "little")
        end = _BUFFERS + count * _BUFFER_SIZE
        if not _ID.match(block) or count > _MOST_BUFFERS or end > len(block):
            return []
        return [
            block[at : at + _BUFFER_SIZE].cast("I") for at in range(_BUFFERS, end, _BUFFER_SIZE)
        ]

    def _drain(self) -> None:
        for number, words in enumerate(self._buffers()):
            ring = RingBuffer(*words)
            if ring.written == ring.read or max(ring.written, ring.read) >= ring.size:
                continue
            data = self._core.memory(ring.start)[: ring.size]
            if number == 0 and ring.read < ring.written:
                self._channel.write(bytes(data[ring.read : ring.written]))
            elif number == 0:
                self._channel.write(bytes(data[ring.read :]) + bytes(data[: ring.written]))
            words[_READ // 4] = ring.written
