"""The I2C controllers, which are Synopsys' DW_apb_i2c (datasheet 4.3), in the controller role."""

from array import array
from collections import deque
from functools import cache, partial

from i2clab.emulator.bus.clock import NEVER
from i2clab.emulator.bus.injector import LineFault
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ
from i2clab.emulator.ports.mcu.cortex_m.board import WaitCause
from i2clab.emulator.ports.mcu.cortex_m.i2c import I2cController
from i2clab.emulator.ports.mcu.cortex_m.rules import PIN_OFF
from i2clab.emulator.ports.mcu.rp2040.peripherals import i2c_registers as ic
from i2clab.emulator.ports.mcu.rp2040.peripherals.gpio import Rp2040Pins
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import (
    Row,
    Rp2040Board,
    Rp2040Peripheral,
)
from i2clab.protocols.addresses import TEN_BIT, ten_bit_opener
from i2clab.protocols.findings import Rule

IGNORED_WRITE = Rule("mcu.ignored-write", "warning", "A setting is written while it is locked.")
REPEATED_START = (-1, 0)
"""Among the bytes of a 10-bit address."""


@cache
def _clearing_registers(flags: int) -> tuple[memoryview, bytes]:
    """What the IC_CLR registers read, and their hooks: only one with a flag to clear needs one."""
    indices = range(ic.CLEARING.start, ic.CLEARING.stop)
    words = array("I", (bool(flags & ic.CLEARED_BY_READING.get(index, 0)) for index in indices))
    return memoryview(words), bytes(AFTER_READ * word for word in words)


class I2c(Rp2040Peripheral, I2cController):
    """Each word in its transmit FIFO is a command, to send or to receive one byte.

    When that FIFO runs empty before a command with STOP, it holds SCL low and keeps the bus.
    """

    LAYOUT, RESET_VALUES = ic.LAYOUT, ic.RESET_VALUES
    READ_ONLY = ("IC_INTR_STAT", "IC_RAW_INTR_STAT", "IC_STATUS", "IC_TX_ABRT_SOURCE")

    __slots__ = (
        *("_active", "_address", "_checked", "_command", "_commands", "_first_byte", "_flags"),
        *("_if_refused", "_line", "_must_stop", "_reading", "_replies", "_settling", "_shown"),
        "_unanswered",
    )
    """Python is slower with more than 30 attributes in an instance's dict."""

    def __init__(self, board: Rp2040Board, name: str, row: Row, pins: Rp2040Pins) -> None:
        super().__init__(board, name, row)
        self._pins, self.reply_register = pins, self.base + 4 * ic.DATA_CMD
        [self._line] = self.interrupts
        self._commands: deque[int] = deque()
        self._replies: deque[int] = deque()
        for index, bits in ic.CLEARED_BY_READING.items():
            self._core.on_read(self.base + 4 * index, partial(self._clear, bits))
        for register, index in ic.LOCKED_WHILE_ENABLED.items():
            self._core.on_write(self.base + 4 * index, partial(self._set_up, register), True)
        for index in (ic.INTR_MASK, ic.RX_TL, ic.TX_TL, ic.DMA_CR, ic.DMA_TDLR, ic.DMA_RDLR):
            self._core.on_write(self.base + 4 * index, partial(self._set, index), True)
        board.dma_levels |= {row["dreq"]: self._wants_command, row["dreq"] + 1: self._has_reply}
        board.on_clocks.append(self._look_again)
        pins.on_routing.append(self._look_again)

    def reset(self) -> None:
        super().reset()
        self._abort()
        self._commands.clear()
        self._replies.clear()
        self._flags, self._shown = 0, -1
        """Those of IC_RAW_INTR_STAT that stay until they are cleared."""
        self._command: int | None = None
        """The one that is being carried out."""
        self._active = self._reading = self._must_stop = self._checked = self._settling = False
        self._first_byte = 0
        self._address: list[tuple[int, int]] = []
        """The bytes of it that are still to be sent, each with the abort source for a NACK."""
        self._if_refused = 0
        self._unanswered: tuple[int, int, int] | None = None
        """A received byte and its times, while the next command is yet to decide its ACK."""
        self._show()

    def _look_again(self) -> None:
        """At the next START, as a setting, a clock or a pin has changed."""
        self._checked = False

    def _set_up(self, register: str, value: int) -> None:
        if self.regs[ic.ENABLE] & ic.ENABLED:
            message = (
                f"{self.name} ignores a write to {register} while it is enabled, in "
                f"{self.board.where()}; clear IC_ENABLE first"
            )
            self.board.report(IGNORED_WRITE, self.name + register, message)
        else:
            self.regs[ic.LOCKED_WHILE_ENABLED[register]] = value
            self._checked &= register == "IC_TAR"

    def _set(self, index: int, value: int) -> None:
        self.regs[index] = min(value, ic.DEPTH - 1) if index in (ic.RX_TL, ic.TX_TL) else value
        self._settle()

    def _clear(self, bits: int, value: int) -> None:
        self._flags &= ~bits
        if bits & ic.TX_ABRT:
            self.regs[ic.ABRT_SOURCE] = 0
        self._settle()

    def _write_ic_enable(self, value: int) -> None:
        old = self.regs[ic.ENABLE]
        self.regs[ic.ENABLE] = (value if old & ic.ENABLED else value & ~ic.ABORT) | old & ic.ABORT
        if not value & ic.ENABLED:
            self._commands.clear()
            self._replies.clear()
        elif not self.regs[ic.CON] & (ic.MASTER_MODE | ic.SLAVE_DISABLE):
            self.board.not_modelled("the I2C target role")
        self._settle()

    def _write_ic_data_cmd(self, value: int) -> None:
        if not self._checked:
            self.check_released()
        if len(self._commands) == ic.DEPTH:
            self._flags |= ic.TX_OVER
        elif self.regs[ic.ENABLE] & ic.ENABLED and not self._flags & ic.TX_ABRT:
            self._commands.append(value)
        self._settle()

    def _read_ic_data_cmd(self, value: int) -> None:
        if self._replies:
            self._replies.popleft()
            if self._replies:
                self.regs[ic.DATA_CMD] = self._replies[0]
        else:
            self._flags |= ic.RX_UNDER
        self._settle()

    def _wants_command(self) -> bool:
        return bool(self.regs[ic.DMA_CR] & ic.TDMAE) and len(self._commands) < ic.DEPTH

    def _has_reply(self) -> bool:
        return bool(self.regs[ic.DMA_CR] & ic.RDMAE and self._replies)

    def _settle(self) -> None:
        """DMA's reads and writes lead here again, and are shown together at the end."""
        if self._command is None and self.due == NEVER:
            self._go()
        if not self._settling:
            self._settling = True
            self.board.serve_dma()
            self._settling = False
            self._show()

    def _show(self) -> None:
        regs, commands, replies = self.regs, len(self._commands), len(self._replies)
        on = regs[ic.ENABLE] & ic.ENABLED or self._active
        if not on:
            self._flags = regs[ic.ABRT_SOURCE] = 0
        elif self._active:
            self._flags |= ic.ACTIVITY
        flags = self._flags
        if flags != self._shown:
            self._shown = flags
            regs[ic.CLEARING], self._hooks[ic.CLEARING] = _clearing_registers(flags)
        shifting = self._command is not None and regs[ic.CON] & ic.TX_EMPTY_CTRL
        if on and commands <= regs[ic.TX_TL] and not shifting:
            flags |= ic.TX_EMPTY
        if replies > regs[ic.RX_TL]:
            flags |= ic.RX_FULL
        regs[ic.STATUS] = (
            ic.TX_STATUS[commands] | ic.RX_STATUS[replies] | (ic.BUSY if self._active else 0)
        )
        regs[ic.TXFLR], regs[ic.RXFLR], regs[ic.ENABLE_STATUS] = commands, replies, on
        regs[ic.RAW_INTR_STAT] = flags
        regs[ic.INTR_STAT] = asking = flags & regs[ic.INTR_MASK]
        if asking or self._line.level:
            self._line.set(asking)

    def _go(self) -> None:
        """Between two commands: take the next step, if there is one."""
        enable, control = self.regs[ic.ENABLE], self.regs[ic.CON]
        if enable & ic.ABORT and not self.owning:
            self.regs[ic.ENABLE] &= ~ic.ABORT
            self._give_up(ic.USER_ABRT)
        elif self._must_stop or enable & ic.ABORT:
            self._finish()
        elif self._commands and not enable & ic.TX_CMD_BLOCK:
            command = self._commands[0]
            if (
                self.owning
                and not command & ic.RESTART
                and bool(command & ic.READ) == self._reading
            ):
                if self._reading and len(self._replies) == ic.DEPTH and control & ic.HOLD_WHEN_FULL:
                    return
                self._answer()
                self._command = self._commands.popleft()
                self._move_byte()
            elif self.owning and not control & ic.RESTART_EN:
                self._finish()
            else:
                self._open_message(bool(command & ic.READ))

    def _open_message(self, reading: bool) -> None:
        self._answer()
        if refusal := self._prepare_address(reading):
            self._give_up(refusal)
            return
        self._command, self._reading = self._commands.popleft(), reading
        self._active, self._first_byte = True, ic.FIRST_DATA_BYTE
        if self.owning:
            self._start()
            return
        if not self._checked:
            self._check_set_up()
        self._begin()

    def _prepare_address(self, reading: bool) -> int:
        """Returns an abort source if it cannot be sent."""
        control, target = self.regs[ic.CON], self.regs[ic.TAR]
        address = ic.ADDRESS.of(target)
        if not control & ic.MASTER_MODE:
            return ic.MASTER_DIS
        if target & ic.SPECIAL and target & ic.START_BYTE:
            self.board.not_modelled("the I2C START byte")
        elif target & ic.SPECIAL:
            self._address = [(0, ic.GCALL_NOACK)]
            return ic.GCALL_READ if reading else 0
        if not control & ic.TEN_BIT_MASTER:
            self._address = [(address << 1 & 0xFF | reading, ic.ADDR_NOACK)]
            return 0
        opener = ten_bit_opener(address | TEN_BIT)
        self._address = [(opener, ic.ADDR1_NOACK), (address & 0xFF, ic.ADDR2_NOACK)]
        if reading:
            self._address += [REPEATED_START, (opener | 1, ic.ADDR1_NOACK)]
        return ic.TEN_BIT_READ_NO_RESTART if reading and not control & ic.RESTART_EN else 0

    def _check_set_up(self) -> None:
        regs, self._checked = self.regs, True
        for line in ("SCL", "SDA"):
            if not self._pins.routed(self.name, line):
                message = (
                    f"{self.name}'s {line} is on no pin, so a real board stays dead; "
                    f"{self._pins.advice(self.name, line)}"
                )
                self.board.report(PIN_OFF, self.name, message)
        high, low = (
            (ic.SS_HCNT, ic.SS_LCNT)
            if ic.SPEED.of(regs[ic.CON]) == ic.STANDARD
            else (ic.FS_HCNT, ic.FS_LCNT)
        )
        clocks = regs[high] + regs[low] + regs[ic.SPKLEN] + ic.EXTRA_CLOCKS
        self._set_speed(clocks / self._core.shared.hz)

    def _move_byte(self) -> None:
        if self._reading:
            self._receive()
        else:
            self._if_refused = ic.TXDATA_NOACK
            self._send((self._command or 0) & 0xFF)

    def _send_address(self) -> None:
        if (step := self._address.pop(0)) is REPEATED_START:
            self._start()
        else:
            byte, self._if_refused = step
            self._send(byte)

    def _started(self, repeated: bool) -> None:
        self._flags |= ic.START_DET
        self._send_address()
        self._show()

    def _sent(self, acked: bool) -> None:
        if not acked:
            self._give_up(self._if_refused)
            self._settle()
        elif self._address:
            self._send_address()
        elif self._if_refused != ic.TXDATA_NOACK:
            self._move_byte()
        else:
            self._end_command()

    def _end_receiving(self) -> None:
        """The byte enters the FIFO before its ACK, which waits for the next command (4.3.7)."""
        now, half, byte = self._clock.now, self._period // 2, self.instance.targets.offered()
        self._unanswered = byte, now - 9 * self._period + half, now - half
        self._received(byte, False)

    def _acknowledges(self) -> bool:
        """Whether the next command goes on reading."""
        next_reads = self._commands and self._commands[0] & (ic.READ | ic.RESTART) == ic.READ
        return bool(next_reads) and not (self._must_stop or self.regs[ic.ENABLE] & ic.ABORT)

    def _received(self, byte: int, acked: bool) -> None:
        if len(self._replies) == ic.DEPTH:
            self._flags |= ic.RX_OVER
        elif self.regs[ic.ENABLE] & ic.ENABLED:
            self._replies.append(byte | self._first_byte)
            self.regs[ic.DATA_CMD] = self._replies[0]
        self._first_byte = 0
        self._end_command()

    def _answer(self) -> None:
        if self._unanswered:
            (byte, begin, end), self._unanswered = self._unanswered, None
            if not self.instance.active:
                self.instance.enter()
            self.instance.targets.clocked(byte, self._acknowledges(), begin, end)

    def _end_command(self) -> None:
        self._must_stop, self._command = bool((self._command or 0) & ic.STOP), None
        self._settle()

    def _finish(self) -> None:
        self._answer()
        self._must_stop = False
        self._stop()

    def _give_up(self, source: int) -> None:
        """Both FIFOs are flushed, and stay so until the firmware reads IC_CLR_TX_ABRT."""
        self.regs[ic.ABRT_SOURCE] |= source | len(self._commands) << ic.FLUSH_COUNT_SHIFT
        self._flags |= ic.TX_ABRT
        self._commands.clear()
        self._replies.clear()
        self._command, self._address = None, []
        if self.owning:
            self._finish()

    def _stopped(self) -> None:
        self._flags |= ic.STOP_DET
        self._ended()

    def _lost(self, line_fault: LineFault) -> None:
        """It has no flag for a stray STOP, so that counts as lost arbitration too."""
        self._give_up(ic.ARB_LOST)
        if line_fault != "sda-stuck":
            self._flags |= ic.STOP_DET
        self._ended()

    def _ended(self) -> None:
        self._active = False
        self._pins.sample(lines=self._faults.armed or bool(self._held_until))
        self._settle()

    def _held(self, until: int) -> None:
        self._pins.sample()

    def _overlooked(self) -> str | None:
        if not self.regs[ic.ENABLE] & ic.ENABLED:
            return f"{self.name} is not enabled (IC_ENABLE)"
        if self._flags & ic.TX_ABRT:
            lost = self.regs[ic.ABRT_SOURCE] & ic.ARB_LOST
            what = "arbitration was lost" if lost else "the transfer was aborted, as after a NACK"
            return f"{what} (TX_ABRT), and it does not look at that flag"
        return None

    @property
    def _interrupt_masked(self) -> bool:
        """At reset most of its interrupts are unmasked, which firmware that polls leaves so."""
        return self.regs[ic.INTR_MASK] != ic.MASK_AT_RESET and super()._interrupt_masked

    def _status(self) -> str:
        return "holds the bus, as its last command had no STOP" if self.owning else "is idle"

    def why_waiting(self) -> WaitCause | None:
        if self.held:
            return super().why_waiting()
        return I2cController.why_waiting(self)
