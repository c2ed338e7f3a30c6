"""An AVR on simavr, with the chips on its TWI and its pins."""

import ctypes
import re
import weakref
from collections import deque
from collections.abc import Callable

from i2clab.emulator.bus.access import clock_of, faults_of, journal_of, targets_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.instances import BusInstances
from i2clab.emulator.bus.wire import Wires
from i2clab.emulator.chip.signals import Wave, square
from i2clab.emulator.ports.feedback.table import FeedbackTable
from i2clab.emulator.ports.mcu.avr import simavr
from i2clab.emulator.ports.mcu.avr.debug import AvrDebugPort
from i2clab.emulator.ports.mcu.avr.loops import AvrLoops
from i2clab.emulator.ports.mcu.avr.twi import Twi
from i2clab.emulator.ports.mcu.debug_port import DebugPort, Halt
from i2clab.emulator.ports.mcu.images import Image
from i2clab.emulator.ports.mcu.machine import (
    CRASH,
    SLICE_NS,
    LoopWatch,
    Machine,
    StopReason,
    check_voltage,
)
from i2clab.emulator.ports.mcu.symbols import symbols_of
from i2clab.emulator.ports.wiring import Wiring, bus_lines, host_links
from i2clab.protocols.errors import InputError, choices
from i2clab.protocols.units import MILLISECOND, SECOND

_TWI, _PORT, _SERIAL, _RESET, _LINES = (
    simavr.HEADER.constants[f"EVENT_{kind}"] for kind in ("TWI", "PORT", "SERIAL", "RESET", "LINES")
)
_STATES = {
    value: name.removeprefix("STATE_").lower()
    for name, value in simavr.HEADER.enums["state"].items()
}
_UNO_FAMILY = ("8", "48", "48p", "88", "88p", "168", "168p", "328", "328p")
BUS_PINS = {
    **{f"atmega{n}": (("C", 5), ("C", 4)) for n in _UNO_FAMILY},
    **{f"atmega{n}": (("C", 0), ("C", 1)) for n in ("16", "32", "164p", "324p", "644p", "1284p")},
    **{f"atmega{n}": (("D", 0), ("D", 1)) for n in ("128", "1280", "1281", "2560", "32u4")},
}
"""The MCUs, with the port and bit of SCL and SDA."""
_ADC_PORTS = {("C", 5): "C", ("C", 0): "A", ("D", 0): "F"}
"""The port whose bits are the ADC's channels 0 to 7. Parts with the same SCL have the same one."""
SUPPLY_VOLTS = 5.0
_SMCR = 0x53, 0x01, 0x02, 0x04
_SLEEP_BITS = {
    "atmega8": (0x55, 0x80, 0x10, 0x20),
    "atmega16": (0x55, 0x40, 0x10, 0x20),
    "atmega32": (0x55, 0x80, 0x10, 0x20),
    "atmega128": (0x55, 0x20, 0x08, 0x10),
}
"""Where an MCU has no SMCR: the address of MCUCR, and the masks of SE, SM0 and SM1."""
PortPin = tuple[str, int]
TYPING_NS = SECOND // 900
"""A little more than a byte takes at 9600 baud."""
RAM_BASE, EEPROM_BASE = (simavr.HEADER.constants[f"{name}_BASE"] for name in ("RAM", "EEPROM"))
FUSES_BASE = 0x820000


class Avr(Machine):
    reset_ns = 65_000_000
    """The start-up delay that the fuses give, from the factory and on an Arduino."""

    def __init__(
        self, image: Image, bus: Bus, mcu: str | None, clock: float, wires: Wiring
    ) -> None:
        super().__init__()
        path = image.path
        self.segments = [
            (a, data) for a, data in image.segments if a < RAM_BASE or EEPROM_BASE <= a < FUSES_BASE
        ]
        if not any(address == 0 for address, _ in self.segments):
            raise InputError(f"{path} has no code at address 0; link it as a whole program")
        self.name = _chosen(path, mcu, image.mcu)
        if not isinstance(clock, int | float) or not 32_000 <= clock <= 32_000_000:
            raise InputError(f"clock={clock!r} is out of range; give 32 kHz to 32 MHz")
        self._path = path
        self._held: dict[PortPin, bool] = {}
        self._let_go: set[PortPin] = set()
        """Those that were held, and read high since."""
        self._probes: dict[PortPin, Callable[[], None] | None] = {}
        """The pins that are looked at, and what to call at a change."""
        self._typed: deque[int] = deque()
        self._typing_ns = 0
        self._bus, self._hz, self._epoch = bus, round(clock), bus.now_ns
        self._c = c = simavr.bridge()
        self._mcu = ctypes.c_void_p(c.mcu_create(self.name.encode(), self._hz))
        if not self._mcu or not c.mcu_has_twi(self._mcu):
            raise InputError(f"this simavr has no {self.name} with a TWI; choose another MCU")
        weakref.finalize(self, c.mcu_destroy, self._mcu)
        self._shared = simavr.HEADER.structures["shared_t"].from_address(c.mcu_shared(self._mcu))
        for address, data in self.segments:
            if not c.mcu_write(self._mcu, address, data, len(data)):
                raise InputError(
                    f"{path} does not fit an {self.name}; name the MCU it was built for"
                )
        handle, instance = self._mcu, BusInstances(bus)[1]
        instance.enter()
        self._twi = Twi(
            bus, instance, clock, lambda status, data: c.mcu_finish_twi(handle, status, data)
        )
        c.mcu_set_sleep_bits(self._mcu, *_SLEEP_BITS.get(self.name, _SMCR))
        named, wires = bus_lines(wires)
        self._lines = tuple(map(self._port_pin, named)) if named else BUS_PINS[self.name]
        self._gpio: Wires | None = None
        """The bus at wire level, once the firmware has pulled a line itself."""
        for line, (port, bit) in enumerate(self._lines):
            if not c.mcu_set_line(self._mcu, line, ord(port), bit, self._lines_are_twi):
                raise InputError(f"an {self.name} has no pin P{port}{bit}; check the wire")
        self._links = host_links(bus, wires, self._port_pin)
        if taken := self._links.keys() & {*self._lines, *BUS_PINS[self.name]}:
            raise InputError(
                "P{}{} is on the bus, so it is no free pin; use another".format(*min(taken))
            )
        self._inputs = {pin: link for pin, link in self._links.items() if link.can_drive}
        self._ports: dict[str, tuple[int, int]] = {}
        """PORTx and DDRx."""
        self._pwms: dict[PortPin, bool | Wave] = {}
        self._levels: dict[PortPin, bool] = {}
        for (port, bit), link in self._links.items():
            if not c.mcu_watch_pin(self._mcu, ord(port), bit, bool(self._inputs)):
                raise InputError(f"an {self.name} has no pin P{port}{bit}; check the wire")
            link.drive(None)

    def _existing_pin(self, name: str) -> PortPin:
        port, bit = self._port_pin(name)
        if not self._c.mcu_has_port(self._mcu, ord(port)):
            raise InputError(f"an {self.name} has no pin P{port}{bit}; check the name")
        return port, bit

    def _is_analog(self, pin: PortPin) -> bool:
        (scl, _), (port, _) = BUS_PINS[self.name], pin
        return port == _ADC_PORTS[scl]

    def set_pin(self, name: str, level: bool | None) -> None:
        _, bit = pin = self._existing_pin(name)
        self._held[pin] = True if level is None else level
        self._let_go = self._let_go | {pin} if level is None else self._let_go - {pin}
        self._levels.clear()
        if self._is_analog(pin):
            self._c.mcu_set_voltage(self._mcu, bit, round(1000 * SUPPLY_VOLTS) if level else 0)
        self._tell_probes()

    def set_voltage(self, name: str, volts: float) -> None:
        _, bit = pin = self._existing_pin(name)
        check_voltage(name, volts, self._is_analog(pin), SUPPLY_VOLTS)
        self.set_pin(name, volts > SUPPLY_VOLTS / 2)
        self._c.mcu_set_voltage(self._mcu, bit, round(1000 * volts))

    def _watched_pin(self, name: str) -> PortPin:
        port, bit = pin = self._existing_pin(name)
        if pin not in self._probes:
            self._probes[pin] = None
            self._c.mcu_watch_pin(self._mcu, ord(port), bit, False)
            self._c.mcu_look_at_pins(self._mcu)
            self._handle_queued()
        return pin

    def _handle_queued(self) -> None:
        for event in self._shared.events[: self._shared.count]:
            self._handle(event)

    def signal(self, name: str) -> bool | Wave | None:
        port, bit = pin = self._watched_pin(name)
        levels, outputs = self._ports.get(port, (0, 0))
        if pin in self._pwms:
            return self._pwms[pin]
        if outputs >> bit & 1:
            return bool(levels >> bit & 1)
        if pin in self._held and pin not in self._let_go:
            return self._held[pin]
        if pin in self._inputs:
            return self._inputs[pin].read()
        return True if levels >> bit & 1 else None

    def probe(self, name: str, look: Callable[[], None]) -> None:
        self._probes[self._watched_pin(name)] = look

    def _tell_probes(self) -> None:
        for look in filter(None, self._probes.values()):
            look()

    def read_memory(self, address: int, size: int) -> bytes:
        data = ctypes.create_string_buffer(size)
        count = self._c.mcu_read(self._mcu, address, data, size)
        return data.raw[:count]

    def debug_port(self) -> DebugPort:
        self._debug = AvrDebugPort(self._mcu, self.read_memory, self._reset)
        return self._debug

    def _reset(self) -> None:
        self._c.mcu_reset(self._mcu)
        self._handle_queued()
        self.state = "running"

    def send(self, data: bytes) -> None:
        self._typed.extend(data)

    def measure(self, table: FeedbackTable) -> None:
        self._twi.on_reply = table.begin_reply
        self._c.mcu_measure(self._mcu, table.address)

    def watch_loops(self) -> LoopWatch:
        return AvrLoops(self._shared, self.segments, self._path, self._twi, self._address)

    @property
    def watchdog_ns(self) -> int:
        return int(self._c.mcu_watchdog_ms(self._mcu)) * MILLISECOND

    def stop_reason(self) -> StopReason | None:
        if self.state != "crashed":
            return None
        counter, caller = self._address(False), self._address(True)
        place = symbols_of(self._path).locate(caller)
        text = (
            f"crashed: it left its code or its memory, at 0x{counter:04X}, with the return address "
            f"0x{caller:04X} on top of the stack"
        )
        if not place.function.startswith("0x"):
            text += f", which is in {place}"
        return StopReason(text, rule=CRASH)

    @property
    def _lines_are_twi(self) -> bool:
        return self._lines == BUS_PINS[self.name]

    def _address(self, caller: bool) -> int:
        return int(self._c.mcu_place(self._mcu, caller))

    def run_to(self, end_ns: int) -> None:
        clock, shared, twi = clock_of(self._bus), self._shared, self._twi
        run, hz, epoch, faults = self._c.mcu_run, self._hz, self._epoch, faults_of(self._bus)
        while clock.now < end_ns:
            if self._debug:
                self._debug.begin_slice()
            limit = min(end_ns, twi.due, clock.now + SLICE_NS)
            if self._inputs or faults.armed or self._gpio or not self._levels:
                limit = min(limit, self._update_inputs())
            if self._typed:
                limit = min(limit, self._type())
            outcome = run(self._mcu, -((epoch - limit) * hz // SECOND))
            if shared.count:
                for event in shared.events[: shared.count]:
                    clock.run_until(epoch + event.cycle * SECOND // hz)
                    self._handle(event)
            reached, halt = min(limit, epoch - shared.cycle * SECOND // -hz), shared.halt
            if self.state != _STATES[outcome]:
                self.state = _STATES[outcome]
                halt = Halt.CRASH if self.state == "crashed" else halt
            if halt and self._debug and self._debug.unit.attached:
                clock.run_until(reached)
                self._debug.on_halt(halt)
                self.state = "crashed" if self._debug.crashed else "running"
            else:
                clock.run_until(limit if outcome else reached)

    def _type(self) -> int:
        """Offer the UART a byte now and then, and return when next."""
        if self._bus.now_ns >= self._typing_ns:
            self._typing_ns = self._bus.now_ns + TYPING_NS
            if self._c.mcu_receive(self._mcu, self._typed[0]):
                self._typed.popleft()
        return self._typing_ns

    def _handle(self, event: ctypes.Structure) -> None:
        kind, value = event.kind, event.value
        if kind == _TWI:
            rate = event.rate if event.rate_set else None
            self._twi.control(value, event.data, rate, event.prescaler)
        elif kind == _LINES:
            self._gpio = self._gpio or Wires(targets_of(self._bus), blind=True)
            self._gpio.drive(not value & 1, not value & 2)
            journal_of(self._bus).silence = None
        elif kind == _SERIAL:
            self.serial.append(value)
        elif kind == _RESET:
            self.resets += 1
            self._twi.disable()
            self._levels.clear()
        else:
            port = chr(event.port)
            if kind == _PORT:
                self._ports[port] = value, event.outputs
            elif event.period:
                period = event.period * SECOND / self._hz
                self._pwms[port, value] = square(self._epoch, period, event.high / event.period)
            else:
                del self._pwms[port, value]
            self._drive_port(port)
            self._tell_probes()

    def _drive_port(self, name: str) -> None:
        levels, outputs = self._ports.get(name, (0, 0))
        for (port, bit), link in self._links.items():
            high, output = levels >> bit & 1, outputs >> bit & 1
            if (port, bit) in self._pwms:
                link.drive(self._pwms[port, bit])
            elif port == name:  # The pull-up beats a chip's pull-down, but not its output.
                link.drive(bool(high) if output or (high and not link.can_drive) else None)

    def _update_inputs(self) -> int:
        """Give the MCU the levels on its pins, and return when they may next change."""
        stuck = faults_of(self._bus).stuck
        scl, sda = BUS_PINS[self.name]
        levels = {scl: stuck != "scl-stuck", sda: stuck != "sda-stuck"}
        if self._gpio and not self._twi.enabled:
            levels |= zip(self._lines, self._gpio.levels(), strict=True)
        else:
            levels |= zip(self._lines, (levels[scl], levels[sda]), strict=True)
        levels |= {pin: link.read() for pin, link in self._inputs.items()} | self._held
        if levels != self._levels:
            self._levels = levels
            for (port, bit), level in levels.items():
                self._c.mcu_set_input(self._mcu, ord(port), bit, level)
            self._tell_probes()
        changes = filter(None, (link.next_change_ns() for link in self._inputs.values()))
        due = clock_of(self._bus).due if self._inputs or self._gpio else self._twi.due
        return min([*changes, due])

    def _port_pin(self, name: str) -> PortPin:
        """``PB5`` or, on the Uno's family, ``D13`` and ``A0``."""
        name = name.upper()
        uno = self.name.removeprefix("atmega") in _UNO_FAMILY
        board = {f"D{n}": ("D", n) for n in range(8)} | {f"D{8 + n}": ("B", n) for n in range(6)}
        board |= {f"A{n}": ("C", n) for n in range(6)}
        pin = (name[1], int(name[2])) if re.fullmatch("P[A-L][0-7]", name) else None
        pin = pin or (board.get(name) if uno else None)
        if pin is None:
            like = "PB5, D13 or A0" if uno else "PB5"
            raise InputError(f"{name!r} is no free pin of an {self.name}; write it like {like}")
        return pin


def _chosen(path: str, given: str | None, built_for: str | None) -> str:
    def family(name: str) -> str:
        return name.rstrip("apl")

    name = (given or built_for or "").lower()
    if not name:
        raise InputError(f"{path} does not say which MCU it is for; give --mcu, like atmega328p")
    if built_for and family(built_for) != family(name):
        raise InputError(f"{path} is built for an {built_for}, not an {name}; name that MCU")
    for known in (name, name.rstrip("al"), family(name), family(name) + "p"):
        if known in BUS_PINS:
            return known
    raise InputError(f"unknown MCU {name!r}; {choices(name, BUS_PINS)}")
