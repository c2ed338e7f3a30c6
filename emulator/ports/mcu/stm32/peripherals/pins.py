"""What is outside the MCU's pins: chips' pins, the user's hand, and the lines of each bus."""

import re
from collections.abc import Callable, Iterator, Mapping

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.clock import NEVER
from i2clab.emulator.bus.instances import BusInstance, BusInstances
from i2clab.emulator.bus.wire import Wires
from i2clab.emulator.chip.signals import Wave
from i2clab.emulator.ports.mcu.listener import Edge, Listener
from i2clab.emulator.ports.mcu.stm32.peripherals.gpio import Port
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Alarm, Board
from i2clab.emulator.ports.wiring import Wiring, bus_lines, host_links
from i2clab.emulator.traffic.closing import UNUSED
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import MILLISECOND

Pin = int
"""Sixteen times the port's number, and the pin's."""
STEADY_DATA = (0x00, 0x7F)
"""The addresses that any pin seems to send while another one toggles."""
FIRST_SOFT_INSTANCE = 5


def pin_name(pin: Pin) -> str:
    return f"P{chr(ord('A') + pin // 16)}{pin % 16}"


class Lines:
    """Two pins that are a bus. They reach it at wire level while they are GPIO."""

    def __init__(
        self, scl: Pin, sda: Pin, instance: BusInstance, ports: Mapping[int, Port]
    ) -> None:
        self.scl, self.sda, self.instance = scl, sda, instance
        self.ends = ports[scl >> 4], scl & 15, ports[sda >> 4], sda & 15
        self.wires: Wires | None = None
        self.on_move: Callable[[], None] | None = None


class Pins:
    def __init__(
        self, board: Board, ports: list[Port], instances: BusInstances, wires: Wiring
    ) -> None:
        self._board, self._table, self.instances = board, board.part.table, instances
        self._ports = {port.number: port for port in ports}
        self._held: dict[Pin, bool | None] = {}
        self._buses: list[Lines] = []
        self._alarm = Alarm(board.clock, self.sample)
        self.waves: dict[str, Callable[[str], bool | Wave | None]] = {}
        """For each timer, what one of its outputs carries."""
        named, others = bus_lines(wires)
        self._links = host_links(board.bus, others, self.number)
        self._inputs = {pin: link for pin, link in self._links.items() if link.can_drive}
        self._chained = len(others) > len(self._links)
        self._listener = Listener(self._overheard)
        self._driven: dict[Pin, bool | Wave | None] = {}
        if named:
            scl, sda = map(self.number, named)
            if taken := self._links.keys() & {scl, sda}:
                raise InputError(
                    f"{pin_name(min(taken))} is on the bus, so it is no free pin; use another"
                )
            self.connect(scl, sda, self._instance_of(scl, sda))
        for port in ports:
            port.on_output, port.on_settings = self._moved, self._set_up

    def number(self, name: str) -> Pin:
        match = re.fullmatch(r"P?([A-K])(\d\d?)", name.strip().upper())
        if not match or int(match[2]) > 15 or ord(match[1]) - ord("A") not in self._ports:
            part = self._board.part.name
            raise InputError(f"{name!r} is no pin of an {part}; write it like PB5")
        return 16 * (ord(match[1]) - ord("A")) + int(match[2])

    def port(self, pin: Pin) -> Port:
        return self._ports[pin >> 4]

    def hold(self, pin: Pin, level: bool | None) -> None:
        self._held[pin] = level
        self.port(pin).apply(pin & 15, level)

    def places(self, peripheral: str, signal: str) -> Iterator[tuple[Pin, int | None]]:
        """Where a signal can come out, each with the number that sends it there."""
        for place in self._table["pins"].get(peripheral, {}).get(signal, "").split():
            name, _, choice = place.partition(":")
            if (port := ord(name[0]) - ord("A")) in self._ports:
                yield 16 * port + int(name[1:]), int(choice) if choice else None

    def routed(self, peripheral: str, signal: str) -> list[Pin]:
        """The pins that the firmware has given to this signal."""
        return [
            pin
            for pin, choice in self.places(peripheral, signal)
            if self.port(pin).alternate >> (pin & 15) & 1
            if choice is None or choice == self._choice(peripheral, pin)
        ]

    def _choice(self, peripheral: str, pin: Pin) -> int:
        if remap := self._table.get("remaps", {}).get(peripheral):
            return int(self._board.core.registers(remap[0], 4)[0] >> remap[1] & remap[2])
        return self.port(pin).function(pin & 15)

    def connect(self, scl: Pin, sda: Pin, instance: BusInstance) -> Lines:
        for lines in self._buses:
            if (lines.scl, lines.sda) == (scl, sda):
                return lines
        self._buses.append(lines := Lines(scl, sda, instance, self._ports))
        self._sense(lines)
        return lines

    def _instance_of(self, scl: Pin, sda: Pin) -> BusInstance:
        """Bit-banged on a controller's pins, it is that controller's bus."""
        for name, row in self._table["peripherals"].items():
            ours = [{pin for pin, _ in self.places(name, line)} for line in ("SCL", "SDA")]
            if scl in ours[0] and sda in ours[1]:
                return self.instances[row["bus"]]
        return self.instances[FIRST_SOFT_INSTANCE + len(self._buses)]

    def _moved(self, port: Port, moved: int) -> None:
        first = 16 * port.number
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

    def _drive(self, lines: Lines) -> None:
        lines.instance.enter()
        targets, (scl, scl_bit, sda, sda_bit) = lines.instance.targets, lines.ends
        lines.wires = wires = lines.wires or Wires(targets, blind=True)
        was_busy = targets.busy
        wires.drive(not scl.low >> scl_bit & 1, not sda.low >> sda_bit & 1)
        self._show(lines, wires.scl, wires.sda)
        if was_busy != targets.busy:
            journal_of(self._board.bus).silence = None
            self.sample() if was_busy else self._board.note_asker(lines.instance)
        if lines.on_move:
            lines.on_move()

    def _sense(self, lines: Lines) -> None:
        if lines.wires and lines.instance.active:
            self._show(lines, *lines.wires.levels())
        else:
            self._show(
                lines, lines.instance.stuck != "scl-stuck", lines.instance.stuck != "sda-stuck"
            )

    def _show(self, lines: Lines, scl_high: bool, sda_high: bool) -> None:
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
        instance, clock, journal = (
            self._instance_of(scl, sda),
            self._board.clock,
            journal_of(self._board.bus),
        )
        if not instance.hears(address):
            if journal.silence and address not in STEADY_DATA:
                journal.silence = (
                    UNUSED,
                    (
                        f"the firmware bit-bangs to 0x{address:02X} on {pin_name(scl)} and "
                        f"{pin_name(sda)}, where no chip is; check the addresses"
                    ),
                )
            return
        lines, now = self.connect(scl, sda, instance), clock.now
        instance.enter()
        lines.wires = Wires(instance.targets, blind=True)
        self._board.note_asker(instance)
        for clock.now, *levels in edges:  # The chips hear of it only at the last, which is now.
            lines.wires.drive(*levels)
        clock.now, journal.silence = now, None
        self._sense(lines)

    def _set_up(self, port: Port) -> None:
        if wired := [pin for pin in self._links if pin >> 4 == port.number]:
            if port.lost_settings:
                dead = f"so {pin_name(wired[0])} stays dead"
                port.report_clock_off(f"is set up while its clock is off, {dead}")
            self.drive_links()

    @property
    def wired(self) -> Mapping[Pin, object]:
        return self._links

    def drive_links(self) -> None:
        changed = False
        for pin, link in self._links.items():
            signal = self._signal(pin)
            if signal is None and self.port(pin).pulled_up >> (pin & 15) & 1 and not link.can_drive:
                signal = True
            if pin not in self._driven or signal != self._driven[pin]:
                self._driven[pin], changed = signal, True
                link.drive(signal)
        if changed:
            self.sample()

    def _signal(self, pin: Pin) -> bool | Wave | None:
        port, bit = self.port(pin), 1 << (pin & 15)
        if not port.alternate & bit:
            return True if port.high & bit else False if port.low & bit else None
        for name, wave_of in self.waves.items():
            for signal in self._table["pins"].get(name, ()):
                if pin in self.routed(name, signal) and (wave := wave_of(signal)) is not None:
                    return wave
        return None

    def sample(self, lines: bool = True) -> None:
        """Read what the chips drive, now and whenever that may next change."""
        if not (lines or self._inputs):
            return
        due = NEVER
        for pin, link in self._inputs.items():
            held = self._held.get(pin)
            self.port(pin).apply(pin & 15, link.read() if held is None else held)
            due = min(due, link.next_change_ns() or NEVER)
        if self._inputs and self._chained:
            due = min(due, self._board.clock.now + MILLISECOND)
        self._alarm.set(due)
        for bus in self._buses:
            self._sense(bus)
