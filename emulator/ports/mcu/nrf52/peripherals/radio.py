"""As much of the radio as keeps a Bluetooth stack from waiting for ever."""

from enum import IntEnum
from typing import ClassVar

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.cortex_m.board import MODEL, WaitCause
from i2clab.emulator.ports.mcu.nrf52.peripherals.peripheral import (
    Layout,
    NordicPeripheral,
    Nrf52Board,
    Shortcut,
)


class RadioRegisters(Layout):
    TASKS_TXEN = 0x000
    TASKS_RXEN = 0x004
    TASKS_START = 0x008
    TASKS_STOP = 0x00C
    TASKS_DISABLE = 0x010
    EVENTS_READY = 0x100
    EVENTS_ADDRESS = 0x104
    EVENTS_PAYLOAD = 0x108
    EVENTS_END = 0x10C
    EVENTS_DISABLED = 0x110
    EVENTS_TXREADY = 0x154
    EVENTS_RXREADY = 0x158
    EVENTS_PHYEND = 0x16C
    PACKETPTR = 0x504
    STATE = 0x550
    MODECNF0 = 0x650
    POWER = 0xFFC


class RadioState(IntEnum):
    DISABLED, RX_RAMP_UP, RX_IDLE, RX = range(4)
    TX_RAMP_UP, TX_IDLE, TX, TX_DISABLE = range(9, 13)


A = RadioRegisters


class Radio(NordicPeripheral):
    """It goes through its states, so that a stack goes on. It sends nothing and hears nothing."""

    REGISTERS = A
    AT_RESET: ClassVar = {A.POWER: 1}
    SHORTCUTS = (
        Shortcut(0, A.EVENTS_READY, A.TASKS_START),
        Shortcut(1, A.EVENTS_END, A.TASKS_DISABLE),
        Shortcut(2, A.EVENTS_DISABLED, A.TASKS_TXEN),
        Shortcut(3, A.EVENTS_DISABLED, A.TASKS_RXEN),
        Shortcut(5, A.EVENTS_END, A.TASKS_START),
        Shortcut(18, A.EVENTS_TXREADY, A.TASKS_START),
        Shortcut(19, A.EVENTS_RXREADY, A.TASKS_START),
        Shortcut(20, A.EVENTS_PHYEND, A.TASKS_DISABLE),
    )
    _RAMP_UP_NS, _FAST_RAMP_UP_NS, _PACKET_NS, _DISABLE_NS = 140_000, 40_000, 128_000, 1000

    def __init__(self, board: Nrf52Board, name: str, number: int) -> None:
        super().__init__(board, name, number)
        self._alarm = OneShot(board.clock, self._go_on)

    def reset(self) -> None:
        super().reset()
        self._alarm.set(NEVER)

    def _write_power(self, value: int) -> None:
        if not value & 1:
            self.reset()
        self.regs[A.POWER] = value & 1

    def _write_packetptr(self, value: int) -> None:
        """A task may come through the PPI, when the firmware is somewhere else."""
        self.regs[A.PACKETPTR] = value
        self.board.not_modelled("the radio")

    def _write_state(self, value: int) -> None:
        pass

    def _enter(self, state: RadioState, lasts_ns: int | None = None) -> None:
        self.regs[A.STATE] = state
        self._alarm.set(NEVER if lasts_ns is None else self.board.clock.now + lasts_ns)

    def _ramp_up(self, state: RadioState) -> None:
        self.board.not_modelled("the radio")
        self._enter(state, self._FAST_RAMP_UP_NS if self.regs[A.MODECNF0] & 1 else self._RAMP_UP_NS)

    def _task_txen(self) -> None:
        self._ramp_up(RadioState.TX_RAMP_UP)

    def _task_rxen(self) -> None:
        self._ramp_up(RadioState.RX_RAMP_UP)

    def _task_start(self) -> None:
        if self.regs[A.STATE] == RadioState.TX_IDLE:
            self._enter(RadioState.TX, self._PACKET_NS)
        elif self.regs[A.STATE] == RadioState.RX_IDLE:
            self._enter(RadioState.RX)

    def _task_stop(self) -> None:
        if self.regs[A.STATE] == RadioState.TX:
            self._enter(RadioState.TX_IDLE)
        elif self.regs[A.STATE] == RadioState.RX:
            self._enter(RadioState.RX_IDLE)

    def _task_disable(self) -> None:
        if self.regs[A.STATE] >= RadioState.TX_RAMP_UP:
            self._enter(RadioState.TX_DISABLE, self._DISABLE_NS)
        else:
            self._enter(RadioState.DISABLED)
            self.raise_event(A.EVENTS_DISABLED)

    def _go_on(self) -> None:
        state, events = _RADIO_STEPS[self.regs[A.STATE]]
        self._enter(state)
        for event in events:
            self.raise_event(event)

    def why_waiting(self) -> WaitCause | None:
        return WaitCause(f"the radio is not modelled, so {MODEL}", fatal=False)


_RADIO_STEPS: dict[int, tuple[RadioState, tuple[RadioRegisters, ...]]] = {
    RadioState.RX_RAMP_UP: (RadioState.RX_IDLE, (A.EVENTS_READY, A.EVENTS_RXREADY)),
    RadioState.TX_RAMP_UP: (RadioState.TX_IDLE, (A.EVENTS_READY, A.EVENTS_TXREADY)),
    RadioState.TX: (
        RadioState.TX_IDLE,
        (A.EVENTS_ADDRESS, A.EVENTS_PAYLOAD, A.EVENTS_END, A.EVENTS_PHYEND),
    ),
    RadioState.TX_DISABLE: (RadioState.DISABLED, (A.EVENTS_DISABLED,)),
}
"""For each state that ends by itself: the next, and the events that come with it."""
