"""What the UARTs and the USB serial port send, as one stream."""

from collections import deque

from i2clab.emulator.bus.clock import OneShot
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import Rp2040Board
from i2clab.emulator.ports.mcu.rp2040.peripherals.uart import TXE, Uart
from i2clab.emulator.ports.mcu.rp2040.peripherals.usb import Usb
from i2clab.protocols.units import MILLISECOND

HOLD_NS, LONGEST_HOLD_NS, REMEMBERED = 2 * MILLISECOND, 200 * MILLISECOND, 4096


class Printer:
    """The SDK can print everything on both a UART and USB, and that is shown only once.

    So while a UART is on, a USB packet waits for it, and is dropped if the UART has just sent the
    same. The first packet that differs ends this.
    """

    def __init__(self, board: Rp2040Board) -> None:
        self._board, self._clock = board, board.clock
        self._uarts, [usb] = board.all(Uart), board.all(Usb)
        usb.on_packet = self._from_usb
        for uart in self._uarts:
            uart.on_byte = self._from_uart
        self._mirrored, self._sent_by_uart = True, bytearray()
        self._held: deque[bytes] = deque()
        self._held_since = 0
        self._release = OneShot(board.clock, self._compare)

    def _from_uart(self, data: bytes) -> None:
        self._board.show(data)
        self._sent_by_uart += data
        del self._sent_by_uart[:-REMEMBERED]

    def _from_usb(self, data: bytes) -> None:
        if not self._held and not (self._mirrored and any(u.is_on(TXE) for u in self._uarts)):
            self._board.show(data)
            return
        if not self._held:
            self._held_since = self._clock.now
            self._release.set(self._clock.now + HOLD_NS)
        self._held.append(data)

    def _compare(self) -> None:
        held, sent, now = self._held, self._sent_by_uart, self._clock.now
        while held and (start := sent.find(held[0])) >= 0:
            del sent[: start + len(held.popleft())]
            self._held_since = now
        patience = LONGEST_HOLD_NS if any(uart.busy for uart in self._uarts) else HOLD_NS
        if held and now - self._held_since < patience:
            self._release.set(now + HOLD_NS)
        elif held:
            self._mirrored = False
            self._board.show(b"".join(held))
            held.clear()
