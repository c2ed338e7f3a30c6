"""The I2C controllers, which are Synopsys' DW_apb_i2c (datasheet 4.3), in the controller role."""

from collections import deque
from functools import partial

from i2clab.emulator.bus.clock import NEVER
from i2clab.emulator.bus.injector import LineFault
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ
from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField, WaitCause
from i2clab.emulator.ports.mcu.cortex_m.i2c import I2cController
from i2clab.emulator.ports.mcu.cortex_m.rules import PIN_OFF
from i2clab.emulator.ports.mcu.rp2040.peripherals.gpio import Rp2040Pins
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import (
    Row,
    Rp2040Board,
    Rp2040Peripheral,
)
from i2clab.protocols.addresses import TEN_BIT, ten_bit_opener
from i2clab.protocols.findings import Rule

IGNORED_WRITE = Rule("mcu.ignored-write", "warning", "A setting is written while it is locked.")
CON, TAR, DATA_CMD, SS_HCNT, SS_LCNT, FS_HCNT, FS_LCNT = 0, 1, 4, 5, 6, 7, 8
INTR_STAT, INTR_MASK, RAW_INTR_STAT, RX_TL, TX_TL = range(11, 16)
ENABLE, STATUS, TXFLR, RXFLR, ABRT_SOURCE = 27, 28, 29, 30, 32
DMA_CR, DMA_TDLR, DMA_RDLR, ENABLE_STATUS, SPKLEN = 34, 35, 36, 39, 40
# IC_CON
MASTER_MODE, TEN_BIT_MASTER, RESTART_EN, SLAVE_DISABLE, TX_EMPTY_CTRL, HOLD_WHEN_FULL = (
    1 << n for n in (0, 4, 5, 6, 8, 9)
)
SPEED, STANDARD = RegisterField(1, 2), 1
# IC_TAR
ADDRESS, START_BYTE, SPECIAL = RegisterField(0, 10), 1 << 10, 1 << 11
# IC_DATA_CMD
READ, STOP, RESTART, FIRST_DATA_BYTE = (1 << n for n in (8, 9, 10, 11))
# IC_RAW_INTR_STAT
RX_UNDER, RX_OVER, RX_FULL, TX_OVER, TX_EMPTY, TX_ABRT, ACTIVITY, STOP_DET, START_DET = (
    1 << n for n in (0, 1, 2, 3, 4, 6, 8, 9, 10)
)
# IC_ENABLE
ENABLED, ABORT, TX_CMD_BLOCK = 1, 2, 4
# IC_STATUS. The first is ACTIVITY with MST_ACTIVITY.
BUSY, TFNF, TFE, RFNE, RFF = 0x21, 2, 4, 8, 16
# IC_TX_ABRT_SOURCE
ADDR_NOACK, ADDR1_NOACK, ADDR2_NOACK, TXDATA_NOACK, GCALL_NOACK, GCALL_READ = (
    1 << n for n in range(6)
)
TEN_BIT_READ_NO_RESTART, MASTER_DIS, ARB_LOST, USER_ABRT = (1 << n for n in (10, 11, 12, 16))
FLUSH_COUNT_SHIFT = 23
# IC_DMA_CR
RDMAE, TDMAE = 1, 2
DEPTH, EXTRA_CLOCKS = 16, 8
"""Each period of SCL takes this many more clocks than its counts and the spike filter (4.3.14)."""
TX_STATUS, RX_STATUS = (TFE | TFNF, *[TFNF] * 15, 0), (0, *[RFNE] * 15, RFNE | RFF)
"""By the level of each FIFO."""
REPEATED_START = (-1, 0)
"""Among the bytes of a 10-bit address."""
CLEARED_BY_READING = {
    16: RX_UNDER | RX_OVER | TX_OVER | TX_ABRT | ACTIVITY | STOP_DET | START_DET,
    17: RX_UNDER,
    18: RX_OVER,
    19: TX_OVER,
    21: TX_ABRT,
    23: ACTIVITY,
    24: STOP_DET,
    25: START_DET,
}
"""The flags of each IC_CLR register. It reads 1 if one of them was set, on which the SDK relies."""
MASK_AT_RESET = 0x8FF
LOCKED_WHILE_ENABLED = {
    "IC_CON": CON,
    "IC_TAR": TAR,
    "IC_SS_SCL_HCNT": SS_HCNT,
    "IC_SS_SCL_LCNT": SS_LCNT,
    "IC_FS_SCL_HCNT": FS_HCNT,
    "IC_FS_SCL_LCNT": FS_LCNT,
    "IC_FS_SPKLEN": SPKLEN,
}


class I2c(Rp2040Peripheral, I2cController):
    """Each word in its transmit FIFO is a command, to send or to receive one byte.

    When that FIFO runs empty before a command with STOP, it holds SCL low and keeps the bus.
    """

    LAYOUT = " ".join(
        name if name == "-" else f"IC_{name}"
        for name in (
            "CON TAR SAR - DATA_CMD SS_SCL_HCNT SS_SCL_LCNT FS_SCL_HCNT FS_SCL_LCNT - - INTR_STAT "
            "INTR_MASK RAW_INTR_STAT RX_TL TX_TL CLR_INTR CLR_RX_UNDER CLR_RX_OVER CLR_TX_OVER "
            "CLR_RD_REQ CLR_TX_ABRT CLR_RX_DONE CLR_ACTIVITY CLR_STOP_DET CLR_START_DET "
            "CLR_GEN_CALL ENABLE STATUS TXFLR RXFLR SDA_HOLD TX_ABRT_SOURCE SLV_DATA_NACK_ONLY "
            "DMA_CR DMA_TDLR DMA_RDLR SDA_SETUP ACK_GENERAL_CALL ENABLE_STATUS FS_SPKLEN - "
            f"CLR_RESTART_DET {'- ' * 18} COMP_PARAM_1 COMP_VERSION COMP_TYPE"
        ).split()
    )
    RESET_VALUES = {  # noqa: RUF012
        "IC_CON": 0x65,
        "IC_TAR": 0x55,
        "IC_SAR": 0x55,
        "IC_INTR_MASK": MASK_AT_RESET,
        "IC_SS_SCL_HCNT": 0x28,
        "IC_SS_SCL_LCNT": 0x2F,
        "IC_FS_SPKLEN": 7,
        "IC_FS_SCL_HCNT": 6,
        "IC_FS_SCL_LCNT": 13,
        "IC_SDA_HOLD": 1,
        "IC_SDA_SETUP": 0x64,
        "IC_ACK_GENERAL_CALL": 1,
        "IC_COMP_VERSION": 0x3230_312A,
        "IC_COMP_TYPE": 0x4457_0140,
    }
    READ_ONLY = ("IC_INTR_STAT", "IC_RAW_INTR_STAT", "IC_STATUS", "IC_TX_ABRT_SOURCE")

    def __init__(self, board: Rp2040Board, name: str, row: Row, pins: Rp2040Pins) -> None:
        super().__init__(board, name, row)
        self._pins, self.reply_register = pins, self.base + 4 * DATA_CMD
        self._commands: deque[int] = deque()
        self._replies: deque[int] = deque()
        for index, bits in CLEARED_BY_READING.items():
            self._core.on_read(self.base + 4 * index, partial(self._clear, bits))
        for register, index in LOCKED_WHILE_ENABLED.items():
            self._core.on_write(self.base + 4 * index, partial(self._set_up, register), True)
        for index in (INTR_MASK, RX_TL, TX_TL, DMA_CR, DMA_TDLR, DMA_RDLR):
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
        if self.regs[ENABLE] & ENABLED:
            message = (
                f"{self.name} ignores a write to {register} while it is enabled, in "
                f"{self.board.where()}; clear IC_ENABLE first"
            )
            self.board.report(IGNORED_WRITE, self.name + register, message)
        else:
            self.regs[LOCKED_WHILE_ENABLED[register]] = value
            self._checked &= register == "IC_TAR"

    def _set(self, index: int, value: int) -> None:
        self.regs[index] = min(value, DEPTH - 1) if index in (RX_TL, TX_TL) else value
        self._settle()

    def _clear(self, bits: int, value: int) -> None:
        self._flags &= ~bits
        if bits & TX_ABRT:
            self.regs[ABRT_SOURCE] = 0
        self._settle()

    def _write_ic_enable(self, value: int) -> None:
        old = self.regs[ENABLE]
        self.regs[ENABLE] = (value if old & ENABLED else value & ~ABORT) | old & ABORT
        if not value & ENABLED:
            self._commands.clear()
            self._replies.clear()
        elif not self.regs[CON] & (MASTER_MODE | SLAVE_DISABLE):
            self.board.not_modelled("the I2C target role")
        self._settle()

    def _write_ic_data_cmd(self, value: int) -> None:
        if not self._checked:
            self.check_released()
        if len(self._commands) == DEPTH:
            self._flags |= TX_OVER
        elif self.regs[ENABLE] & ENABLED and not self._flags & TX_ABRT:
            self._commands.append(value)
        self._settle()

    def _read_ic_data_cmd(self, value: int) -> None:
        if self._replies:
            self._replies.popleft()
            if self._replies:
                self.regs[DATA_CMD] = self._replies[0]
        else:
            self._flags |= RX_UNDER
        self._settle()

    def _wants_command(self) -> bool:
        return bool(self.regs[DMA_CR] & TDMAE) and len(self._commands) < DEPTH

    def _has_reply(self) -> bool:
        return bool(self.regs[DMA_CR] & RDMAE and self._replies)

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
        on = regs[ENABLE] & ENABLED or self._active
        if not on:
            self._flags = regs[ABRT_SOURCE] = 0
        elif self._active:
            self._flags |= ACTIVITY
        flags = self._flags
        if flags != self._shown:
            self._shown = flags
            for index, bits in CLEARED_BY_READING.items():
                regs[index], self._hooks[index] = (1, AFTER_READ) if flags & bits else (0, 0)
        shifting = self._command is not None and regs[CON] & TX_EMPTY_CTRL
        if on and commands <= regs[TX_TL] and not shifting:
            flags |= TX_EMPTY
        if replies > regs[RX_TL]:
            flags |= RX_FULL
        regs[STATUS] = TX_STATUS[commands] | RX_STATUS[replies] | (BUSY if self._active else 0)
        regs[TXFLR], regs[RXFLR], regs[ENABLE_STATUS] = commands, replies, on
        regs[RAW_INTR_STAT] = flags
        regs[INTR_STAT] = asking = flags & regs[INTR_MASK]
        self.interrupts[0].set(asking)

    def _go(self) -> None:
        """Between two commands: take the next step, if there is one."""
        enable, control = self.regs[ENABLE], self.regs[CON]
        if enable & ABORT and not self.owning:
            self.regs[ENABLE] &= ~ABORT
            self._give_up(USER_ABRT)
        elif self._must_stop or enable & ABORT:
            self._finish()
        elif self._commands and not enable & TX_CMD_BLOCK:
            command = self._commands[0]
            if self.owning and not command & RESTART and bool(command & READ) == self._reading:
                if self._reading and len(self._replies) == DEPTH and control & HOLD_WHEN_FULL:
                    return
                self._answer(True)
                self._command = self._commands.popleft()
                self._move_byte()
            elif self.owning and not control & RESTART_EN:
                self._finish()
            else:
                self._open_message(bool(command & READ))

    def _open_message(self, reading: bool) -> None:
        self._answer(False)
        if refusal := self._prepare_address(reading):
            self._give_up(refusal)
            return
        self._command, self._reading = self._commands.popleft(), reading
        self._active, self._first_byte = True, FIRST_DATA_BYTE
        if self.owning:
            self._start()
            return
        if not self._checked:
            self._check_set_up()
        self._begin()

    def _prepare_address(self, reading: bool) -> int:
        """Returns an abort source if it cannot be sent."""
        control, target = self.regs[CON], self.regs[TAR]
        address = ADDRESS.of(target)
        if not control & MASTER_MODE:
            return MASTER_DIS
        if target & SPECIAL and target & START_BYTE:
            self.board.not_modelled("the I2C START byte")
        elif target & SPECIAL:
            self._address = [(0, GCALL_NOACK)]
            return GCALL_READ if reading else 0
        if not control & TEN_BIT_MASTER:
            self._address = [(address << 1 & 0xFF | reading, ADDR_NOACK)]
            return 0
        opener = ten_bit_opener(address | TEN_BIT)
        self._address = [(opener, ADDR1_NOACK), (address & 0xFF, ADDR2_NOACK)]
        if reading:
            self._address += [REPEATED_START, (opener | 1, ADDR1_NOACK)]
        return TEN_BIT_READ_NO_RESTART if reading and not control & RESTART_EN else 0

    def _check_set_up(self) -> None:
        regs, self._checked = self.regs, True
        for line in ("SCL", "SDA"):
            if not self._pins.routed(self.name, line):
                message = (
                    f"{self.name}'s {line} is on no pin, so a real board stays dead; "
                    f"{self._pins.advice(self.name, line)}"
                )
                self.board.report(PIN_OFF, self.name, message)
        high, low = (SS_HCNT, SS_LCNT) if SPEED.of(regs[CON]) == STANDARD else (FS_HCNT, FS_LCNT)
        clocks = regs[high] + regs[low] + regs[SPKLEN] + EXTRA_CLOCKS
        self._set_speed(clocks / self._core.shared.hz)

    def _move_byte(self) -> None:
        if self._reading:
            self._receive()
        else:
            self._if_refused = TXDATA_NOACK
            self._send((self._command or 0) & 0xFF)

    def _send_address(self) -> None:
        if (step := self._address.pop(0)) is REPEATED_START:
            self._start()
        else:
            byte, self._if_refused = step
            self._send(byte)

    def _started(self, repeated: bool) -> None:
        self._flags |= START_DET
        self._send_address()
        self._show()

    def _sent(self, acked: bool) -> None:
        if not acked:
            self._give_up(self._if_refused)
            self._settle()
        elif self._address:
            self._send_address()
        elif self._if_refused != TXDATA_NOACK:
            self._move_byte()
        else:
            self._end_command()

    def _end_receiving(self) -> None:
        """The byte enters the FIFO before its ACK, which waits for the next command (4.3.7)."""
        now, half, byte = self._clock.now, self._period // 2, self.instance.targets.offered()
        self._unanswered = byte, now - 9 * self._period + half, now - half
        self._received(byte, False)

    def _acknowledges(self) -> bool:
        raise AssertionError("_end_receiving does not ask")

    def _received(self, byte: int, acked: bool) -> None:
        if len(self._replies) == DEPTH:
            self._flags |= RX_OVER
        elif self.regs[ENABLE] & ENABLED:
            self._replies.append(byte | self._first_byte)
            self.regs[DATA_CMD] = self._replies[0]
        self._first_byte = 0
        self._end_command()

    def _answer(self, acked: bool) -> None:
        if self._unanswered:
            (byte, begin, end), self._unanswered = self._unanswered, None
            self.instance.enter()
            self.instance.targets.clocked(byte, acked, begin, end)

    def _end_command(self) -> None:
        self._must_stop, self._command = bool((self._command or 0) & STOP), None
        self._settle()

    def _finish(self) -> None:
        self._answer(False)
        self._must_stop = False
        self._stop()

    def _give_up(self, source: int) -> None:
        """Both FIFOs are flushed, and stay so until the firmware reads IC_CLR_TX_ABRT."""
        self.regs[ABRT_SOURCE] |= source | len(self._commands) << FLUSH_COUNT_SHIFT
        self._flags |= TX_ABRT
        self._commands.clear()
        self._replies.clear()
        self._command, self._address = None, []
        if self.owning:
            self._finish()

    def _stopped(self) -> None:
        self._flags |= STOP_DET
        self._ended()

    def _lost(self, line_fault: LineFault) -> None:
        """It has no flag for a stray STOP, so that counts as lost arbitration too."""
        self._give_up(ARB_LOST)
        if line_fault != "sda-stuck":
            self._flags |= STOP_DET
        self._ended()

    def _ended(self) -> None:
        self._active = False
        self._pins.sample(lines=self._faults.armed or bool(self._held_until))
        self._settle()

    def _held(self, until: int) -> None:
        self._pins.sample()

    def _overlooked(self) -> str | None:
        if not self.regs[ENABLE] & ENABLED:
            return f"{self.name} is not enabled (IC_ENABLE)"
        if self._flags & TX_ABRT:
            lost = self.regs[ABRT_SOURCE] & ARB_LOST
            what = "arbitration was lost" if lost else "the transfer was aborted, as after a NACK"
            return f"{what} (TX_ABRT), and it does not look at that flag"
        return None

    @property
    def _interrupt_masked(self) -> bool:
        """At reset most of its interrupts are unmasked, which firmware that polls leaves so."""
        return self.regs[INTR_MASK] != MASK_AT_RESET and super()._interrupt_masked

    def _status(self) -> str:
        return "holds the bus, as its last command had no STOP" if self.owning else "is idle"

    def why_waiting(self) -> WaitCause | None:
        if self.held:
            return super().why_waiting()
        return I2cController.why_waiting(self)
