"""Microchip's MCP4725 DAC. Sections are those of DS20002039E."""

from collections.abc import Iterable, Sequence
from typing import Any

from i2clab.emulator.chip.byte_sources import (
    WHOLE_BYTE,
    ByteSource,
    Constraint,
    is_given,
    layout_source,
)
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.registers.register_file import RegisterFile
from i2clab.protocols import mcp4725 as schema
from i2clab.protocols.addresses import GENERAL_CALL, GENERAL_RESET
from i2clab.protocols.findings import Rule
from i2clab.protocols.mcp4725 import DAC, EEPROM, STATUS
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.registers import Layout
from i2clab.protocols.units import format_ns, to_ns

_READY = STATUS.field("ready").mask


class MCP4725(Device):
    """12-bit DAC whose EEPROM holds the output for the next power-on."""

    linux = schema.LINUX
    addresses = range(0x60, 0x68)
    address_pins = ("A0",)
    max_speed = 3_400_000
    needs_high_speed_code = True
    non_volatile = True
    pins = (Pin("A0", "the address's lowest bit"), Pin("VOUT", "the output", "out", idle=0.0))

    vdd = Option(3.3, "its supply and reference", unit="V", low=2.7, high=5.5, measured=False)
    write_time = Option(0.05, "longest write of the EEPROM", unit="s", low=0, high=1)

    BUSY = Rule("write-while-busy", "error", "A write comes while the EEPROM is written.", "5.6")
    INCOMPLETE = Rule("incomplete-command", "warning", "A write ends inside a command.", "6.1.2")
    RESERVED = Rule("reserved-command", "error", "A command has its top bit set.", "Table 6-2")

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self.register_file = RegisterFile(self, (STATUS, DAC, EEPROM), undefined=[EEPROM])
        super().__init__(address, **options)

    @property
    def code(self) -> int:
        """What the DAC register holds, from 0 to 4095."""
        return int(self._get(DAC, "code"))

    @property
    def vout(self) -> float:
        """The output in volts; 0 while it is powered down."""
        return self.vdd * self.code / schema.STEPS if self._get(STATUS, "power") == "on" else 0.0

    @property
    def busy(self) -> bool:
        """Whether the EEPROM is being written."""
        return self.now_ns < self._busy_until

    def pin_level(self, name: str) -> float:
        return self.vout

    def layouts(self) -> Sequence[Layout]:
        return schema.FAST_WRITE, schema.WRITE, STATUS, DAC, EEPROM

    def snapshot(self) -> dict[str, object]:
        saved = self.register_file.values[EEPROM.name]
        return {"code": self.code, "power": self._get(STATUS, "power"), "EEPROM": saved}

    def listens(self) -> Iterable[int]:
        return (*super().listens(), GENERAL_CALL)

    def overhears(self) -> Iterable[int]:
        return (GENERAL_CALL,)

    def _get(self, layout: Layout, name: str) -> Any:
        return layout.quantity(self.register_file.values[layout.name], name)

    def _set(self, layout: Layout, **fields: Any) -> None:
        for name, value in fields.items():
            field = layout.field(name)
            self.register_file.store(layout, field.place(0, value), field.mask)

    def _set_output(self, code: int, power: str, known: bool = True) -> None:
        self._set(DAC, code=code)
        self._set(STATUS, power=power)
        if not known:
            self.register_file.assume(DAC, None)
            self.register_file.assume(STATUS, None)
        self.outputs_changed()

    def _recall(self) -> None:
        known = self.register_file.known(EEPROM, ~EEPROM.reserved)
        self._set_output(self._get(EEPROM, "code"), self._get(EEPROM, "power"), known)

    def on_reset(self) -> None:
        self._busy_until = self._sent = 0
        self._received = bytearray()
        self._called = False
        self._recall()

    def forget(self, from_power_on: bool) -> None:
        super().forget(from_power_on)
        self._recall()

    def on_start(self, address: int, read: bool) -> bool:
        self._called, self._sent = address == GENERAL_CALL, 0
        return not (self._called and read)

    def on_write(self, byte: int) -> bool:
        if self._called:
            return self._general_call(byte)
        self._received.append(byte)
        layout = self._command_layout()
        if len(self._received) == layout.size:
            value, self._received = int.from_bytes(self._received), bytearray()
            self.explain("write", layout.name, value, layout.describe)
            self._run(layout, layout.parse(value))
        return True

    def observe_write(self, byte: int, acked: bool) -> bool:
        taken = self.on_write(byte)
        return acked if self._called else taken  # Other chips hear the general call too.

    def _command_layout(self) -> Layout:
        return schema.FAST_WRITE if self._received[0] < schema.FIRST_LONG_COMMAND else schema.WRITE

    def _general_call(self, byte: int) -> bool:
        if byte == GENERAL_RESET:
            self.explain("write", "", byte, lambda _: "general call: reset")
            self._recall()
        elif byte == schema.GENERAL_WAKE_UP:
            self.explain("write", "", byte, lambda _: "general call: wake up")
            self._set(STATUS, power="on")
            self.outputs_changed()
        return byte in (GENERAL_RESET, schema.GENERAL_WAKE_UP)

    def _run(self, layout: Layout, fields: dict[str, Any]) -> None:
        code, power, command = fields["code"], fields["power"], fields.get("command", "dac")
        if not isinstance(command, str):
            self.report(self.RESERVED, "the chip ignores this command; begin with 0x40 or 0x60")
            return
        if self.busy and self.is_timed:
            left = format_ns(self._busy_until - self.now_ns)
            self.report(
                self.BUSY,
                f"the EEPROM may be busy for {left} more, and the chip then ignores this write; "
                "read until STATUS.ready is set",
            )
            if self.in_replay:  # The real chip may have been faster.
                self._set_output(code, power, known=False)
                self.register_file.assume(EEPROM, None)
            return
        self._set_output(code, power)
        self.summarise(self._output_words, self._output_quantities)
        if command == "dac_and_eeprom":
            self._set(EEPROM, code=code, power=power)
            self._busy_until = self.now_ns + to_ns(self.write_time)

    def _output_quantities(self) -> list[Quantity]:
        """A capture does not show the supply."""
        if self.in_replay and not is_given(self, "vdd"):
            on = self._get(STATUS, "power") == "on"
            return [Quantity("output", 100 * self.code / schema.STEPS if on else 0, "%", 2)]
        return [Quantity("vout", self.vout, "V", 4)]

    def _output_words(self) -> str:
        if self._get(STATUS, "power") != "on":
            return "powered down"
        (quantity,) = self._output_quantities()
        return f"{quantity} of VDD" if quantity.unit == "%" else str(quantity)

    def on_read(self) -> int:
        layout, index = schema.REPLY[self._sent % len(schema.REPLY)]
        self._sent += 1
        file, shift, busy = self.register_file, layout.shifts[index], self.busy
        self._set(STATUS, ready=not busy, por=True)
        own = file.values[layout.name] >> shift & WHOLE_BYTE
        sent = self.volatile_byte(own)
        free = (file.unknown.get(layout.name, 0) | layout.reserved) >> shift
        if layout is STATUS:
            free |= _READY | STATUS.field("por").mask
            if sent & _READY:  # The write time is a maximum.
                self._busy_until = 0
        if layout is EEPROM and busy:
            return sent  # The datasheet does not say what it reads as meanwhile.
        file.store(layout, sent << shift, WHOLE_BYTE << shift)
        if index == layout.size - 1:
            self.explain("read", layout.name, file.values[layout.name], layout.describe)
        return own & ~free | sent & free

    def byte_source(self) -> ByteSource:
        layout, index = schema.REPLY[self._sent % len(schema.REPLY)]
        free = {STATUS: _READY, EEPROM: EEPROM.all_bits & ~EEPROM.reserved}.get(layout, 0)
        return layout_source(self, layout, index, free, Constraint.READ_BACK)

    def on_break(self) -> None:
        self.on_stop()

    def on_stop(self) -> None:
        if self._received:
            layout = self._command_layout()
            self.report(
                self.INCOMPLETE,
                f"only {len(self._received)} of the {layout.size} bytes of {layout.name} came, "
                "and the chip ignores them; send all in one write",
            )
            self._received.clear()
