"""The UARTs and the USB serial port as one console."""

from collections import deque

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import Rp2040Board
from i2clab.emulator.ports.mcu.rp2040.peripherals.uart import RXE, TXE, Uart
from i2clab.emulator.ports.mcu.rp2040.peripherals.usb import Usb
from i2clab.protocols.units import MILLISECOND

SETTLING_NS = 100 * MILLISECOND
"""A UART gets input after it has listened for this long, as USB may be about to start."""
HOLD_NS, LONGEST_HOLD_NS, REMEMBERED = 2 * MILLISECOND, 200 * MILLISECOND, 4096


class Console:
    """The SDK can print everything on both a UART and USB, and that is shown only once.

    So while a UART is on, a USB packet waits for it, and is dropped if the UART has just sent the
    same. The first packet that differs ends this.
    """

    def __init__(self, board: Rp2040Board) -> None:
        self._board, self._clock = board, board.clock
        self._uarts, [self._usb] = board.all(Uart), board.all(Usb)
        self._usb.on_packet = self._from_usb
        for uart in self._uarts:
            uart.on_byte = self._from_uart
        self._mirrored, self._sent_by_uart = True, bytearray()
        self._held: deque[bytes] = deque()
        self._held_since = 0
        self._release = OneShot(board.clock, self._compare)
        self._typed = self._usb.typed
        self._delivery, self._listening_since = OneShot(board.clock, self._deliver), NEVER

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

    def type(self, data: bytes) -> None:
        self._typed += data
        if data and self._delivery.time == NEVER:
            self._delivery.set(self._clock.now + 1)

    def _deliver(self) -> None:
        """To USB if that has a serial port, and else to the UART that listens best."""
        if not self._typed:
            return
        now, delay = self._clock.now, MILLISECOND
        listening = [uart for uart in self._uarts if uart.is_on(RXE)]
        self._listening_since = min(self._listening_since, now) if listening else NEVER
        if self._usb.may_have_port:
            self._usb.wake_host()
        elif now - self._listening_since >= SETTLING_NS:
            uart = max(listening, key=lambda uart: (uart.is_eager, uart.has_sent))
            if uart.receive(self._typed[0]):
                del self._typed[0]
            delay = uart.frame_ns()
        self._delivery.set(now + delay)
