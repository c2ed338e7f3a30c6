"""Write reference.md from the docstrings of the public names; with --gaps, list what they lack.

A docstring has a summary, then any of the sections ``Args:``, ``Returns:`` and ``Raises:``. A
parameter counts as documented if ``Args:`` has a line for it, or if the text has its name in
backticks. A class may document what many of its methods take once, under ``Method args:``.
A member is listed once, under the first public class that has it.
"""

import ast
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import i2clab

PAGE = Path(__file__).with_name("reference.md")
INTRODUCTION = """\
# Reference

These are the names that `from i2clab import ...` gives. A class lists only the members that it adds
to its bases. The methods by which built-in models share code are not listed, and are not public.
`i2clab devices NAME` shows a chip's options, pins, registers and rules, and
`i2clab COMMAND --help` shows a command's flags.
`make reference` writes this page from the docstrings, so edit those.
"""
SECTIONS = {
    "The bus": ("emulator.bus", "emulator.catalog"),
    "Transfers, findings and errors": (
        "protocols.transfer",
        "protocols.findings",
        "protocols.errors",
    ),
    "Drivers, firmware and adapters": ("emulator.ports",),
    "Fuzzing": ("fuzz",),
    "Captures": ("captures",),
    "Chips": ("emulator.devices",),
    "Writing a chip": ("",),
}
"""A name goes under the first heading that has its module."""
_MODELS = ("i2clab.emulator.chip.families", "i2clab.emulator.devices")
_LABELS = r"(?m)^(Args|Method args|Attributes|Returns|Yields|Raises):"


class Entry(NamedTuple):
    name: str
    """Like ``Bus`` or ``Bus.write``."""
    thing: Any
    docstring: str
    origin: type | None = None
    """For a member, the base that first defines it."""

    @property
    def is_member(self) -> bool:
        return "." in self.name

    @property
    def parameters(self) -> list[inspect.Parameter] | None:
        """None for a property, and for a class that is made as its public base is."""
        if not callable(self.thing):
            return None
        if inspect.isclass(self.thing) and not _has_own_constructor(self.thing):
            return None
        found = inspect.signature(self.thing).parameters.values()
        return [parameter for parameter in found if parameter.name not in ("self", "cls")]


def _is_ours(thing: object) -> bool:
    return getattr(thing, "__module__", "").startswith("i2clab")


def _is_public(cls: type) -> bool:
    return cls.__name__ in i2clab.__all__ and getattr(i2clab, cls.__name__) is cls


def _is_family(cls: type) -> bool:
    """Whether it is a base through which built-in models share code."""
    return cls.__module__.startswith(_MODELS) and not _is_public(cls)


def _public_bases(cls: type) -> list[type]:
    return [base for base in cls.__mro__[1:] if _is_public(base)]


def _has_constructor(cls: type) -> bool:
    return any(_is_ours(base) and {"__init__", "__new__"} & {*vars(base)} for base in cls.__mro__)


def _has_own_constructor(cls: type) -> bool:
    bases = filter(_has_constructor, _public_bases(cls))
    inherited = [inspect.signature(base).parameters.keys() for base in bases]
    return _has_constructor(cls) and inspect.signature(cls).parameters.keys() not in inherited


def _docstring(thing: object) -> str:
    text = inspect.cleandoc(thing.__doc__ or "")
    made_up = inspect.isclass(thing) and text.startswith(f"{thing.__name__}(")  # By dataclasses.
    return "" if made_up else text


def _members(cls: type) -> Iterator[Entry]:
    """Its methods and properties, with those of bases that are not public themselves."""
    seen = {name for base in _public_bases(cls) for name in dir(base)}
    for owner in filter(_is_ours, cls.__mro__):
        for name, member in vars(owner).items():
            if name.startswith("_") or name in seen:
                continue
            seen.add(name)
            if isinstance(member, classmethod | staticmethod):
                member = member.__func__
            if inspect.isfunction(member) or isinstance(member, property | cached_property):
                versions = (getattr(base, name) for base in cls.__mro__ if name in vars(base))
                docstring = next(filter(None, map(_docstring, versions)), "")
                origin = next(base for base in reversed(cls.__mro__) if name in vars(base))
                if not (inspect.isfunction(member) and _is_family(origin)):
                    yield Entry(f"{cls.__name__}.{name}", member, docstring, origin)


def sections() -> dict[str, list[Entry]]:
    found: dict[str, list[Entry]] = {title: [] for title in SECTIONS}
    for name in sorted(i2clab.__all__, key=str.lower):
        thing = getattr(i2clab, name)
        module = thing.__module__.removeprefix("i2clab.")
        title = next(title for title, homes in SECTIONS.items() if module.startswith(homes))
        found[title].append(Entry(name, thing, _docstring(thing)))
        if inspect.isclass(thing):
            found[title] += _members(thing)
    return found


def gaps() -> Iterator[str]:
    for entries in sections().values():
        for entry in entries:
            if not entry.docstring:
                yield f"{entry.name} has no docstring"
                continue
            names = [parameter.name for parameter in entry.parameters or ()]
            owner = getattr(i2clab, entry.name.partition(".")[0])
            _, _, shared = _docstring(owner).partition("Method args:")
            text = entry.docstring + shared if entry.is_member else entry.docstring
            if missing := [name for name in names if not _documents(text, name)]:
                yield f"{entry.name} does not document {', '.join(missing)}"


def _documents(docstring: str, name: str) -> bool:
    return bool(re.search(rf"(?m)`\**{name}`|^    (\w+, )*\**{name}(, \w+)*:", docstring))


def _signature(entry: Entry) -> str:
    """Without the annotations, whose spelling differs between versions of Python."""
    if entry.parameters is None:
        return entry.name
    shown = [
        parameter.replace(annotation=parameter.empty, default=_default(parameter.default))
        for parameter in entry.parameters
    ]
    return f"{entry.name}{inspect.Signature(shown)}".replace("=Ellipsis", "=...")


def _default(value: object) -> object:
    plain = value is None or isinstance(value, int | float | str | bytes) or value == ()
    return value if plain or value is inspect.Parameter.empty else ...


def _is_code(paragraph: str) -> bool:
    try:
        ast.parse(paragraph)
    except SyntaxError:
        return False
    return "(" in paragraph


def _blocks(docstring: str) -> Iterator[str]:
    """Markdown: paragraphs, examples, and a list with a line for each parameter."""
    prose, *labelled = re.split(_LABELS, docstring.replace("``", "`"))
    for paragraph in filter(None, prose.strip().split("\n\n")):
        if paragraph.startswith("    "):
            yield paragraph
        elif _is_code(paragraph):  # The formatter takes the indent off an example that comes last.
            yield textwrap.indent(paragraph, "    ")
        else:
            yield " ".join(paragraph.split())
    rows: list[str] = []
    for label, text in zip(labelled[::2], labelled[1::2], strict=True):
        if label in ("Returns", "Yields"):
            rows.append(f"- {label}: {' '.join(text.split())}")
            continue
        if label == "Method args":
            rows.append("\nThe methods share these parameters:\n")
        for item in re.split(r"\n    (?=\S)", text.strip()):
            name, _, meaning = " ".join(item.split()).partition(": ")
            rows.append(f"- {'Raises ' if label == 'Raises' else ''}`{name}`: {meaning}")
    if rows:
        yield "\n".join(rows).strip()


def _heading(name: str) -> str:
    """The kind keeps the anchors of ``device`` and ``Device`` apart."""
    return f"{'class' if inspect.isclass(getattr(i2clab, name)) else 'function'} {name}"


def _link(name: str) -> str:
    return f"[{name}](#{_heading(name).lower().replace(' ', '-')})"


def _markdown(entry: Entry) -> Iterator[str]:
    signature, blocks = _signature(entry), list(_blocks(entry.docstring))
    if entry.is_member:
        yield " ".join([f"**`{signature}`**", *blocks[:1]])
        yield from blocks[1:]
        return
    yield f"### {_heading(entry.name)}"
    facts = [] if entry.parameters is None else [f"`{signature}`"]
    if inspect.isclass(entry.thing) and (bases := _public_bases(entry.thing)):
        facts.append(f"Extends {_link(bases[0].__name__)}.")
    if facts:
        yield " ".join(facts)
    yield from blocks


def page() -> str:
    found, blocks = sections(), [INTRODUCTION.strip()]
    contents = []
    for title, entries in found.items():
        links = [_link(entry.name) for entry in entries if not entry.is_member]
        contents.append(f"- {title}: {', '.join(links)}")
    blocks.append("\n".join(contents))
    first_owners: dict[object, str] = {}
    for title, entries in found.items():
        blocks.append(f"## {title}")
        for owner, own_entries in groupby(entries, lambda entry: entry.name.partition(".")[0]):
            shared: dict[str, list[str]] = {}
            for entry in own_entries:
                name = entry.name.removeprefix(f"{owner}.")
                first = first_owners.setdefault((entry.origin, name, entry.docstring), owner)
                if first == owner:
                    blocks += _markdown(entry)
                else:
                    shared.setdefault(first, []).append(f"`{name}`")
            blocks += [f"As in {_link(other)}: {', '.join(shared[other])}." for other in shared]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    if sys.argv[1:] == ["--gaps"]:
        sys.exit("\n".join(gaps()) or None)
    PAGE.write_text(page(), encoding="utf-8")
