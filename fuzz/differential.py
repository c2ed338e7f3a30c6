"""The same generated traffic to two targets, and the shortest that tells them apart."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from hypothesis import strategies as st

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.controller import Controller
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.emulator.devices.eeprom import EEPROM
from i2clab.fuzz import traffic
from i2clab.fuzz.chips import maker
from i2clab.fuzz.inputs import pointer_bytes
from i2clab.fuzz.search import strategies
from i2clab.fuzz.settings import Chip
from i2clab.fuzz.traffic import BusCall
from i2clab.protocols.errors import InputError


class Difference(NamedTuple):
    """Traffic whose last step gives ``target`` on the target and ``model`` on the model."""

    steps: list[BusCall]
    target: Any
    model: Any

    def __str__(self) -> str:
        target, model = (
            result.hex(" ").upper() if isinstance(result, bytes) else result or "every ACK"
            for result in (self.target, self.model)
        )
        head = f"The target gives {target} where the model gives {model}, at the end of:"
        return "\n    ".join([head, *map(str, self.steps)])


def compare(
    target: Controller, chip: Chip, *, seed: int = 0, examples: int = 100
) -> Difference | None:
    """Hold whatever answers on ``target``, a real or emulated bus, against a chip's model.

    It writes to the target, an EEPROM's cells included. Bits that a chip changes by itself are
    not compared.

    Args:
        target: A `Bus` or an `FtdiBus`.
        chip: A SPEC, or a class or function that makes the model.
        seed: The same seed gives the same traffic.
        examples: How many programs to try.

    Returns:
        The shortest difference, or None.

    Raises:
        InputError: ``target`` is no bus, or nothing answers at the chip's address.
    """
    if not isinstance(target, Controller):
        raise InputError(f"target={target!r} is not a bus; give a Bus or an FtdiBus")
    pair = _Pair(target, maker(chip)())
    scripts = st.lists(traffic.transfers(pair.chip), min_size=1, max_size=8)
    found: list[Difference] = []

    def differs(script: list[BusCall]) -> bool:
        if difference := pair.run(script):
            found[:] = [difference]
        return bool(difference)

    strategies.find(scripts, differs, examples, str(seed))
    return found[0] if found else None


class _Pair:
    """A real chip cannot be made anew, so each script begins by bringing both to one state."""

    def __init__(self, target: Controller, chip: Device) -> None:
        if chip.address is None:
            raise InputError(f"{chip} has no I2C, so no traffic to compare; name another chip")
        self.target, self.chip, self.address = target, chip, chip.address
        self.model = Bus(chip, explain=True, log_limit=1)
        self._in_step = False
        if BusCall("write", (self.address, b"")).perform(target):
            raise InputError(
                f"nothing answers at 0x{self.address:02X}; check the address and wiring"
            )

    def run(self, script: Sequence[BusCall]) -> Difference | None:
        self._align()
        script = list(self._with_read_backs(script))
        for count, step in enumerate(script, 1):
            theirs, ours = self._both(step)
            if isinstance(ours, bytes) and isinstance(theirs, bytes):
                masks = [*self._steady_bits(), *[0xFF] * len(ours)]
                same = not any((a ^ b) & m for a, b, m in zip(ours, theirs, masks, strict=False))
            else:
                same = ours == theirs
            if not same:
                self._in_step = False
                return Difference(list(script[:count]), theirs, ours)
        return None

    def _with_read_backs(self, script: Sequence[BusCall]) -> Iterator[BusCall]:
        """A memory that took a write otherwise must show it now, and not in some later script."""
        for step in script:
            yield step
            if isinstance(self.chip, EEPROM) and step.action == "write":
                (address, data), size = step.arguments, self.chip.layouts()[0].size
                if len(data) > size:
                    start = data[: size - 1] + b"\0"
                    yield BusCall("write_read", (address, start, min(256, len(self.chip.memory))))

    def _both(self, step: BusCall) -> tuple[Any, Any]:
        results = step.perform(self.target), step.perform(self.model)
        if isinstance(self.chip, EEPROM) and self.chip.busy:
            self.target.advance(self.chip.write_time)
            self.model.advance(self.chip.write_time)
        return results

    def _align(self) -> None:
        chip, address = self.chip, self.address
        if isinstance(chip, RegisterDevice):
            # Twice, since one register may unlock another.
            for register in [r for r in chip.registers if r.stored] * 2:
                reset = register.reset.to_bytes(register.size, register.order)
                self._both(
                    BusCall("write", (address, pointer_bytes(chip, register.address) + reset))
                )
        elif isinstance(chip, EEPROM):
            zero = bytes(chip.layouts()[0].size)
            if not self._in_step:
                chip.memory[:] = self.target.write_read(address, zero, 1) + b"".join(
                    self.target.read(address, min(256, len(chip.memory) - at))
                    for at in range(1, len(chip.memory), 256)
                )
            self._both(BusCall("write", (address, zero)))
        elif layouts := chip.layouts():
            self._both(BusCall("write", (address, layouts[0].build())))
        self._in_step = True

    def _steady_bits(self) -> Iterator[int]:
        """For each byte of the model's last read, the bits that the model can vouch for."""
        chip = self.chip
        if not isinstance(chip, RegisterDevice):
            return
        for access in self.model.transfers[-1].meaning:
            if access.kind == "read" and (register := chip._by_name.get(access.name)):
                steady = ~chip.unpredictable(register) & (1 << 8 * register.size) - 1
                bits = steady if chip.is_steady(register) else 0
                yield from bits.to_bytes(register.size, register.order)
            elif access.kind == "read":
                yield 0xFF
