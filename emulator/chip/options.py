"""A chip's options: the parts around it, its conditions, and choices the datasheet leaves open."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from i2clab.protocols.errors import InputError
from i2clab.protocols.units import format_quantity, parse_quantity

T = TypeVar("T")
_PARTS = ("Ω", "F", "Hz", "s")


class Option(Generic[T]):
    """A checked attribute of a chip, set by keyword, in a SPEC, or later by assignment.

        rbias = Option(48e3, "the resistor on IREF", unit="Ω", low=30e3, high=200e3)

    Args:
        default: Also gives the type: float, int, bool, str, or a tuple of ints (``1+3`` in a SPEC).
        help: A note for ``i2clab devices``.
        unit: The unit that a SPEC may write after the number.
        low, high: The range of a number.
        choices: The only values that it may have.
        measured: Whether the fuzzer varies it. By default that is any float with a range, except in
            the units of parts and timings: Ω, F, Hz and s.
    """

    def __init__(
        self,
        default: T,
        help: str,
        *,
        unit: str = "",
        low: float = -math.inf,
        high: float = math.inf,
        choices: Sequence[T] = (),
        measured: bool | None = None,
    ) -> None:
        self.default = default
        self.help = help
        self.unit = unit
        self.low = low
        self.high = high
        self.choices = choices
        self.name = ""
        ranged = isinstance(default, float) and math.isfinite(high - low) and not choices
        self.measured = ranged and (unit not in _PARTS if measured is None else measured)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    if TYPE_CHECKING:  # With no __get__ at run time, a read is a plain attribute look-up.

        def __get__(self, device: Any, owner: Any = None) -> T: ...

    def __set__(self, device: Any, given: T | str) -> None:
        value = self.check(device.name, given)
        device.catch_up_conversions()
        vars(device)[self.name] = value
        device.on_option(self.name)

    def check(self, owner: str, given: Any) -> Any:
        """Return the value that ``given`` stands for. ``owner`` names the chip in an error.

        Raises:
            InputError: It is not allowed.
        """
        try:
            value = self._convert(given)
            numbers = value if isinstance(value, tuple) else (value,)
            if value in self.choices or (
                not self.choices
                and all(isinstance(n, str) or self.low <= n <= self.high for n in numbers)
            ):
                return value
        except (ValueError, TypeError):
            pass
        raise self.refusal(owner, given)

    def refusal(self, owner: str, given: Any) -> InputError:
        """Return the error that says that the chip ``owner`` cannot use what was ``given``."""
        return InputError(f"{owner}: {self.name}={given!r} cannot be used; give {self.allowed()}")

    def _convert(self, given: Any) -> Any:
        if isinstance(self.default, tuple):
            if isinstance(given, str):
                given = [int(part) for part in given.split("+") if part]
            return tuple(sorted({n.__index__() for n in map(_whole, _each(given))}))
        if isinstance(self.default, bool):
            return _TRUTH.index(str(given).lower()) % 2 == 1
        if isinstance(self.default, str):
            return str.lower(given) if self.choices else str(given)
        if isinstance(self.default, int):
            return int(given, 0) if isinstance(given, str) else _whole(given)
        value = parse_quantity(given, self.unit) if isinstance(given, str) else float(given)
        return value if math.isfinite(value) else math.nan

    def allowed(self) -> str:
        """Return the allowed values in words."""
        if self.choices:
            return "one of " + ", ".join(self.show(choice) for choice in self.choices)
        if isinstance(self.default, bool):
            return "true or false"
        if isinstance(self.default, str):
            return "text"
        if math.isinf(self.low) and math.isinf(self.high):
            return f"a number{self.unit and ' in ' + self.unit}"
        span = f"{self.show(self.low)} to {self.show(self.high)}"
        return f"numbers from {span}, joined by +" if isinstance(self.default, tuple) else span

    def show(self, value: Any) -> str:
        """Return ``value`` as a SPEC would give it."""
        if isinstance(value, tuple):
            return "+".join(map(str, value)) or "none"
        if isinstance(value, bool | str):
            return str(value).lower()
        return format_quantity(value, self.unit)


_TRUTH = ("false", "true", "no", "yes", "off", "on", "0", "1")


def _each(given: Any) -> Any:
    return [given] if isinstance(given, int) else given


def _whole(number: Any) -> int:
    if isinstance(number, bool) or int(number) != number:
        raise ValueError
    return int(number)
