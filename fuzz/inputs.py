"""Starting states: the chips' inputs that the fuzzer may choose, and how a state is set."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.byte_sources import is_given
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.emulator.ports.wiring import find_chip
from i2clab.protocols.addresses import format_key
from i2clab.protocols.errors import InputError
from i2clab.protocols.transfer import parse_wire

_parsed = lru_cache(maxsize=1024)(parse_wire)
SETTLE_SECONDS = 10
"""The pause after a starting state is set and before a call is repeated: any write is done."""


def _is_free(chip: Device, name: str) -> bool:
    return bool(chip.addresses) and not is_given(chip, name)


def quantities(chip: Device) -> list[Option[Any]]:
    """What the chip measures, less what its SPEC has fixed."""
    return [o for name, o in chip._options.items() if o.measured and _is_free(chip, name)]


def free_pins(chip: Device, chips: Sequence[Device]) -> list[Pin]:
    """The pins that the outside could drive: not those that a wire or the SPEC has taken."""
    sinks = {wire.pin for other in chips for wire in other._wires if wire.sink is chip}
    unwired = (pin for pin in chip.pins if pin.name not in sinks and not chip.is_wired(pin.name))
    return [pin for pin in unwired if pin.direction == "io" and _is_free(chip, pin.name)]


def settings_in(start: Sequence[str]) -> list[str]:
    """The steps that set an input, as opposed to writes."""
    return [step for step in start if "=" in step]


def write_step(address: int, data: bytes) -> str:
    """The step that makes this write."""
    return f"S {format_key(address)[2:]}W+ " + "".join(f"{byte:02X}+ " for byte in data) + "P"


def split(bus: Bus, setting: str) -> tuple[Device, str, str]:
    place, _, value = setting.partition("=")
    chip, _, name = place.rpartition(".")
    return find_chip(bus, chip), name, value


def pinning(bus: Bus, setting: str) -> str:
    """The SPEC that keeps this input at its default."""
    chip, name, _ = split(bus, setting)
    if option := chip._options.get(name):
        default = option.default
        return f"{chip},{name}={f'{default:g}' if isinstance(default, float) else default}"
    return f"{chip},{name.lower()}={'high' if chip.pin(name).idle else 'low'}"


def apply_start(bus: Bus, start: Sequence[str]) -> None:
    """Options come first, and hold as if from power-on."""
    settings = [split(bus, step) for step in settings_in(start)]
    for chip, name, value in settings:
        if name in chip._options:
            setattr(chip, name, value)
            _measure_again(chip)
    for step in start:
        if "=" not in step:
            _write(bus, step)
        elif (setting := settings.pop(0))[1] not in setting[0]._options:
            chip, name, value = setting
            if value not in ("low", "high"):
                raise InputError(
                    f"{step!r} is no starting state; set an option, or a pin to low or high"
                )
            chip.set_pin(name, value == "high")
        bus.advance(SETTLE_SECONDS)


def _measure_again(chip: Device) -> None:
    """A conversion may be a long way off. What was put into the registers stays."""
    if isinstance(chip, RegisterDevice):
        before = chip.values
        chip._reset_unnoticed()
        for register in chip.registers:
            kept, address = register.stored & ~register.volatile, register.address
            chip.values[address] = chip.values[address] & ~kept | before[address] & kept


def _write(bus: Bus, line: str) -> None:
    for message in _parsed(line).messages:
        bus.start()
        if not all(map(bus.send, message.raw)):
            break
    bus.stop()


def pointer_bytes(chip: RegisterDevice, address: int, increment: bool = False) -> bytes:
    control, flag = chip._control, chip._control.fields.get("auto_increment")
    value = control.reset | address << chip._pointer_field.shift
    return (value | (flag.mask if flag and increment else 0)).to_bytes(control.size, control.order)
