"""From layouts and their fields to data: where the bits lie, and formulas for their text."""

import random
from collections.abc import Callable, Iterator
from functools import partial
from os.path import commonprefix
from typing import Any

import construct as cs

from i2clab.captures.exporting.runtime.formulas import evaluate
from i2clab.captures.exporting.tracing import INVALID, NUMBER, Formula, Symbol, trace
from i2clab.protocols.fields import BitField
from i2clab.protocols.memory_map import Record, quoted
from i2clab.protocols.registers import Layout
from i2clab.protocols.units import hex_bytes

Data = dict[str, Any]
NARROW, WIDEST_TABLE = 8, 16
"""In bits. A formula for a narrow number is tried with every value."""
_SAMPLES = 48
_WRAPPERS = cs.Renamed, cs.Transformed, cs.Enum, cs.Default
_NUMBERS = cs.BitsInteger, cs.BytesInteger, cs.FormatField


class Sheet:
    """Collects the layouts of one chip, and what its decoder leaves out."""

    def __init__(self) -> None:
        self.layouts: list[Data] = []
        self.left_out: list[str] = []
        self._indices: dict[Layout, int] = {}
        self._wordless: list[str] = []

    def index(self, layout: Layout, text: Formula | None = None) -> int:
        """Add a ``layout`` once, and return its place. A ``text`` replaces its own wording."""
        if layout not in self._indices:
            self._indices[layout] = len(self.layouts)
            self.layouts.append(self._layout(layout, text))
        return self._indices[layout]

    def omissions(self) -> list[str]:
        """Return a sentence for each thing that is left out."""
        names = ", ".join(dict.fromkeys(self._wordless))
        raw = [f"only the raw value is shown for {names}, whose wording is code"] if names else []
        return [*dict.fromkeys(self.left_out), *raw]

    def _layout(self, layout: Layout, text: Formula | None) -> Data:
        fields = [self._field(field) for field in layout.fields.values()]
        is_reworded = text is not None or _has_own_words(layout)
        if text is None and is_reworded:
            text = formula_for(layout.describe, 8 * layout.size, _word_formulas(layout))
        if text is None and is_reworded and layout.bare:
            self._wordless.append(layout.name)
            text = ["join", f"{layout.name} = ", _in_wire_order(layout, "hex")]
        text = text or _describe(layout, fields)
        # A chip that words a register itself may give its fields another scale or meaning.
        fields = [] if is_reworded else fields
        return {
            "name": layout.name,
            "size": layout.size,
            "order": layout.order,
            "pointer": getattr(layout, "pointer", 0),
            "plain": getattr(layout, "plain", False) and getattr(layout, "bank", None) is None,
            "text": text,
            "fields": fields,
            "shows_fields": not all(map(_is_plain, layout.fields.values())),
        }

    def _field(self, field: BitField) -> Data:
        text = formula_for(partial(_field_text, field), field.width, _text_formulas(field))
        if isinstance(_core(field)[0], cs.StringEncoded) and not field.meaning.value:
            text = text or ["ascii", NUMBER, field.width // 8]
        if text is None:
            self._wordless.append(field.path.removesuffix(".value"))
            text = ["join", hex_number(field.width), " raw"]
        return {"name": field.name, "shift": field.shift, "width": field.width, "text": text}


def formula_for(
    function: Callable[[int], str], width: int, candidates: Iterator[Formula]
) -> Formula | None:
    """Return the first candidate that agrees with ``function``, or else a table if that is small.

    A wide number is tried only with samples, so a candidate must come from the function or from
    its schema. A fit to the samples could be wrong between them.
    """
    for candidate in candidates:
        pairs = ((_result(function, n), _outcome(candidate, n)) for n in _samples(width))
        if candidate is not None and all(ours == theirs for ours, theirs in pairs):
            return candidate
    if width > WIDEST_TABLE:
        return None
    return _table([_result(function, number) for number in range(1 << width)])


def _table(results: list[Formula]) -> Formula:
    """What all the texts begin and end with is stored once."""
    texts = [result for result in results if isinstance(result, str)] or [""]
    head = commonprefix(texts)  # noqa: RUF071
    tail = commonprefix([text[len(head) :][::-1] for text in texts])[::-1]  # noqa: RUF071
    middles = [r[len(head) : len(r) - len(tail)] if isinstance(r, str) else r for r in results]
    return ["join", head, ["table", NUMBER, middles], tail]


def _result(function: Callable[[int], str], number: int) -> Formula:
    try:
        return function(number)
    except Exception:  # Such as a code that a user's table of rates lacks.
        return INVALID


def _outcome(formula: Formula, number: int) -> Formula:
    return _result(lambda n: evaluate(formula, n, {}), number)


def _samples(width: int) -> list[int]:
    if width <= NARROW:
        return list(range(1 << width))
    chance, top = random.Random(width), (1 << width) - 1
    edges = [0, 1, 2, top >> 1, (top >> 1) + 1, top - 1, top]
    return edges + [chance.getrandbits(width) >> n % width for n in range(_SAMPLES)]


def hex_number(width: int, number: Formula = NUMBER) -> Formula:
    return ["join", "0x", ["format", number, f"0{(width + 7) // 8 * 2}X"]]


def field_of(field: BitField, formula: Formula) -> Formula:
    """Return ``formula``, which is about a ``field``, as one about its whole layout."""
    return ["with", ["bits", NUMBER, field.shift, field.width], formula]


def _field_text(field: BitField, raw: int) -> str:
    return field.text(raw << field.shift)


def _is_plain(field: BitField) -> bool:
    meaning = field.meaning
    return field.name == "value" and not (field.labels or meaning.value or meaning.unit)


def _core(field: BitField) -> tuple[Any, Any]:
    """The construct that reads the bits, and the Enum around it if any."""
    schema, enum = field._schema, None
    while type(schema) in _WRAPPERS or schema is field.meaning:
        enum = schema if isinstance(schema, cs.Enum) else enum
        schema = schema.subcon
    return schema, enum


def number_formulas(field: BitField) -> Iterator[Formula]:
    """Yield each way in which the schema of a ``field`` may make a number of its bits."""
    core, size = _core(field)[0], field.width // 8
    if core is cs.Flag:
        yield ["ne", NUMBER, 0]
    elif type(core) in _NUMBERS:
        for raw in (NUMBER, ["swapped", NUMBER, size]):
            yield from (raw, ["signed", raw, field.width], ["ieee", raw, size])


def _labelled(field: BitField, number: Formula, otherwise: Formula) -> Formula:
    if (enum := _core(field)[1]) is None:
        return otherwise
    return ["choose", number, {str(n): str(s) for n, s in enum.decmapping.items()}, otherwise]


def _text_formulas(field: BitField) -> Iterator[Formula]:
    """As `BitField.text`."""
    meaning, size = field.meaning, field.width // 8
    core, enum = _core(field)

    def text(number: Any) -> str:
        quantity = meaning.value(number) if meaning.value not in (None, int, float) else number
        if not isinstance(quantity, Symbol) and isinstance(quantity, str):
            return quantity
        spec = ".10g" if meaning.digits is None else f".{meaning.digits}f"
        return f"{quantity:{spec}} {meaning.unit}".strip()

    if enum is None or meaning.value is None:
        for number in number_formulas(field):
            if (formula := trace(text, number)) is not None:
                yield _labelled(field, number, formula)
    if type(core) is cs.Bytes and meaning.value is None:
        yield from (["hex", raw, size] for raw in (NUMBER, ["swapped", NUMBER, size]))


def _describe(layout: Layout, fields: list[Data]) -> Formula:
    """As `Layout.describe`."""
    head = f"{layout.name} = "
    number = hex_number(8 * layout.size)
    if len(fields) == 1:
        field = layout.field()
        if field.meaning.value or field.meaning.unit:
            parsed = field_of(field, _parsed(field))
            return ["join", head, parsed, " (", field_of(field, fields[0]["text"]), ")"]
        if _is_plain(field):
            return ["join", head, number]
    return ["join", head, number, " (", listing(layout, fields), ")"] if fields else layout.name


def listing(layout: Layout, fields: list[Data]) -> Formula:
    """Return the formula for ``name=text`` of each of the ``fields``."""
    pairs = zip(layout.fields.values(), fields, strict=True)
    return ["list", "", *(["join", f"{f.name}=", field_of(f, d["text"])] for f, d in pairs)]


def _parsed(field: BitField) -> Formula:
    candidates = (_labelled(field, n, ["format", n, ""]) for n in number_formulas(field))
    found = formula_for(lambda raw: str(field.parse(raw << field.shift)), field.width, candidates)
    return found or hex_number(field.width)


def _has_own_words(layout: Layout) -> bool:
    if isinstance(layout, Record):
        return layout.words is not None
    return type(layout).describe is not Layout.describe


def _in_wire_order(layout: Layout, operation: str) -> Formula:
    number = NUMBER if layout.order == "big" else ["swapped", NUMBER, layout.size]
    return [operation, number, layout.size]


def _word_formulas(layout: Layout) -> Iterator[Formula]:
    if not isinstance(layout, Record) or (words := layout.words) is None:
        return
    head = f"{layout.name} = "
    if words is hex_bytes:
        yield ["join", head, _in_wire_order(layout, "hex")]
    if words is quoted:
        yield ["join", head, '"', _in_wire_order(layout, "ascii"), '"']
    cells = [["bits", NUMBER, shift, 8] for shift in layout.shifts]
    yield trace(lambda *data: head + words(_Cells(data)), *cells)  # type: ignore[arg-type]
    # Several records of the standards list the names of the bits that are set.
    bits = [1 << n for n in reversed(range(8 * layout.size))]
    empty = words(bytes(layout.size))
    names = {bit: words(bit.to_bytes(layout.size, layout.order)) for bit in bits}
    named = (["if", ["and", NUMBER, bit], name, ""] for bit, name in names.items() if name != empty)
    yield ["join", head, ["list", empty, *named]]
    yield ["join", head, hex_number(8 * layout.size), " (", ["list", "none", *flags(layout)], ")"]


def flags(layout: Layout) -> list[Formula]:
    """Return a formula for each one-bit field: its name if it is set, and else nothing."""
    fields = (field for field in layout.fields.values() if field.width == 1)
    return [["if", ["and", NUMBER, field.mask], field.name, ""] for field in fields]


class _Cells(tuple[Any, ...]):
    """Symbols that stand for bytes."""

    def hex(self, separator: str = "") -> str:
        return separator.join(f"{cell:02X}" for cell in self)
