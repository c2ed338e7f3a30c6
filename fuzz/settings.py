"""A campaign's settings: those of `fuzz_driver`, of the command and of a reproducer alike."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from i2clab.emulator import catalog
from i2clab.emulator.bus.access import targets_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.device import Device
from i2clab.fuzz.faults import ChipReply, Fault
from i2clab.fuzz.inputs import apply_start
from i2clab.fuzz.targets.target import FuzzTarget
from i2clab.protocols.addresses import format_key
from i2clab.protocols.errors import InputError

Chip = str | Callable[[], Device]
DEFAULT_TIMEOUT, DEFAULT_SPEED = 3.0, 100_000
_LOG_LIMIT, _DAY, _MAX_EXAMPLES = 2_000_000, 86_400, 10**8


def _stored(flag: str, kind: Any, default: Any = ()) -> Any:
    """A setting that a reproducer repeats, with its option and its type in JSON."""
    return field(default=default, metadata={"flag": flag, "kind": kind})


@dataclass
class FuzzSettings:
    """`fuzz_driver` says what each means. Making them checks them."""

    target: FuzzTarget
    devices: tuple[Chip, ...] = _stored("--device", list)
    wires: Iterable[str] = _stored("--wire", list)
    start: Iterable[str] = _stored("--start", list)
    faults: Iterable[Fault | str] | None = _stored("--fault", list, None)
    replies: Iterable[ChipReply | str] = _stored("--reply", list)
    speed: float = _stored("--speed", int | float, DEFAULT_SPEED)
    invariant: Callable[..., object] | None = _stored("--invariant", str, None)  # noqa: RUF009
    ignore: Iterable[str] = _stored("--ignore", list)
    timeout: float = _stored("--timeout", int | float, DEFAULT_TIMEOUT)
    budget: float | None = _stored("--budget", int | float, None)
    examples: int | None = None
    seed: int = 0
    jobs: int = 1
    hidden: bool = False
    shard: tuple[int, int] = (0, 1)

    def __post_init__(self) -> None:
        for name, stored in STORED.items():
            if stored.metadata["kind"] is list and (given := getattr(self, name)) is not None:
                setattr(self, name, (given,) if isinstance(given, str | Fault) else tuple(given))
        self._check_numbers()
        self._check_devices()

    def new_bus(self, start: Sequence[str] = ()) -> Bus:
        """A bus with new chips, in this starting state. Those still to be found are left out."""
        given = (chip if isinstance(chip, str) else chip() for chip in self.devices)
        given = (chip for chip in given if not catalog.is_auto(chip))
        chips = catalog.devices(given, buses=self.target.several_buses)
        bus = Bus(*chips, speed=self.speed, explain=True, log_limit=_LOG_LIMIT)
        if start:
            apply_start(bus, start)
        return bus

    def _check_numbers(self) -> None:
        for name, seconds, days in (("timeout", self.timeout, 1), ("budget", self.budget or 1, 30)):
            if not isinstance(seconds, int | float) or not 0 < seconds <= days * _DAY:
                fix = f"give seconds, above 0 and up to {days * _DAY}"
                raise InputError(f"{name}={seconds!r} is out of range; {fix}")
        for name, count in (("jobs", self.jobs), ("examples", self.examples or 0)):
            if not isinstance(count, int) or count < 0:
                raise InputError(f"{name}={count!r} is no count; give 0 or more")
        if (self.examples or 0) > _MAX_EXAMPLES:
            raise InputError(f"examples={self.examples} is too many; give up to {_MAX_EXAMPLES}")
        if not 0 <= self.shard[0] < self.shard[1]:
            raise InputError(f"shard={self.shard!r} is no part of a whole; give (index, count)")

    def _check_devices(self) -> None:
        self.devices = self.devices or (catalog.AUTO,)
        for chip in self.devices:
            if isinstance(chip, Device) or not (isinstance(chip, str) or callable(chip)):
                fix = "give a SPEC, or a function that makes it"
                raise InputError(f"each run needs a new chip, not {chip!r}; {fix}")
        for address, chips in targets_of(self.new_bus()).clashes().items():
            raise InputError(
                f"{chips[0].name} and {chips[1].name} both answer {format_key(address)}; "
                "give each its own address, as in NAME@ADDRESS"
            )


STORED = {setting.name: setting for setting in fields(FuzzSettings) if setting.metadata}
SETTING_NAMES = [setting.name for setting in fields(FuzzSettings)]
