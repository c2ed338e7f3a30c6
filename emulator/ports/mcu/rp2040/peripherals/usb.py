"""The USB controller as a device (datasheet 4.1), with a host that opens its first serial port."""

import struct
from collections import deque
from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import NamedTuple

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField, WaitCause
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import (
    Row,
    Rp2040Board,
    Rp2040Peripheral,
    numbered,
)
from i2clab.protocols.units import MICROSECOND, MILLISECOND

MAIN_CTRL, SOF_RD, SIE_CTRL, SIE_STATUS, BUFF_STATUS = 16, 18, 19, 20, 22
EP_ABORT, EP_ABORT_DONE, INTR, INTE, INTF, INTS = 24, 25, 35, 36, 37, 38
CONTROLLER_EN, HOST_MODE, PULLUP_EN, EP0_INT_1BUF = 1, 2, 1 << 16, 1 << 29
# SIE_STATUS
VBUS_DETECTED, LINE_IDLE, CONNECTED, SETUP_REC, BUS_RESET = (1 << n for n in (0, 2, 16, 17, 19))
# INTR
INT_BUFFER, INT_BUS_RESET, INT_SETUP, INT_SOF = (1 << n for n in (4, 12, 16, 17))
# The controller's RAM. It has two words for each endpoint in each table, IN before OUT.
RAM_BASE, RAM_SIZE, BUFFER_CONTROLS, EP0_BUFFER, ENDPOINTS = 0x5010_0000, 4096, 32, 0x100, 16
DOUBLE_BUFFERED, INTERRUPTS, BUFFER = 1 << 30, 3 << 28, RegisterField(0, 12)
LENGTH, AVAILABLE, STALL, FULL = RegisterField(0, 10), 1 << 10, 1 << 11, 1 << 15
"""In each half of a buffer control word."""
EP0_IN, EP0_OUT, PACKET, FRAMES = 0, 1, 64, 2048
ATTACH_NS, RESET_NS, PACKET_NS = 2 * MILLISECOND, 5 * MILLISECOND, 50 * MICROSECOND
OTHER_ENDPOINTS_NS = 10 * MILLISECOND
"""What it sends on any endpoint but the serial port's is taken this often, and dropped."""
DEVICE, CONFIGURATION, INTERFACE, ENDPOINT = 1, 2, 4, 5
CDC_ACM, CDC_DATA, TO_HOST, DTR_AND_RTS = b"\x02\x02", 0x0A, 0x80, 3
LINE_CODING = struct.pack("<I3B", 115_200, 0, 0, 8)


class RequestCode(IntEnum):
    """Its ``bmRequestType`` and ``bRequest`` (USB 2.0 9.4, CDC PSTN 6.3)."""

    GET_DESCRIPTOR, SET_ADDRESS, SET_CONFIGURATION = 0x0680, 0x0500, 0x0900
    SET_LINE_CODING, SET_CONTROL_LINE_STATE = 0x2021, 0x2221


class Request(NamedTuple):
    code: RequestCode
    value: int
    interface: int = 0
    length: int = 0
    data: bytes = b""

    @property
    def stages(self) -> list[int]:
        """The endpoint of its data stage, if it has one, and that of its status stage."""
        if self.length:
            return [EP0_IN, EP0_OUT]
        return [EP0_OUT, EP0_IN] if self.data else [EP0_IN]


class SerialPort(NamedTuple):
    """Its control interface, and its endpoints as they are numbered in the controller's tables."""

    interface: int
    to_host: int
    from_host: int


def find_serial_port(configuration: bytes) -> SerialPort | None:
    interface, in_data = None, False
    endpoints: dict[int, int] = {}
    while len(configuration) > 6 and configuration[0]:
        if configuration[1] == INTERFACE:
            if interface is None and configuration[5:7] == CDC_ACM:
                interface = configuration[2]
            in_data = interface is not None and configuration[5] == CDC_DATA
        elif configuration[1] == ENDPOINT and in_data:
            direction = 0 if configuration[2] & TO_HOST else 1
            endpoints.setdefault(direction, 2 * (configuration[2] % ENDPOINTS) + direction)
        configuration = configuration[configuration[0] :]
    if interface is None or len(endpoints) < 2:
        return None
    return SerialPort(interface, endpoints[0], endpoints[1])


class Usb(Rp2040Peripheral):
    LAYOUT = (
        f"{numbered('ADDR_ENDP#', ENDPOINTS)} MAIN_CTRL SOF_WR SOF_RD SIE_CTRL SIE_STATUS "
        "INT_EP_CTRL BUFF_STATUS BUFF_CPU_SHOULD_HANDLE EP_ABORT EP_ABORT_DONE EP_STALL_ARM "
        "NAK_POLL EP_STATUS_STALL_NAK USB_MUXING USB_PWR USBPHY_DIRECT USBPHY_DIRECT_OVERRIDE "
        "USBPHY_TRIM - INTR INTE INTF INTS"
    )
    CLEARED_BY_ONE = ("SIE_STATUS", "BUFF_STATUS", "EP_ABORT_DONE", "EP_STATUS_STALL_NAK")
    READ_ONLY = ("INTR", "INTS", "SOF_RD", "BUFF_CPU_SHOULD_HANDLE", "EP_STATUS_STALL_NAK")
    SETTINGS = ("INTE", "INTF")

    def __init__(self, board: Rp2040Board, name: str, row: Row) -> None:
        super().__init__(board, name, row)
        self._words = self._core.registers(RAM_BASE, RAM_SIZE)
        self._bytes = self._words.cast("B")
        self.on_packet: Callable[[bytes], None] = lambda data: None
        self._typed = bytearray()
        """What waits to go to the serial port."""
        self._host = OneShot(board.clock, self._go_on)
        self._frame = OneShot(board.clock, self._start_frame)
        self._drain = OneShot(board.clock, self._drain_others)
        for endpoint in range(2 * ENDPOINTS):
            address = RAM_BASE + 4 * (BUFFER_CONTROLS + endpoint)
            self._core.on_write(address, partial(self._offer, endpoint))

    def reset(self) -> None:
        super().reset()
        self.regs[SIE_STATUS] = VBUS_DETECTED
        self._detach()

    def _detach(self) -> None:
        self._attached = self._was_reset = self._frame_began = False
        self._port: SerialPort | None = None
        self._requests: deque[Request] = deque()
        self._stages: deque[int] = deque()
        """The endpoint of each stage that the first request has yet to go through."""
        self._reply = b""
        self._not_before = 0
        self.regs[SIE_STATUS] &= ~(CONNECTED | LINE_IDLE)
        for alarm in (self._host, self._frame, self._drain):
            alarm.set(NEVER)

    def eagerness(self) -> tuple[bool, bool, bool]:
        """An open serial port gets typed input before any UART does."""
        return bool(self._port and not self._requests), True, True

    def frame_ns(self) -> int:
        return PACKET_NS

    def receive(self, byte: int) -> bool:
        self._typed.append(byte)
        self._wake_host()
        return True

    def fall_idle(self) -> None:
        pass

    def _wake_host(self) -> None:
        if self._attached:
            due = max(self.board.clock.now + PACKET_NS, self._not_before)
            self._host.set(min(self._host.time, due))

    def _write_main_ctrl(self, value: int) -> None:
        self.regs[MAIN_CTRL] = value
        if value & CONTROLLER_EN and value & HOST_MODE:
            self.board.not_modelled("the USB host role")
        self._write_sie_ctrl(self.regs[SIE_CTRL])

    def _write_sie_ctrl(self, value: int) -> None:
        self.regs[SIE_CTRL] = value
        is_device = self.regs[MAIN_CTRL] & (CONTROLLER_EN | HOST_MODE) == CONTROLLER_EN
        if not (is_device and value & PULLUP_EN):
            self._detach()
        elif not self._attached:
            self.check_released()
            self._attached, self._not_before = True, self.board.clock.now + ATTACH_NS
            self._wake_host()

    def _write_sie_status(self, value: int) -> None:
        self.regs[SIE_STATUS] &= ~(value & (SETUP_REC | BUS_RESET))
        self._signal()

    def _write_buff_status(self, value: int) -> None:
        self.regs[BUFF_STATUS] &= ~value
        self._signal()

    def _write_ep_abort(self, value: int) -> None:
        self.regs[EP_ABORT] = value
        self.regs[EP_ABORT_DONE] |= value

    def _write_ep_abort_done(self, value: int) -> None:
        self.regs[EP_ABORT_DONE] &= ~value

    def _write_inte(self, value: int) -> None:
        self.regs[INTE] = value
        self._await_frame()
        self._signal()

    def _write_intf(self, value: int) -> None:
        self.regs[INTF] = value
        self._signal()

    def _await_frame(self) -> None:
        """Frames need a timer only while they interrupt."""
        wanted = self._was_reset and self.regs[INTE] & INT_SOF
        self._frame.set(
            (self.board.clock.now // MILLISECOND + 1) * MILLISECOND if wanted else NEVER
        )

    def _start_frame(self) -> None:
        self.regs[SOF_RD], self._frame_began = self.board.clock.now // MILLISECOND % FRAMES, True
        self._await_frame()
        self._signal()

    def _read_sof_rd(self, value: int) -> None:
        self._frame_began = False
        self._signal()

    def _signal(self) -> None:
        regs, status = self.regs, self.regs[SIE_STATUS]
        flags = (INT_BUFFER if regs[BUFF_STATUS] else 0) | (INT_SOF if self._frame_began else 0)
        flags |= INT_SETUP if status & SETUP_REC else 0
        regs[INTR] = flags | (INT_BUS_RESET if status & BUS_RESET else 0)
        regs[INTS] = regs[INTR] & regs[INTE] | regs[INTF]
        self.interrupts[0].set(regs[INTS])

    def _offer(self, endpoint: int, value: int) -> None:
        self._words[BUFFER_CONTROLS + endpoint] = value
        if not value & (AVAILABLE | STALL):
            return
        if endpoint <= EP0_OUT or (self._port and endpoint in self._port[1:]):
            self._wake_host()
        elif endpoint % 2 == 0:
            self._drain.set(min(self._drain.time, self.board.clock.now + OTHER_ENDPOINTS_NS))

    def _go_on(self) -> None:
        if not self._was_reset:
            self._reset_bus()
        elif self._requests:
            self._control()
        if port := self._port:
            if data := self._take(port.to_host):
                self.on_packet(data)
            if self._typed:
                del self._typed[: self._give(port.from_host, self._typed) or 0]
        self._signal()

    def _reset_bus(self) -> None:
        self.regs[SIE_STATUS] |= BUS_RESET | CONNECTED | LINE_IDLE
        self._was_reset, self._not_before = True, self.board.clock.now + RESET_NS
        self._requests += [
            Request(RequestCode.SET_ADDRESS, 1),
            Request(RequestCode.GET_DESCRIPTOR, DEVICE << 8, length=18),
            Request(RequestCode.GET_DESCRIPTOR, CONFIGURATION << 8, length=1024),
        ]
        self._await_frame()
        self._wake_host()

    def _control(self) -> None:
        """Take the first request a stage further."""
        request, stages = self._requests[0], self._stages
        if not stages:
            length = request.length or len(request.data)
            self._bytes[:8] = struct.pack(
                "<4H", request.code, request.value, request.interface, length
            )
            self.regs[SIE_STATUS] |= SETUP_REC
            for endpoint in (EP0_IN, EP0_OUT):
                self._words[BUFFER_CONTROLS + endpoint] &= ~(STALL | AVAILABLE)
            stages += request.stages
            self._reply = b""
            return
        if self._words[BUFFER_CONTROLS + stages[0]] & STALL:
            stages.clear()
        elif stages[0] == EP0_OUT:
            if self._give(EP0_OUT, request.data) is None:
                return
            stages.popleft()
        else:
            if (data := self._take(EP0_IN)) is None:
                return
            self._reply += data
            if len(data) < PACKET or len(self._reply) >= request.length:
                stages.popleft()
        if not stages:
            self._not_before = self.board.clock.now + MILLISECOND
            if self._requests.popleft().value == CONFIGURATION << 8:
                self._configure(self._reply)
        self._wake_host()

    def _configure(self, configuration: bytes) -> None:
        self._requests.append(Request(RequestCode.SET_CONFIGURATION, 1))
        self._port = port = find_serial_port(configuration)
        if port:
            self._requests += [
                Request(RequestCode.SET_LINE_CODING, 0, port.interface, data=LINE_CODING),
                Request(RequestCode.SET_CONTROL_LINE_STATE, DTR_AND_RTS, port.interface),
            ]

    def _buffer_of(self, endpoint: int) -> int:
        return BUFFER.of(self._words[endpoint]) if endpoint > EP0_OUT else EP0_BUFFER

    def _complete(self, endpoint: int, control: int) -> None:
        self._words[BUFFER_CONTROLS + endpoint] = control
        is_ep0 = endpoint <= EP0_OUT
        if self.regs[SIE_CTRL] & EP0_INT_1BUF if is_ep0 else self._words[endpoint] & INTERRUPTS:
            self.regs[BUFF_STATUS] |= 1 << endpoint

    def _take(self, endpoint: int) -> bytes | None:
        """What the firmware has put in the endpoint's one or two buffers; None for nothing."""
        control, start = self._words[BUFFER_CONTROLS + endpoint], self._buffer_of(endpoint)
        if not control & AVAILABLE:
            return None
        data, second = self._bytes[start:][: LENGTH.of(control)].tobytes(), control >> 16
        if endpoint > EP0_OUT and self._words[endpoint] & DOUBLE_BUFFERED and second & AVAILABLE:
            data += self._bytes[start + PACKET :][: LENGTH.of(second)]
            control &= ~((AVAILABLE | FULL) << 16)
        self._complete(endpoint, control & ~(AVAILABLE | FULL))
        return data

    def _give(self, endpoint: int, data: bytes | bytearray) -> int | None:
        """Returns how much of it the firmware had room for; None if it offers no buffer."""
        control = self._words[BUFFER_CONTROLS + endpoint]
        if not control & AVAILABLE:
            return None
        room = self._bytes[self._buffer_of(endpoint) :][
            : min(len(data), LENGTH.of(control), PACKET)
        ]
        room[:] = data[: len(room)]
        self._complete(endpoint, (control - LENGTH.of(control) + len(room)) & ~AVAILABLE | FULL)
        return len(room)

    def _drain_others(self) -> None:
        for endpoint in range(2, 2 * ENDPOINTS, 2):
            if not (self._port and endpoint == self._port.to_host):
                self._take(endpoint)
        self._signal()

    def why_waiting(self) -> WaitCause | None:
        return WaitCause("if it waits for input, type that or give --send 'TEXT'", fatal=False)
