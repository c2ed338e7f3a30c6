"""The bus at wire level: open-drain SCL and SDA, and a controller that drives them."""

import errno
from collections.abc import Callable
from typing import Any

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.controller import SMBUS_BLOCK_MAX, RequestTuple
from i2clab.emulator.bus.errors import BusError
from i2clab.emulator.bus.injector import LineFault
from i2clab.emulator.bus.logs import Log
from i2clab.emulator.bus.targets import SHORTEST_TIMEOUT_NS, Targets
from i2clab.emulator.chip.device import Device
from i2clab.protocols.timing import (
    BUS_FREE,
    DATA_HOLD,
    HIGH,
    LOW,
    START_HOLD,
    START_SETUP,
    STOP_SETUP,
)

EDGES_PER_TRANSFER = 20
_BUS_CLEAR_CLOCKS = 9


class Wires:
    """Turns levels on SCL and SDA into bus events, and the chips' answers into levels.

    A controller calls `drive`; a line is high when nobody pulls it low. The chips change SDA as
    SCL falls. With ``lazy`` they fetch a byte to send only when `fetch` is called, for
    controllers that address a chip for reading and then STOP at once. Such a controller, and any
    that is ``blind``, is not expected to notice a fault on the lines.
    """

    def __init__(self, targets: Targets, *, lazy: bool = False, blind: bool = False) -> None:
        self._targets = targets
        self._clock, self._injector = targets.clock, targets.injector
        targets.on_deselect(self._deselected)
        self._lazy, self._blind = lazy, lazy or blind
        self.scl = self.sda = True
        self.listeners: list[Callable[[tuple[int, bool, bool]], None]] = []
        self.line_fault: LineFault | None = None
        """The fault that is on the lines, for a controller that would notice."""
        self.held_until = 0
        """When the chips let SCL go."""
        self._scl_out = self._sda_out = self._target_sda = True
        self._bits = self._shift = self._begin = self._fell_ns = 0
        self._sending = self._fetched = False

    def drive(self, scl: bool, sda: bool) -> None:
        """Set the controller's outputs. If both move, SDA moves while SCL is low."""
        if not scl:
            self._scl_out = False
            self._update_scl()
        self._sda_out = sda
        self._update_sda()
        if scl:
            if not self._scl_out:
                self._end_low_time()
            self._scl_out = True
            self._update_scl()

    def _end_low_time(self) -> None:
        if self._clock.now - self._fell_ns > SHORTEST_TIMEOUT_NS and self._targets.busy:
            self._targets.stood_still(self._fell_ns)

    def set(self, *, scl: bool | None = None, sda: bool | None = None) -> None:
        """As `drive`, for the lines that are named."""
        self.drive(self._scl_out if scl is None else scl, self._sda_out if sda is None else sda)

    def levels(self) -> tuple[bool, bool]:
        """SCL and SDA, with any fault that has begun or healed since the last change."""
        self.set()
        return self.scl, self.sda

    def fetch(self) -> None:
        """Have the chips put out their next byte, if one is due."""
        if self._sending and not self._fetched and not self._bits:
            self._fetched = True
            self._targets.read()
            self._hold()
            self._offer_bit()

    def shift_byte(self, byte: int, half_ns: int, period_ns: int) -> int | None:
        """Eight clocks in one step, up to the last fall; None where single edges could matter."""
        clock = self._clock
        end = clock.now + 7 * period_ns + 2 * half_ns
        if (
            self._bits
            or self.scl
            or self.listeners
            or not self._targets.busy
            or self._injector.armed
        ):
            return None
        if clock.due <= end or (self._sending and not self._fetched):
            return None
        self._end_low_time()
        self._begin, clock.now = clock.now + half_ns, end
        self._shift = byte & self._targets.offered() if self._sending else byte
        self._bits, self._sda_out = 8, bool(byte & 1)
        self._fell()
        return self._shift

    @property
    def scl_stuck(self) -> bool:
        return self._injector.stuck == "scl-stuck"

    def _update_scl(self) -> None:
        level = self._scl_out and self._clock.now >= self.held_until
        if self._injector.stuck == "scl-stuck":
            level = False
        if level != self.scl:
            self.scl = level
            self._changed()
            if not level and self._injector.clocks_to_free:
                self._injector.clocked()
                self._update_sda()
            if self._targets.busy:
                if level:
                    self._rose()
                else:
                    self._fell()

    def _update_sda(self) -> None:
        level = self._sda_out and self._target_sda
        if self._injector.stuck == "sda-stuck":
            level = False
        if level != self.sda:
            self.sda = level
            self._changed()
            if self.scl and not self._injector.stuck:
                self._condition(stop=level)

    def _changed(self) -> None:
        for listener in self.listeners:
            listener((self._clock.now, self.scl, self.sda))

    def _condition(self, stop: bool) -> None:
        if 1 < self._bits < 9:  # The last clock belongs to the condition.
            self._targets.cut(f"{self._shift >> 1:0{self._bits - 1}b}")
        self._bits = self._shift = 0
        self._sending = False
        self._target_sda = True
        if stop:
            self._targets.stop()
        else:
            self._targets.start()

    def _rose(self) -> None:
        self._bits += 1
        if self._bits == 9:
            self._targets.clocked(self._shift, not self.sda, self._begin, self._clock.now)
            return
        self._shift = self._shift << 1 | self.sda
        if self._bits == 1:
            self._begin = self._clock.now

    def _fell(self) -> None:
        self._fell_ns = self._clock.now
        if self._bits in (0, 9):
            self._bits = self._shift = 0
            if line_fault := self._targets.begin_byte():
                self._meet_fault(line_fault)
            self._sending, self._fetched = self._targets.sending, False
            if self._sending and not self._lazy:
                self.fetch()
            else:
                self._pull(True)
        elif self._bits == 8:
            self._pull(self._sending or not self._targets.write(self._shift))
            self._hold()
        elif self._sending and self._fetched:
            self._offer_bit()

    def _meet_fault(self, line_fault: LineFault) -> None:
        """The chips lose the transfer. Only a controller that checks the lines can tell why."""
        self.line_fault = line_fault
        self._targets.lose_track()
        if self._blind:
            self._injector.concealed = True

    def _offer_bit(self) -> None:
        self._pull(bool(self._targets.offered() << self._bits & 0x80))

    def _pull(self, level: bool) -> None:
        self._target_sda = level
        self._update_sda()

    def _hold(self) -> None:
        if held := self._targets.take_stretch():
            if self._lazy and held > self._targets.timeout_ns:
                self._injector.concealed = True
            self.held_until = self._clock.now + held
            self._clock.call_at(self.held_until, self._update_scl)

    def _deselected(self, device: Device) -> None:
        if not self._targets.answering:
            self.held_until = 0
            self._pull(True)
            self._update_scl()


class WireBus(Bus):
    """A `Bus` whose transfers are levels on SCL and SDA, which a bit-banging driver can drive too.

        bus = WireBus(CAT9532(0x60))
        bus.drive(sda=False)        # a START; True lets a line go
        bus.advance(5e-6)
        bus.drive(scl=False)

    Args:
        *devices: the chips.
        **settings: as for `Bus`.
    """

    def __init__(self, *devices: Device, **settings: Any) -> None:
        super().__init__(*devices, **settings)
        self._wires = Wires(self._targets)
        self._edges: Log[tuple[int, bool, bool]] = Log(
            self._journal.transfers.limit * EDGES_PER_TRANSFER
        )
        self._wires.listeners.append(self._edges.append)
        self._held = 0

    @property
    def scl(self) -> bool:
        """Whether SCL is high."""
        return self._wires.scl

    @property
    def sda(self) -> bool:
        """Whether SDA is high."""
        return self._wires.sda

    def drive(self, *, scl: bool | None = None, sda: bool | None = None) -> None:
        """Pull ``scl`` or ``sda`` low (False), let it go (True) or leave it. No time passes."""
        self._wires.set(
            scl=None if scl is None else bool(scl), sda=None if sda is None else bool(sda)
        )

    def start(self) -> None:
        self.drive()  # A stuck line may have been freed.
        if self._injector.stuck:
            self._targets.start()
            raise self._line_fault_error(self._targets.begin_byte() or "sda-stuck")
        if self._targets.busy or not (self.scl and self.sda):
            self._condition(True, START_SETUP)
        else:
            self._wait(BUS_FREE)
            self.drive(sda=False)
        self._wait(START_HOLD)
        self.drive(scl=False)

    def stop(self) -> None:
        self._wires.line_fault = None
        if self._injector.stuck:
            self._targets.stop(stopped=False)
        elif self._targets.busy:
            self._condition(False, STOP_SETUP)

    def _message(self, request: RequestTuple) -> bytes:
        self.start()
        return self._step_through(request, b"")

    def _condition(self, level: bool, setup: int) -> None:
        """Move SDA away from ``level`` while SCL is high, clocking out a chip that holds it."""
        for _ in range(_BUS_CLEAR_CLOCKS + 1):
            self.drive(scl=False)
            self._raise_clock(level)
            self._wait(setup)
            before = self.sda
            self.drive(sda=not level)
            if self.sda != before:
                return
        raise BusError(errno.EBUSY, "SDA stays low after nine clocks; reset the chip that holds it")

    def _raise_clock(self, sda: bool) -> None:
        fell = self._clock.now
        self._wait(DATA_HOLD)
        self.drive(sda=sda)
        self._wait(LOW - DATA_HOLD)
        self.drive(scl=True)
        while not self.scl:
            self._clock.run_until(self._clock.due)
            self._held = max(self._held, self._clock.now - fell)

    def _clock_bit(self, level: bool) -> bool:
        self._raise_clock(level)
        level = self.sda
        self._wait(HIGH)
        self.drive(scl=False)
        return level

    def _clock_byte(self, byte: int, ack: bool | None) -> tuple[int, bool]:
        line_fault, self._wires.line_fault = self._wires.line_fault, None
        if line_fault:
            raise self._line_fault_error(line_fault)
        self._held = seen = 0
        for bit in range(7, -1, -1):
            seen = seen << 1 | self._clock_bit(bool(byte >> bit & 1))
        acked = not self._clock_bit(not (0 < seen <= SMBUS_BLOCK_MAX if ack is None else ack))
        self._check_stretch(self._held)
        return seen, acked

    def _clock_bits(self, bits: str) -> None:
        for bit in bits:
            self._clock_bit(bit == "1")
