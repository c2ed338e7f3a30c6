"""What a driver's source asks of its device tree node, as far as it spells the names out."""

import re
from collections.abc import Iterable
from typing import NamedTuple

_NAME = r'\(\s*[^,;]+,\s*"([\w,.+#-]+)"'
_SCALARS = {"u8": "/bits/ 8 <{}>", "u16": "/bits/ 16 <{}>", "u32": "<{}>", "s32": "<{}>"}


class Requests(NamedTuple):
    supplies: list[str]
    gpios: list[str]
    """Those that it cannot do without. One with no name is an empty string."""
    clocks: list[str]
    interrupts: list[str]
    """Those that it asks for by name."""
    numbers: dict[str, str]
    """For each property that it reads as one number, the form of the value."""
    of_children: list[str]
    """Properties that it may read from the node's children."""
    addresses: list[int]
    """Where it would look for its chip."""


def requests_in(paths: Iterable[str]) -> Requests:
    text = "".join(map(_text_of, paths))
    text = _with_macros_expanded(text)

    def names(function: str) -> list[str]:
        return list(dict.fromkeys(re.findall(rf"{function}{_NAME}", text)))

    def nameless(function: str) -> list[str]:
        return [""] if re.search(rf"{function}\(\s*[^,;]+,\s*NULL", text) else []

    gpio, clock = r"gpiod_get(?:_index|_array)?", r"clk_get(?:_prepared|_enabled)?"
    numbers = re.findall(rf"(?:device|of)_property_read_({'|'.join(_SCALARS)}){_NAME}", text)
    listed = re.search(r"normal_i2c\[\] = \{([^}]*)", text)
    return Requests(
        names(r"regulator_get\w*") + re.findall(r'\.supply = "([\w-]+)"', text),
        names(gpio) + nameless(gpio),
        names(clock) + nameless(clock),
        names(r"irq_get_byname"),
        {name: _SCALARS[kind] for kind, name in numbers if name != "reg"},
        [name for name in names(r"fwnode_property_read_\w+") if name != "reg"],
        [int(number, 16) for number in re.findall(r"0x\w+", listed[1] if listed else "")],
    )


def _text_of(path: str) -> str:
    try:
        with open(path, encoding="utf-8", errors="replace") as file:
            return file.read()
    except OSError:
        return ""


def _with_macros_expanded(text: str) -> str:
    """Only those that stand for a string."""
    macros = dict(re.findall(r'(?m)^#define\s+(\w+)\s+("[^"\n]*")', text))
    return (
        re.sub(r"\b[A-Z]\w+", lambda word: macros.get(word[0], word[0]), text) if macros else text
    )
