"""The flash chip, and the interfaces in front of it. It can be read at any time."""

from collections import deque
from collections.abc import Callable

from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField
from i2clab.emulator.ports.mcu.rp2040.part import FLASH
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import (
    Row,
    Rp2040Board,
    Rp2040Peripheral,
    numbered,
)

SECTOR = 4096
ANSWERS = {
    0x9F: bytes.fromhex("EF4015"),  # The JEDEC ID of a Pico's W25Q16.
    0x4B: bytes(4) + bytes.fromhex("E660C0D1C7000001"),  # Four dummy bytes, and a unique ID.
    0x35: b"\x02",  # Status register 2 has quad mode enabled.
}


class Flash:
    """Erasing and programming take no time. The arguments are those of the ROM's functions."""

    def __init__(self, board: Rp2040Board) -> None:
        self._core = board.core
        self._content = board.core.memory(FLASH.base)
        self._as_loaded: dict[int, bytes] = {}
        """The sectors that were ever changed, by their offset."""

    def erase(self, offset: int, count: int) -> int:
        self._change(offset, count)[:] = b"\xff" * len(self._content[offset:][:count])
        return 0

    def program(self, offset: int, source: int, count: int) -> int:
        data = self._core.memory(source)[:count]
        cells = self._change(offset, len(data))
        bits = int.from_bytes(cells) & int.from_bytes(data[: len(cells)])
        cells[:] = bits.to_bytes(len(cells))
        return 0

    def _change(self, offset: int, count: int) -> memoryview:
        for start in range(offset - offset % SECTOR, min(offset + count, FLASH.size), SECTOR):
            self._as_loaded.setdefault(start, self._sector(start).tobytes())
        return self._content[offset:][:count]

    def _sector(self, start: int) -> memoryview:
        return self._content[start : start + SECTOR]

    def save(self) -> Callable[[], None]:
        """Returns what puts it back as it is now."""
        saved = {start: self._sector(start).tobytes() for start in self._as_loaded}

        def restore() -> None:
            for start, content in (self._as_loaded | saved).items():
                self._sector(start)[:] = content

        return restore


class XipControl(Rp2040Peripheral):
    LAYOUT = "CTRL FLUSH STAT CTR_HIT CTR_ACC STREAM_ADDR STREAM_CTR STREAM_FIFO"
    READ_ONLY = ("FLUSH", "STAT")
    RESET_VALUES = {"CTRL": 3, "STAT": 3}  # noqa: RUF012

    def _read_ctr_hit(self, value: int) -> None:
        self.board.not_modelled("the flash cache's counters")

    def _write_stream_ctr(self, value: int) -> None:
        if value:
            self.board.not_modelled("streaming from flash")


class Ssi(Rp2040Peripheral):
    """It answers the flash's commands for its IDs and its status. All others read 0."""

    LAYOUT = (
        "CTRLR0 CTRLR1 SSIENR MWCR SER BAUDR TXFTLR RXFTLR TXFLR RXFLR SR IMR ISR RISR TXOICR "
        "RXOICR RXUICR MSTICR ICR DMACR DMATDLR DMARDLR IDR SSI_VERSION_ID DR0"
    )
    READ_ONLY = ("TXFLR", "RXFLR", "SR")
    RESET_VALUES = {"IDR": 0x5153_5049, "SSI_VERSION_ID": 0x3430_312A}  # noqa: RUF012
    _ENABLE, _LEVEL, _STATUS, _DATA = 2, 9, 10, 24
    _READY_TO_SEND, _HAS_RECEIVED, _DEPTH = 0b110, 0b1000, 16

    def __init__(self, board: Rp2040Board, name: str, row: Row) -> None:
        super().__init__(board, name, row)
        self._received: deque[int] = deque(maxlen=self._DEPTH)
        self._answer: deque[int] | None = None
        """What is left of the answer to a command, while the chip is selected."""
        self.selected_by_hand = False

    def reset(self) -> None:
        super().reset()
        self._write_ssienr(0)

    def deselect(self) -> None:
        self._answer = None

    def _write_ssienr(self, value: int) -> None:
        self.regs[self._ENABLE] = value
        self._received.clear()
        self.deselect()
        self._show()

    def _write_dmacr(self, value: int) -> None:
        if value:
            self.board.not_modelled("DMA from the flash's SSI")

    def _write_dr0(self, value: int) -> None:
        self._received.append(self._answer.popleft() if self._answer else 0)
        if self._answer is None:
            self._answer = deque(ANSWERS.get(value, b""))
        self._show()

    def _read_dr0(self, value: int) -> None:
        if self._received:
            self._received.popleft()
        if not (self._received or self.selected_by_hand):
            self.deselect()
        self._show()

    def _show(self) -> None:
        received = self._received
        self.regs[self._LEVEL], self.regs[self._DATA] = (
            len(received),
            received[0] if received else 0,
        )
        self.regs[self._STATUS] = self._READY_TO_SEND | (self._HAS_RECEIVED if received else 0)


class QspiPins(Rp2040Peripheral):
    LAYOUT = "SCLK_STATUS SCLK_CTRL SS_STATUS SS_CTRL " + numbered("SD#_STATUS SD#_CTRL", 4)
    _SS_CTRL, _OUTOVER, _LOW = 3, RegisterField(8, 2), 2
    RESET_VALUES = {"SS_STATUS": 1 << 17}  # noqa: RUF012
    """BOOTSEL is not pressed."""

    def _write_ss_ctrl(self, value: int) -> None:
        self.regs[self._SS_CTRL] = value
        [ssi] = self.board.all(Ssi)
        ssi.selected_by_hand = self._OUTOVER.of(value) == self._LOW
        ssi.deselect()


class QspiPads(Rp2040Peripheral):
    LAYOUT = "VOLTAGE_SELECT SCLK SD0 SD1 SD2 SD3 SS"
    RESET_VALUES = {"SCLK": 0x56, "SS": 0x5A} | {f"SD{n}": 0x52 for n in range(4)}
