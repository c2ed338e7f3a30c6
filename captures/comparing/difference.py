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
MOST_VARIANTS = 3
Key = tuple[str, str] | tuple[str, str, Hashable]
"""A kind, a register, and whatever else tells differences apart."""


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
    """Those of one chip. Each is kept once, under a key.

    Under one key there may be a few variants, such as changes to different bits. With more, as in
    a stream of values, they all become one difference.
    """

    def __init__(self, chip: str) -> None:
        self.chip = chip
        self._found: dict[Key, dict[Hashable, Difference]] = {}
        self._merged: set[Key] = set()

    def __iter__(self) -> Iterator[Difference]:
        return (one for variants in self._found.values() for one in variants.values())

    def counted(
        self, key: Key, steps: Sequence[Step], count: int = 1, variant: Hashable = None
    ) -> bool:
        """If there is such a difference already, count these ``steps`` with it and say so."""
        variants = self._found.get(key, {})
        if variant not in variants and len(variants) == MOST_VARIANTS:
            first, *others = variants.values()
            first.message += "; it does not always differ in this way"
            for other in others:
                first.count += other.count
                first._steps += other._steps
            self._found[key] = variants = {None: first}
            self._merged.add(key)
        if known := variants.get(None if key in self._merged else variant):
            known.count += count
            known._steps += steps
        return known is not None

    def fold_streams(self) -> None:
        """Where a register gets ever other values, their number and order say nothing more."""
        streams = {key[1] for key in self._merged if key[0] == "setting"}
        for key, variants in list(self._found.items()):
            if key[0] in ("missing", "extra", "order") and key[1] in streams:
                actions = (step.action for one in variants.values() for step in one._steps)
                if all(action.name in (key[1], "") for action in actions):
                    del self._found[key]

    def add(
        self,
        key: Key,
        message: str,
        at: tuple[Step | None, Step | None],
        steps: Sequence[Step],
        count: int = 1,
        fields: Sequence[FieldChange] = (),
        variant: Hashable = None,
    ) -> None:
        good, bad = (step.transfer if step else None for step in at)
        self._found.setdefault(key, {})[variant] = Difference(
            key[0], self.chip, key[1], message, good, bad, count, fields, list(steps)
        )
