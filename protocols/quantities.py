"""What a chip has measured, as numbers with names and units."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple


class Quantity(NamedTuple):
    """One reading. ``str(quantity)`` is its number and its unit.

    Args:
        name: What was measured, such as ``temperature``.
        value: The number.
        unit: Its unit, such as ``°C``.
        digits: How many decimals ``decode`` shows. By default, as many as it has.
    """

    name: str
    value: float
    unit: str = ""
    digits: int | None = None

    def __str__(self) -> str:
        number = f"{self.value:.10g}" if self.digits is None else f"{self.value:.{self.digits}f}"
        return f"{number} {self.unit}".strip()


def describe_quantities(quantities: Iterable[Quantity]) -> str:
    """Return them as a line of text. Those that their unit does not tell apart get their names."""
    listed = list(quantities)
    units = Counter(quantity.unit for quantity in listed)
    return ", ".join(
        str(one) if one.unit and units[one.unit] == 1 else f"{one.name} {one}" for one in listed
    )


class WithQuantities:
    """The ``describe`` of an access that has readings."""

    def __init__(self, describe: Callable[[int], str], quantities: tuple[Quantity, ...]) -> None:
        self._describe, self.quantities = describe, quantities

    def __call__(self, value: int) -> str:
        return self._describe(value)
