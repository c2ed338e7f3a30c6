"""The TWI, an I2C controller that takes a byte at a time."""

from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ
from i2clab.emulator.ports.mcu.nrf52.peripherals.i2c import ENDED, RECEIVING, SENDING, R, TwiBase
from i2clab.emulator.ports.mcu.nrf52.peripherals.peripheral import Shortcut


class Twi(TwiBase):
    """It holds SCL before each ACK that it sends, until the firmware has read RXD."""

    ENABLED = 5
    SHORTCUTS = (Shortcut(0, R.EVENTS_BB, R.TASKS_SUSPEND), Shortcut(1, R.EVENTS_BB, R.TASKS_STOP))

    def _attach(self) -> None:
        super()._attach()
        if self.selected:
            self._core.on_read(self.address(R.RXD), self._read_rxd)
            self._hooks[R.RXD] = AFTER_READ

    def _forget_tasks(self) -> None:
        super()._forget_tasks()
        self._loaded = self._awaits_read = False

    def _write_txd(self, value: int) -> None:
        self.regs[R.TXD], self._loaded = value & 0xFF, True
        self._go()

    def _must_go_on(self) -> bool:
        return self._state is RECEIVING or (self._state is SENDING and self._loaded)

    def _step(self) -> bool:
        if self._stopping:
            self._suspending = self._suspended = False
        return not self._awaits_read and super()._step()

    def _send_next(self) -> bool:
        if not self._loaded:
            return False
        self._loaded = False
        self._send(self.regs[R.TXD])
        self.raise_event(R.EVENTS_BB)
        return True

    def _byte_sent(self) -> None:
        self.raise_event(R.EVENTS_TXDSENT)

    def _receive_next(self) -> bool:
        self._receive()
        self.raise_event(R.EVENTS_BB)
        return True

    def _end_receiving(self) -> None:
        self.regs[R.RXD], self._awaits_read = self.instance.targets.offered(), True
        self.raise_event(R.EVENTS_RXDREADY)
        if self._stopping:
            self._answer()

    def _task_stop(self) -> None:
        super()._task_stop()
        self._answer()

    def _read_rxd(self, value: int) -> None:
        self._answer()

    def _answer(self) -> None:
        if self._awaits_read:
            self._awaits_read = False
            self.instance.enter()
            super()._end_receiving()

    def _acknowledges(self) -> bool:
        return not self._stopping and self._next_reads is None

    def _received(self, byte: int, acked: bool) -> None:
        if not acked:
            self._state = ENDED
        self._go()

    def _overlooked(self) -> str | None:
        if self._awaits_read:
            return f"{self.name} holds SCL until RXD is read"
        return super()._overlooked()
