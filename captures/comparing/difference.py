"""One way in which two captures differ."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field

from i2clab.captures.comparing.registers import FieldChange
from i2clab.captures.comparing.steps import Step
from i2clab.protocols.transfer import Transfer

KINDS = (
    "id",
    "setting",
    "read-back",
    "data",
    "changed",
    "missing",
    "extra",
    "order",
    "nack",
    "framing",
    "wait",
    "clock",
)


@dataclass
class Difference:
    """One way in which the captures differ, however often it occurs.

    Args:
        kind: Such as ``setting``, ``missing``, ``nack`` or ``wait``.
        chip: Its name and address. Empty if it concerns the whole bus.
        register: The register or command, if it concerns one.
        message: A sentence that says what differs.
        good: The transfer where it first occurs in the good capture, or the nearest to that place.
        bad: The same in the bad capture.
        count: How often it occurs.
        fields: For each field that differs, its ``name`` and its ``good`` and ``bad`` values.
    """

    kind: str
    chip: str
    register: str
    message: str
    good: Transfer | None
    bad: Transfer | None
    count: int = 1
    fields: Sequence[FieldChange] = ()
    _steps: list[Step] = field(default_factory=list, repr=False, compare=False)

    def __str__(self) -> str:
        return f"{self.chip}: {self.message}" if self.chip else self.message


class Differences:
    """Those of one chip. Each is kept once, under a key."""

    def __init__(self, chip: str) -> None:
        self.chip = chip
        self._found: dict[Hashable, Difference] = {}

    def __iter__(self) -> Iterator[Difference]:
        return iter(self._found.values())

    def counted(self, key: Hashable, steps: Sequence[Step], count: int = 1) -> bool:
        """If there is a difference under ``key``, count these ``steps`` with it and say so."""
        if known := self._found.get(key):
            known.count += count
            known._steps += steps
        return known is not None

    def add(
        self,
        key: tuple[str, str] | tuple[str, str, Hashable],
        message: str,
        at: tuple[Step | None, Step | None],
        steps: Sequence[Step],
        count: int = 1,
        fields: Sequence[FieldChange] = (),
    ) -> None:
        """Add one. Its ``key`` begins with its kind and its register."""
        good, bad = (step.transfer if step else None for step in at)
        self._found[key] = Difference(
            key[0], self.chip, key[1], message, good, bad, count, fields, list(steps)
        )
