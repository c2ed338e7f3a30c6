"""What is outside an MCU's pins: chips' pins, the user's hand, and bit-banged I2C."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.bus.instances import BusInstance
from i2clab.emulator.bus.wire import Wires
from i2clab.emulator.chip.signals import Wave
from i2clab.emulator.ports.mcu.cortex_m.board import McuBoard, Peripheral
from i2clab.emulator.ports.mcu.cortex_m.listener import Edge, StartListener
from i2clab.emulator.ports.mcu.machine import check_voltage
from i2clab.emulator.ports.wiring import bus_lines, host_links
from i2clab.emulator.traffic.closing import UNUSED
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import MILLISECOND

Pin = int
"""`PORT_WIDTH` times the port's number, and the pin's."""
PORT_WIDTH = 32
STEADY_DATA = (0x00, 0x7F)
"""The addresses that any pin seems to send while another one toggles."""
SUPPLY_VOLTS = 3.3
FIRST_SOFT_INSTANCE = 5
"""The number of the first bus that is on no I2C controller's pins."""


class GpioPort(Peripheral, ABC):
    """Its masks have a bit for each pin."""

    number: int

    def __init__(self, board: McuBoard, name: str, row: Mapping[str, Any]) -> None:
        super().__init__(board, name, row)
        self.low = self.high = self.pulled_up = self.pulled_down = 0
        """The pins that it drives low, drives high, pulls up and pulls down."""
        self.on_output: Callable[[GpioPort, int], None] = lambda port, moved: None
        """For it to call when ``low`` or ``high`` has changed, with the mask of those pins."""

    @abstractmethod
    def apply(self, pin: int, level: bool | None) -> None:
        """Drive a pin from outside, or let it go."""


class BusPins:
    """Two pins that are a bus. They reach it at wire level while they are GPIO."""

    def __init__(self, scl: Pin, sda: Pin, instance: BusInstance, pins: "Pins") -> None:
        self.scl, self.sda, self.instance = scl, sda, instance
        self.ends = *pins.locate(scl), *pins.locate(sda)
        self.wires: Wires | None = None
        self.on_move: Callable[[], None] | None = None


class Pins(ABC):
    """A vendor's subclass names the pins, and says which peripheral has which.

    Raises:
        InputError: if a wire names no pin, or one that is on the bus.
    """

    def __init__(self, board: McuBoard, ports: Iterable[GpioPort]) -> None:
        self._board, self._ports = board, {port.number: port for port in ports}
        self._held: dict[Pin, bool | None] = {}
        self._volts: dict[Pin, float] = {}
        self._probes: dict[Pin, Callable[[], None]] = {}
        self._buses: list[BusPins] = []
        self._alarm = OneShot(board.clock, self.sample)
        named, others = bus_lines(board.options.wires)
        self._links = host_links(board.bus, others, self.number)
        self._wired = set(self._links)
        self._inputs = {pin: link for pin, link in self._links.items() if link.can_drive}
        self._chained = len(others) > len(self._links)
        self._listener = StartListener(self._overheard)
        self._driven: dict[Pin, bool | Wave | None] = {}
        if named:
            scl, sda = map(self.number, named)
            if taken := self._links.keys() & {scl, sda}:
                raise InputError(
                    f"{self.name(min(taken))} is on the bus, so it is no free pin; use another"
                )
            self.connect(scl, sda, self._instance_of(scl, sda))
        for port in self._ports.values():
            port.on_output = self._moved

    @abstractmethod
    def number(self, name: str) -> Pin:
        """Raises `InputError` if the part has no such pin."""

    @abstractmethod
    def name(self, pin: Pin) -> str: ...

    def _controller_on(self, scl: Pin, sda: Pin) -> int | None:
        """The bus number of an I2C controller that can use these pins."""
        return None

    def _signal(self, pin: Pin) -> bool | Wave | None:
        """What the MCU puts out on any pin, wired or not. A vendor adds its PWM outputs."""
        port, bit = self.locate(pin)
        return bool(port.high >> bit & 1) if (port.high | port.low) >> bit & 1 else None

    def is_analog(self, pin: Pin) -> bool:
        """Whether an ADC that is modelled can read it."""
        return False

    def convert(self, pin: Pin | None, bits: int, full_scale: float = SUPPLY_VOLTS) -> int:
        """An ideal ADC's result. It is half scale for an internal channel, or a pin left alone."""
        if pin is None or self._held.get(pin) is None:
            return 1 << bits - 1
        volts = self._volts.get(pin, SUPPLY_VOLTS if self._held[pin] else 0.0)
        return min(round(volts / full_scale * (1 << bits)), (1 << bits) - 1)

    def carried(self, pin: Pin) -> bool | Wave | None:
        """What is on a pin, from the MCU or from outside; None if it floats."""
        for signal in (self._signal(pin), self._held.get(pin)):
            if signal is not None:
                return signal
        if pin in self._inputs:
            return self._inputs[pin].read()
        port, bit = self.locate(pin)
        pulled = (port.pulled_up | port.pulled_down) >> bit & 1
        return bool(port.pulled_up >> bit & 1) if pulled else None

    def probe(self, pin: Pin, look: Callable[[], None]) -> None:
        """Call ``look`` whenever what the pin carries may have changed."""
        self._probes[pin] = look
        self._wired.add(pin)

    def _tell_probes(self) -> None:
        for look in self._probes.values():
            look()

    def locate(self, pin: Pin) -> tuple[GpioPort, int]:
        return self._ports[pin // PORT_WIDTH], pin % PORT_WIDTH

    def hold(self, pin: Pin, level: bool | None) -> None:
        self._held[pin] = level
        port, bit = self.locate(pin)
        self._volts.pop(pin, None)
        port.apply(bit, level)
        self._tell_probes()

    def hold_at(self, pin: Pin, volts: float) -> None:
        """Raises `InputError` if no ADC reads the pin, or ``volts`` is above the supply."""
        check_voltage(self.name(pin), volts, self.is_analog(pin), SUPPLY_VOLTS)
        self.hold(pin, volts > SUPPLY_VOLTS / 2)
        self._volts[pin] = volts

    def connect(self, scl: Pin, sda: Pin, instance: BusInstance) -> BusPins:
        for lines in self._buses:
            if (lines.scl, lines.sda) == (scl, sda):
                return lines
        self._buses.append(lines := BusPins(scl, sda, instance, self))
        self._sense(lines)
        return lines

    def _instance_of(self, scl: Pin, sda: Pin) -> BusInstance:
        """Bit-banged on a controller's pins, it is that controller's bus."""
        number = self._controller_on(scl, sda)
        soft = FIRST_SOFT_INSTANCE + len(self._buses)
        return self._board.instances[soft if number is None else number]

    def _moved(self, port: GpioPort, moved: int) -> None:
        first = PORT_WIDTH * port.number
        if self._probes:
            self._tell_probes()
        for lines in self._buses:
            ours = (1 << lines.scl | 1 << lines.sda) >> first & moved
            if ours:
                self._drive(lines)
                moved &= ~ours
        wired = False
        while moved:
            bit = moved.bit_length() - 1
            moved ^= 1 << bit
            if first + bit in self._links:
                wired = True
            else:
                self._listener.edge(first + bit, not port.low >> bit & 1, self._board.clock.now)
        if wired:
            self.drive_links()

    def _drive(self, lines: BusPins) -> None:
        lines.instance.enter()
        targets, (scl, scl_bit, sda, sda_bit) = lines.instance.targets, lines.ends
        lines.wires = wires = lines.wires or Wires(targets, blind=True)
        was_busy = targets.busy
        wires.drive(not scl.low >> scl_bit & 1, not sda.low >> sda_bit & 1)
        self._show(lines, wires.scl, wires.sda)
        if was_busy != targets.busy:
            journal_of(self._board.bus).silence = None
            if was_busy:
                self.sample()
            else:
                self._board.note_requester(lines.instance)
        if lines.on_move:
            lines.on_move()

    def _sense(self, lines: BusPins) -> None:
        if lines.wires and lines.instance.active:
            self._show(lines, *lines.wires.levels())
        else:
            self._show(
                lines, lines.instance.stuck != "scl-stuck", lines.instance.stuck != "sda-stuck"
            )

    def _show(self, lines: BusPins, scl_high: bool, sda_high: bool) -> None:
        scl, scl_bit, sda, sda_bit = lines.ends
        if not scl_high and lines.wires and lines.wires.held_until > self._board.clock.now:
            self._alarm.set(min(self._alarm.time, lines.wires.held_until + 1))
        # A pin that the MCU pulls low reads low anyway, and this is called again when it lets go.
        if not scl.low >> scl_bit & 1:
            scl.apply(scl_bit, scl_high)
        if not sda.low >> sda_bit & 1:
            sda.apply(sda_bit, sda_high)

    def _overheard(self, scl: Pin, sda: Pin, address: int, edges: list[Edge]) -> None:
        """Two pins have sent a START and a byte. If a chip has that address, they are a bus."""
        instance, clock = self._instance_of(scl, sda), self._board.clock
        journal = journal_of(self._board.bus)
        if not instance.hears(address):
            if journal.silence and address not in STEADY_DATA:
                cause = (
                    f"the firmware bit-bangs to 0x{address:02X} on {self.name(scl)} and "
                    f"{self.name(sda)}, where no chip is; check the addresses"
                )
                journal.silence = UNUSED, cause
            return
        lines, now = self.connect(scl, sda, instance), clock.now
        instance.enter()
        lines.wires = Wires(instance.targets, blind=True)
        self._board.note_requester(instance)
        for clock.now, *levels in edges:  # The chips hear of it only at the last, which is now.
            lines.wires.drive(*levels)
        clock.now, journal.silence = now, None
        self._sense(lines)

    @property
    def wired(self) -> Collection[Pin]:
        """Those whose changes need `drive_links`. A pin that is recorded joins them later."""
        return self._wired

    def drive_links(self) -> None:
        self._tell_probes()
        changed = False
        for pin, link in self._links.items():
            signal, (port, bit) = self._signal(pin), self.locate(pin)
            if signal is None and port.pulled_up >> bit & 1 and not link.can_drive:
                signal = True
            if pin not in self._driven or signal != self._driven[pin]:
                self._driven[pin], changed = signal, True
                link.drive(signal)
        if changed:
            self.sample()

    def sample(self, lines: bool = True) -> None:
        """Read what the chips drive, now and whenever that may next change."""
        if not (lines or self._inputs):
            return
        due = NEVER
        for pin, link in self._inputs.items():
            held, (port, bit) = self._held.get(pin), self.locate(pin)
            port.apply(bit, link.read() if held is None else held)
            due = min(due, link.next_change_ns() or NEVER)
        if self._inputs and self._chained:
            due = min(due, self._board.clock.now + MILLISECOND)
        self._alarm.set(due)
        self._tell_probes()
        for bus in self._buses:
            self._sense(bus)
