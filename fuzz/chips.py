"""Fuzzing the other side: generated traffic against a chip's model."""

import traceback
from collections.abc import Callable, Sequence

from hypothesis import strategies as st

from i2clab.emulator import catalog
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.wire import WireBus
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.fuzz import traffic
from i2clab.fuzz.search import strategies
from i2clab.fuzz.settings import Chip
from i2clab.fuzz.targets.lines import driver_line
from i2clab.fuzz.traffic import BusCall
from i2clab.protocols.errors import InputError


def maker(chip: Chip) -> Callable[[], Device]:
    if isinstance(chip, str):
        return lambda: catalog.device(chip)
    if isinstance(chip, Device) or not callable(chip):
        raise InputError(f"each run needs a new chip, not {chip!r}; give a SPEC or a class")
    return chip


def fuzz_chip(
    chip: Chip,
    *,
    invariant: Callable[[Device], object] | None = None,
    seed: int = 0,
    examples: int = 200,
) -> None:
    """Try a model with valid and invalid traffic, aborted transfers, resets, pins and time.

        fuzz_chip(MyChip, invariant=lambda chip: chip["LEVEL"] <= 100)

    Args:
        chip: A SPEC, or a class or function that makes a new chip.
        invariant: Gets the chip after each step, and asserts or returns False.
        seed: The same seed gives the same result.
        examples: How many programs to try.

    Raises:
        AssertionError: With the shortest program that makes the model raise, answer otherwise at
            wire level, change what cannot change, or break the invariant.
        InputError: The chip or the count is wrong.
    """
    make = maker(chip)
    if not isinstance(examples, int) or examples < 1:
        raise InputError(f"examples={examples!r} is no count; give 1 or more")
    scripts = st.lists(traffic.anything(make()), min_size=1, max_size=15)
    found = strategies.find(
        scripts, lambda s: bool(_fault(make, s, invariant)), examples, str(seed)
    )
    if found:
        name = f"device({chip!r})" if isinstance(chip, str) else f"{chip.__name__}()"
        program = [f"chip = {name}", "bus = Bus(chip)", *map(str, found)]
        raise AssertionError("\n    ".join([f"{_fault(make, found, invariant)}, after:", *program]))


def _fault(
    make: Callable[[], Device],
    script: Sequence[BusCall],
    invariant: Callable[[Device], object] | None,
) -> str:
    chip, twin = make(), make()
    speed = min(100_000, chip.max_speed or 100_000)
    bus, wires = Bus(chip, speed=speed, explain=True), WireBus(twin, speed=speed)
    fresh = chip.snapshot()
    try:
        for step in script:
            if (ours := step.perform(bus, chip)) != (theirs := step.perform(wires, twin)):
                return f"{chip} answers {ours!r}, and {theirs!r} at wire level"
            if wrong := _inconsistency(chip):
                return f"{chip}: {wrong}"
            if (
                step.action == "reset"
                and isinstance(chip, RegisterDevice)
                and chip.snapshot() != fresh
            ):
                return f"{chip}: a reset does not restore its registers"
            if invariant and invariant(chip) is False:
                return f"{chip}: the invariant returned False"
        for transfer in bus.transfers:
            list(map(str, transfer.meaning))
    except Exception as error:
        line = driver_line(reversed(list(traceback.walk_tb(error.__traceback__))))
        where = f" at {line.file}:{line.number}" if line else ""
        return f"{chip}: {type(error).__name__}{where}: {error}".rstrip(": ")
    return ""


def _inconsistency(chip: Device) -> str:
    for pin in chip.pins:
        chip.get_pin(pin.name)
    for lamp in chip.lamps():
        if not 0 <= lamp.brightness <= 1 + 1e-9:
            return f"{lamp.name} has a brightness of {lamp.brightness}"
    for register in chip.registers if isinstance(chip, RegisterDevice) else ():
        assert isinstance(chip, RegisterDevice)
        value = chip.values[register.address]
        if not 0 <= value < 1 << 8 * register.size:
            return f"{register.name} holds {value}, which does not fit it"
        if (value ^ register.reset) & (
            register.reserved | register.masks["ro"] & ~register.volatile
        ):
            return f"{register.name} has become 0x{value:02X}, though those bits are constant"
    return ""
