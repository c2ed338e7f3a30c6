"""The options of a SPEC that say how to read its table, and what the table leaves out."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from i2clab.emulator.chip.options import Option


class Settings(NamedTuple):
    """Each is empty or 0 unless the SPEC gives it."""

    sheet: str = ""
    prefix: str = ""
    radix: int = 0
    width: int = 0
    order: str = ""
    pointer: int = 0
    increment: str = ""
    byte_addressed: str = ""
    bank_field: str = ""


_YES_NO = {"true": "yes", "on": "yes", "1": "yes", "false": "no", "off": "no", "0": "no"}
_OPTIONS: dict[str, Option[Any]] = {
    "sheet": Option("", "the sheet of a workbook"),
    "prefix": Option("", "what the names in a header begin with; join several by +"),
    "radix": Option(0, "the base of numbers that nothing marks", choices=(10, 16)),
    "width": Option(0, "of registers that have none", choices=(8, 16, 24, 32, 1, 2, 3, 4)),
    "order": Option("", "of a wide register's bytes", choices=("big", "little")),
    "pointer": Option(0, "the bits that hold the address", low=1, high=32),
    "increment": Option("", "whether the pointer moves on", choices=("yes", "no", "flag")),
    "byte_addressed": Option("", "whether each byte has an address", choices=("yes", "no")),
    "bank_field": Option("", "the register or field that picks the bank"),
}
for _name, _option in _OPTIONS.items():
    _option.name = _name


def split_options(path: str, options: Mapping[str, Any]) -> tuple[Settings, dict[str, Any]]:
    """Return the settings among the ``options`` for the table at ``path``, and the other options.

    Raises:
        InputError: A setting has a value that it cannot have.
    """
    found = {}
    for name in options.keys() & _OPTIONS:
        option, given = _OPTIONS[name], options[name]
        if "yes" in option.choices:
            given = _YES_NO.get(str(given).lower(), given)
        found[name] = option.check(path, given)
    for name, most_bytes in (("width", 4), ("pointer", 2)):  # As for generic, bits or bytes.
        if 0 < found.get(name, 0) <= most_bytes:
            found[name] *= 8
    return Settings(**found), {k: v for k, v in options.items() if k not in _OPTIONS}
