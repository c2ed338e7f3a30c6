"""Microchip's MCP23017 I/O expander."""

from typing import Any

from i2clab.emulator.chip.families.reset_pin import SHORT_RESET, ResetPin
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.emulator.chip.signals import Signal, Wave, sample
from i2clab.protocols import mcp23017 as schema
from i2clab.protocols.findings import Rule
from i2clab.protocols.mcp23017 import GPIO, INTCAP, INTF, IOCON, IODIR, OLAT, PINS
from i2clab.protocols.registers import Register

_PLACES = {name: (port, 1 << n) for port in (0, 1) for n, name in enumerate(PINS[port])}
_LAST = (0x15, 0x1A)
_IOCON_OR_NOTHING = 0x0B
"""Drivers write here to reach BANK = 1 from either map."""
_BIT_7 = 0x80
RESET_PULSE_NS = 1000


class MCP23017(RegisterDevice):
    """16-bit I/O expander with pull-ups and two interrupt outputs.

    port = MCP23017()
    bus = Bus(port)
    bus.write(0x20, b"\\x0c\\xff")          # pull-ups on port A
    port.set_pin("GPA0", False)
    bus.write_read(0x20, b"\\x12", 1)      # b"\\xfe"
    """

    linux = schema.LINUX
    addresses = range(0x20, 0x28)
    address_pins = ("A0", "A1", "A2")
    max_speed = 1_700_000
    registers = schema.REGISTERS
    pins = (
        *(Pin(name, "address") for name in address_pins),
        Pin("RESET", "resets the chip while low", idle=True),
        *(Pin(name, "input with an optional pull-up, or output", "io") for name in _PLACES),
        *(Pin(f"INT{port}", "interrupt, active low at first", "out", True) for port in "AB"),
    )

    CONTENTION = Rule("contention", "error", "An output is driven against the outside.")
    BANK_SWITCH = Rule(
        "bank-switch", "warning", "A burst goes on after it has changed BANK.", "3.5.6"
    )
    OUTPUT_ONLY = Rule("output-only-pin", "warning", "GPA7 or GPB7 is used as an input.", "3.5.1")
    SHORT_RESET = SHORT_RESET.at("Table 1-2")

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self._reset_pin = ResetPin(self, "RESET", RESET_PULSE_NS, self.SHORT_RESET)
        super().__init__(address, **options)

    def on_reset(self) -> None:
        self._previous = [self._levels(0), self._levels(1)]
        self._fights: set[str] = set()
        self._bank = self._switched = False
        self._edge_ns: int | None = None
        self._misused: set[int] = set()
        self._last_reading: dict[int, int] = {}

    def register_at(self, pointer: int) -> Register | None:
        return schema.MAPS[self["IOCON.bank"]].get(pointer)

    def next_pointer(self, pointer: int) -> int:
        bank = self["IOCON.bank"]
        if self["IOCON.seqop"]:
            return pointer if bank else pointer ^ 1
        return 0 if pointer == _LAST[bank] else pointer + 1 & 0xFF

    def on_start(self, address: int, read: bool) -> bool:
        self._bank, self._switched = self["IOCON.bank"], False
        return bool(self.get_pin("RESET")) and super().on_start(address, read)

    def on_write(self, byte: int) -> bool:
        if self._switched:
            self._switched = False
            self.report(
                self.BANK_SWITCH,
                "the map changes as soon as BANK does, so the rest of this burst goes to other "
                "registers; write IOCON by itself",
            )
        return super().on_write(byte)

    def on_register_write(self, register: Register, value: int) -> None:
        if register in GPIO:
            self.assume(OLAT[register.address & 1].name, value)
        elif register is IOCON:
            self._switched, self._bank = self["IOCON.bank"] != self._bank, self["IOCON.bank"]
        elif register in schema.GPINTEN and value & _BIT_7:
            self._judge_bit_7(register.address & 1)
        self._sense()

    def on_register_read(self, register: Register) -> None:
        if register in GPIO:
            self.values[register.address] = self._reading(register.address & 1)

    def on_read(self) -> int:
        register = self.register_at(self.pointer or 0)
        byte = super().on_read()
        if register and (register in GPIO or register in INTCAP):
            port = register.address & 1
            self.values[INTF[port].address] = 0
            self._sense()
            if register in GPIO and self.is_forced(PINS[port][7]):
                self._judge_bit_7(port)
        return byte

    def on_learn(self, register: Register) -> None:
        """A capture shows that a pin is driven only by its changing."""
        if register in GPIO:
            port = register.address & 1
            reading = self.values[register.address] ^ self.values[schema.IPOL[port].address]
            if (self._last_reading.setdefault(port, reading) ^ reading) & _BIT_7:
                self._judge_bit_7(port)

    def on_pin(self, name: str, level: bool | float) -> None:
        if name == "RESET":
            self.reset()
            self._reset_pin.changed(bool(level))
        self._sense()

    def on_drive(self, name: str, signal: Signal | None) -> None:
        self._sense()

    def on_wave(self, name: str, wave: Wave) -> bool:
        return name in _PLACES

    def pin_level(self, name: str) -> Signal:
        if name not in _PLACES:
            ports = (0, 1) if self["IOCON.mirror"] else (int(name == "INTB"),)
            active = any(self.values[INTF[port].address] for port in ports)
            return active if self["IOCON.intpol"] and not self["IOCON.odr"] else not active
        port, bit = _PLACES[name]
        if not self.values[IODIR[port].address] & bit:
            return bool(self.values[OLAT[port].address] & bit)
        if self.is_forced(name):
            return self.applied(name)
        return self.applied(name) or bool(self.values[schema.GPPU[port].address] & bit)

    def unpredictable(self, register: Register) -> int:
        """An output reads back what it drives."""
        port = register.address & 1
        if register in GPIO and self.known(IODIR[port].name) and self.known(OLAT[port].name):
            return self.values[IODIR[port].address] | self.values[schema.IPOL[port].address]
        return register.volatile

    def tolerates(self, rule: Rule, register: Register | None) -> bool:
        if rule is self.READ_ONLY:  # A burst may pass over these on its way to others.
            return self.register_at(self.pointer_fields["value"]) is not register
        return rule is self.RESERVED_POINTER and self.pointer == _IOCON_OR_NOTHING

    def _levels(self, port: int) -> int:
        levels = (bool(sample(self.pin_level(name), self.now_ns)) for name in PINS[port])
        return sum(level << n for n, level in enumerate(levels))

    def _reading(self, port: int) -> int:
        inverted = self.values[schema.IPOL[port].address] & self.values[IODIR[port].address]
        return self._levels(port) ^ inverted

    def _judge_bit_7(self, port: int) -> None:
        """It is an input after every reset, so only a sign that it is used as one counts."""
        direction = IODIR[port].name
        if self[direction] & _BIT_7 and self.known(direction) and port not in self._misused:
            self._misused.add(port)
            self.report(
                self.OUTPUT_ONLY,
                f"{PINS[port][7]} is used as an input, but since revision D the datasheet allows "
                "it only as an output; move the signal to another pin",
            )

    def _sense(self) -> None:
        """The pins or the settings may have changed."""
        for port in (0, 1):
            self._interrupt(port)
        driven = filter(self.is_forced, _PLACES)
        fights = {name for name in driven if self.applied(name) != self.pin_level(name)}
        for name in sorted(fights - self._fights):
            self.report(self.CONTENTION, f"{name} is driven from outside too; make it an input")
        self._fights = fights
        self.outputs_changed()

    def _interrupt(self, port: int) -> None:
        rows = (schema.GPINTEN, IODIR, schema.INTCON, schema.DEFVAL, INTF)
        enabled, inputs, compared, default, flags = (self.values[r[port].address] for r in rows)
        levels = self._levels(port)
        expected = default & compared | self._previous[port] & ~compared
        # While an interrupt waits, changes count from the captured levels, and so stay pending.
        held = enabled & inputs if flags else 0
        self._previous[port] = self._previous[port] & held | levels & ~held
        if flags:
            return
        if causes := (levels ^ expected) & enabled & inputs:
            self.values[INTCAP[port].address] = self._reading(port)
            self.values[INTF[port].address] = causes
        elif armed := enabled & inputs:
            signals = (self.applied(name) for n, name in enumerate(PINS[port]) if armed >> n & 1)
            for edge in (s.next_edge(self.now_ns) for s in signals if isinstance(s, Wave)):
                if self._edge_ns is None or not self.now_ns < self._edge_ns <= edge:
                    self._edge_ns = edge
                    self.call_at(edge, self._sense)
