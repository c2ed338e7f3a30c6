"""The TWIM, an I2C controller with EasyDMA."""

from i2clab.emulator.ports.mcu.nrf52.peripherals.i2c import ENDED, RECEIVING, SENDING, R, TwiBase
from i2clab.emulator.ports.mcu.nrf52.peripherals.peripheral import Shortcut

ARRAY_LIST = 1


class Twim(TwiBase):
    """It takes its pointer and count as a message begins. AMOUNT counts the bytes as they pass."""

    ENABLED = 6
    SHORTCUTS = (
        Shortcut(7, R.EVENTS_LASTTX, R.TASKS_STARTRX),
        Shortcut(8, R.EVENTS_LASTTX, R.TASKS_SUSPEND),
        Shortcut(9, R.EVENTS_LASTTX, R.TASKS_STOP),
        Shortcut(10, R.EVENTS_LASTRX, R.TASKS_STARTTX),
        Shortcut(11, R.EVENTS_LASTRX, R.TASKS_SUSPEND),
        Shortcut(12, R.EVENTS_LASTRX, R.TASKS_STOP),
    )
    _RX = R.RXD_PTR, R.RXD_MAXCNT, R.RXD_AMOUNT, R.RXD_LIST, R.EVENTS_RXSTARTED
    _TX = R.TXD_PTR, R.TXD_MAXCNT, R.TXD_AMOUNT, R.TXD_LIST, R.EVENTS_TXSTARTED

    def _prepare(self) -> None:
        regs = self.regs
        pointer, most, self._amount, listing, started = self._RX if self._reading else self._TX
        self._pointer, size = regs[pointer], regs[most] & self.board.part.longest_dma
        self._buffer = self._dma_buffer(pointer, size)
        regs[self._amount] = self._done = 0
        if regs[listing] == ARRAY_LIST:
            regs[pointer] = (self._pointer + size) % 2**32
        self.raise_event(started)

    def _must_go_on(self) -> bool:
        """A chip that is sending lets go of SDA only after a NACK."""
        return self._state is RECEIVING and self._done < len(self._buffer)

    def _send_next(self) -> bool:
        left = len(self._buffer) - self._done
        if left:
            self._send(self._buffer[self._done])
        if left == 1:
            self.raise_event(R.EVENTS_LASTTX)
        return bool(left)

    def _byte_sent(self) -> None:
        self.regs[self._amount] = self._done = self._done + 1

    def _receive_next(self) -> bool:
        left = len(self._buffer) - self._done
        if left:
            self._receive()
        if left == 1:
            self.raise_event(R.EVENTS_LASTRX)
        return bool(left)

    def _acknowledges(self) -> bool:
        return not self._stopping and self._done + 1 < len(self._buffer)

    def _overlooked(self) -> str | None:
        if self._state in (SENDING, RECEIVING) and not self._buffer and not self._suspended:
            return "MAXCNT is 0, so no LASTTX or LASTRX comes, and it does not trigger TASKS_STOP"
        return super()._overlooked()

    def _received(self, byte: int, acked: bool) -> None:
        self._buffer[self._done] = byte
        self._core.note_copy(self.reply_register, self._pointer + self._done, 1)
        self.regs[self._amount] = self._done = self._done + 1
        if not acked:
            self._state = ENDED
        self._go()
