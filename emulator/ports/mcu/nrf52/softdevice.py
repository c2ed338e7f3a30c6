"""What stands below an application that does not begin at address 0.

Nordic's master boot record passes exceptions on to the application, so many applications never set
VTOR. Ours does the same with a copy of the vector table. It also answers a SoftDevice's calls,
which are SVCs: each succeeds and does nothing, so the rest of the firmware can run.
"""

import struct
from collections.abc import Callable

from i2clab.emulator.ports.mcu.nrf52.parts import APB, PAGE
from i2clab.emulator.ports.mcu.nrf52.peripherals.peripheral import Nrf52Board

_NAME = "a SoftDevice"
_INFO, _MAGIC = 0x3004, 0x51B1_E5DB
"""A SoftDevice has this word there, and then the address at which it ends."""
_SVCALL, _TABLE_SIZE = 11, 0x100
_PORT = APB + 0x7F * PAGE
"""A register of no real peripheral, to which our handler writes where the caller's frame is."""
_HANDLER = struct.pack(
    "<22H",
    *(0xF01E, 0x0F04),  # tst lr, #4
    0xBF0C,  # ite eq
    *(0xF3EF, 0x8008),  # mrseq r0, msp
    *(0xF3EF, 0x8009),  # mrsne r0, psp
    0x6981,  # ldr r1, [r0, #24]
    *(0xF811, 0x1C02),  # ldrb r1, [r1, #-2]
    0x2910,  # cmp r1, #16
    0x4905,  # ldr r1, =the application's handler
    0xD302,  # blo 1f
    0x4905,  # ldr r1, =_PORT
    0x6008,  # str r0, [r1]
    0x4770,  # bx lr
    0x4708,  # 1: bx r1
    0xBF20,  # sleep: wfe
    *(0xBF40, 0xBF20),  # sev; wfe, to forget the interrupt that has ended it
    0x2000,  # movs r0, #0
    0x4770,  # bx lr
)
_SLEEP = _TABLE_SIZE + 34
_EVENT_IRQ, _EVENT_PRIORITY = 22, 6 << 5
"""A SoftDevice gives the interrupt for its events this priority, and the SDK checks that."""
_EVENT_PRIORITIES = 0xE000_E400 + _EVENT_IRQ // 4 * 4
_R0, _PC, _FRAME_SIZE = 0, 6, 32
_SUCCESS, _NOT_FOUND = 0, 5
_ENABLE, _DISABLE, _IS_ENABLED, _BLE_EVT_GET = 0x10, 0x11, 0x12, 0x61
_APP_EVT_WAIT, _HFCLK_IS_RUNNING, _EVT_GET = 0x41, 0x44, 0x4B
"""As the SoftDevices of versions 6 and 7 number them."""
_ENDS_OF_VERSIONS_6_AND_7 = (0x2_6000, 0x2_7000)
_WAIT_FUNCTION = struct.pack("<2H", 0xDF00 | _APP_EVT_WAIT, 0x4770)  # svc, and bx lr


def end_of_softdevice(word_at: Callable[[int], int]) -> int | None:
    """Where the application must begin, if the flash holds a SoftDevice."""
    return word_at(_INFO + 4) if word_at(_INFO) == _MAGIC else None


def _branch_back(at: int, to: int) -> bytes:
    """A B.W over less than 4 MB, which holds the distance in halfwords in two parts."""
    upper, lower = divmod((to - at - 4) // 2 % 2**21, 2**11)
    return struct.pack("<2H", 0xF400 | upper, 0xB800 | lower)


class BootRecord:
    """It takes the first page of flash.

    Args:
        vectors: the application's table.
        start_clock: starts LFCLK, as enabling a SoftDevice does.
    """

    def __init__(self, board: Nrf52Board, vectors: int, start_clock: Callable[[], None]) -> None:
        self._board, self._core, self._start_clock = board, board.core, start_clock
        self.enabled = False
        table = bytearray(board.core.memory(vectors)[:_TABLE_SIZE])
        words = memoryview(table).cast("I")
        literals = struct.pack("<2I", words[_SVCALL], _PORT)
        words[_SVCALL] = _TABLE_SIZE | 1
        board.load([(0, bytes(table) + _HANDLER + literals)])
        board.core.on_write(_PORT, self._call)
        self._is_recent = vectors in _ENDS_OF_VERSIONS_6_AND_7
        # The return from an SVC would end the sleep of a WFE at once, so this call makes none.
        wait = bytes(board.core.memory(0)).find(_WAIT_FUNCTION, vectors)
        if self._is_recent and wait > 0 and wait % 2 == 0:
            board.load([(wait, _branch_back(wait, _SLEEP))])

    def _call(self, stack: int) -> None:
        if len(stacked := self._core.memory(stack, writing=True)[:_FRAME_SIZE]) < _FRAME_SIZE:
            return
        frame = stacked.cast("I")
        number, argument = self._core.word(frame[_PC] - 2) & 0xFF, frame[_R0]
        if _NAME not in self._board.lacking:
            self._board.not_modelled(_NAME, self._board.symbols.locate(frame[_PC] - 2).function)
        wants_event = number == _BLE_EVT_GET or (self._is_recent and number == _EVT_GET)
        frame[_R0] = _NOT_FOUND if wants_event else _SUCCESS
        if number in (_ENABLE, _DISABLE):
            self.enabled = number == _ENABLE
            self._start_clock()
            self._core.registers(_EVENT_PRIORITIES, 4).cast("B")[_EVENT_IRQ % 4] = _EVENT_PRIORITY
        elif number == _IS_ENABLED:
            self._answer(argument, bytes([self.enabled]))
        elif self._is_recent and number == _HFCLK_IS_RUNNING:
            self._answer(argument, struct.pack("<I", True))

    def _answer(self, address: int, value: bytes) -> None:
        if len(cells := self._core.memory(address, writing=True)[: len(value)]) == len(value):
            cells[:] = value
