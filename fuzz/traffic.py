"""Controller traffic for any chip, generated from its schemas."""

from typing import Any, NamedTuple, TypeGuard

from hypothesis import strategies as st

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.controller import Controller
from i2clab.emulator.bus.errors import NackError
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.fuzz.inputs import pointer_bytes
from i2clab.protocols.addresses import header
from i2clab.protocols.registers import Layout, Register

WAITS = (1e-6, 100e-6, 0.003, 0.015, 0.2, 5.0)


class BusCall(NamedTuple):
    """One call on a bus. ``str`` gives it as Python."""

    action: str
    arguments: tuple[Any, ...] = ()

    def perform(self, bus: Controller, chip: Device | None = None) -> Any:
        """What came of it: the bytes read, None, or the text of a NACK."""
        try:
            if self.action in ("reset", "set_pin"):
                return getattr(chip, self.action)(*self.arguments)
            if self.action == "abort":
                assert isinstance(bus, Bus)
                return _abort(bus, *self.arguments)
            return getattr(bus, self.action)(*self.arguments)
        except NackError as error:
            return "NACK of the address" if error.index is None else f"NACK of byte {error.index}"

    def __str__(self) -> str:
        if self.action == "abort":
            data, bits = self.arguments
            return f'bus.start(); [*map(bus.send, {_source(data)})]; bus.cut("{bits}"); bus.stop()'
        parts = list(map(_source, self.arguments))
        if self.action in ("write", "read", "write_read"):
            parts[0] = f"0x{self.arguments[0]:02X}"
        owner = "chip" if self.action in ("reset", "set_pin") else "bus"
        return f"{owner}.{self.action}({', '.join(parts)})"


def _source(value: object) -> str:
    return f'bytes.fromhex("{value.hex(" ").upper()}")' if isinstance(value, bytes) else repr(value)


def _abort(bus: Bus, data: bytes, bits: str) -> list[bool]:
    bus.start()
    acks = [bus.send(byte) for byte in data]
    bus.cut(bits)
    bus.stop()
    return acks


def values(layout: Layout) -> st.SearchStrategy[bytes]:
    """Any setting of the layout's fields, with its reserved bits left alone."""
    fixed = layout.reset & layout.reserved
    return st.integers(0, (1 << 8 * layout.size) - 1).map(
        lambda n: (n & ~layout.reserved | fixed).to_bytes(layout.size, layout.order)
    )


def _pointer_and_value(register: Register) -> st.SearchStrategy[bytes]:
    return values(register).map(bytes([register.pointer]).__add__)


def _has_command_code(layout: Layout) -> TypeGuard[Register]:
    """Whether a byte selects it, as for SMBus's byte and word commands."""
    return isinstance(layout, Register) and layout.pointer <= 0xFF


def valid_writes(chip: Device) -> st.SearchStrategy[bytes]:
    """The data of writes that the schemas allow."""
    if isinstance(chip, RegisterDevice):
        registers = [r for r in chip.registers if r.stored | r.clearable]

        def write(register: Register) -> st.SearchStrategy[bytes]:
            return values(register).map(pointer_bytes(chip, register.pointer).__add__)

        return st.one_of([write(register) for register in registers] or [st.binary(max_size=2)])
    each = [_pointer_and_value(n) if _has_command_code(n) else values(n) for n in chip.layouts()]
    layouts = st.one_of(each or [st.binary(max_size=2)])
    if hasattr(chip, "memory"):
        return st.builds(bytes.__add__, layouts, st.binary(min_size=1, max_size=20))
    return layouts


def transfers(chip: Device) -> st.SearchStrategy[BusCall]:
    """Valid and invalid transfers that any controller can make."""
    if chip.address is None:
        return st.nothing()
    address = st.sampled_from(list(chip.listens()))
    junk = st.binary(max_size=6)
    data = valid_writes(chip) | junk
    each = [
        st.just(bytes([n.pointer])) if _has_command_code(n) else values(n) for n in chip.layouts()
    ]
    pointers = st.one_of(each or [junk])
    if isinstance(chip, RegisterDevice):
        near = sorted({r.pointer + n for r in chip.registers for n in (0, 1)})
        places = st.sampled_from([a for a in near if not a >> chip._pointer_field.width] or [0])
        pointers = st.builds(pointer_bytes, st.just(chip), places, st.booleans())
        data |= st.builds(bytes.__add__, pointers, st.binary(max_size=12))
    count = st.integers(1, 12)
    return st.one_of(
        st.tuples(address, data).map(lambda arguments: BusCall("write", arguments)),
        st.tuples(address, pointers, count).map(lambda arguments: BusCall("write_read", arguments)),
        st.tuples(address, count).map(lambda arguments: BusCall("read", arguments)),
    )


def anything(chip: Device) -> st.SearchStrategy[BusCall]:
    """Also aborted transfers, time steps, resets and pin changes."""
    steps = [transfers(chip)] * 3
    steps.append(st.sampled_from(WAITS).map(lambda seconds: BusCall("advance", (seconds,))))
    if chip._bus_address is not None:
        sent = (valid_writes(chip) | st.binary(max_size=3)).map(
            header(chip._bus_address, False).__add__
        )
        bits = st.text("01", min_size=1, max_size=7)
        steps.append(st.tuples(sent, bits).map(lambda arguments: BusCall("abort", arguments)))
    for pin in chip.pins:
        if pin.direction != "out" and pin.name not in chip.address_pins:
            levels = (
                st.sampled_from([pin.idle, 0.0, 1.9, 2.8, 5.0]) if pin.analog else st.booleans()
            )
            steps.append(st.tuples(st.just(pin.name), levels).map(lambda a: BusCall("set_pin", a)))
    pins = st.one_of(steps[4:])
    return st.one_of(*steps[:4], pins, st.just(BusCall("reset")))
