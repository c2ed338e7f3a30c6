"""The constants and bit-field structs of a C header, read without its includes."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from i2clab.emulator.tables.headers.expressions import Evaluator, Macro

_COMMENT = re.compile(r'"(?:\\.|[^"\\\n])*"|(/\*.*?(?:\*/|\Z)|//[^\n]*)', re.S)
_DIRECTIVE = re.compile(r"^[ \t]*#[ \t]*(\w+)((?:[^\n\\]|\\[ \t]*\n?)*)", re.M)
_DEFINE = re.compile(r"\s+(\w+)(?:\(([\w\s,]*)\))?(.*)", re.S)
_ENUM = re.compile(r"\benum\b(?:\s+class\b)?\s*(\w*)[^{};()]*\{([^{}]*)\}\s*(\w*)")
_ENUMERATOR = re.compile(r"(\w+)\s*(?:=((?:[^,(]|\((?:[^()]|\([^()]*\))*\))+))?")
_CONSTANT = re.compile(r"\b(?:const|constexpr)\b[\w \t:]*?\b(\w+)\s*=\s*([^;{}=]+);")
_STRUCT = re.compile(
    r"\bstruct\b[^{};]*?(\w*)\s*\{([^{}]*)\}\s*(\w*)[^{}]*?;(?=(?:[^{}]*\}\s*(\w+))?)"
)
_MEMBER = re.compile(r"(?:\w+\s+)+?(\w*)\s*:\s*(\d{1,2})")
_LONGEST_SECTION = 200
_NEVER = re.compile(r"\s*\(?0\)?\s*|[^!]*BIG_ENDIAN[^!]*", re.S)
"""Conditions that count as false. In a little-endian struct, the first member has bit 0."""


class Constant(NamedTuple):
    """A name for an integer."""

    name: str
    value: int
    text: str
    line: int
    comment: str
    heading: str
    """The comment just above its block."""
    block: int
    """Constants in one enum, or on lines that follow each other, have the same."""
    enum: str | None
    """The names of the enum that it is in."""
    section: str
    """All the lines of the latest comment that stands alone above it."""
    bank: int | None = None


class BitStructure(NamedTuple):
    """A struct that has only bit fields."""

    names: list[str]
    members: list[tuple[str, int]]
    """Each one's name and width, from bit 0 up."""


class Source(NamedTuple):
    """What a header declares."""

    constants: list[Constant]
    structures: list[BitStructure]
    not_numbers: list[str]
    redefined: list[tuple[str, int]]
    """The names that have several definitions, with the line of the one that is ignored."""


class _Definition(NamedTuple):
    position: int
    name: str
    macro: Macro
    enum: str | None = None
    enum_position: int = -1
    more_lines: int = 0


def read_source(text: str) -> Source:
    """Return what the header with this ``text`` declares. The first definition of a name counts."""
    text = re.sub(r"\r\n?", "\n", text)
    starts = [0, *(match.end() for match in re.finditer("\n", text))]
    beside: dict[int, str] = {}
    above: dict[int, str] = {}
    sections = {0: ""}
    for match in (match for match in _COMMENT.finditer(text) if match[1]):
        words, line = " ".join(match[1].strip("/*!<").split()), bisect_right(starts, match.start())
        if text[starts[line - 1] : match.start()].strip():
            beside[line] = words
        else:
            below = bisect_right(starts, match.end() - 1) + 1
            above[below] = words
            sections[below] = f"{sections.pop(line, '')[:_LONGEST_SECTION]} {words}"
    section_lines = sorted(sections)
    code = _without_dead_branches(_COMMENT.sub(lambda m: _blank(m[0]) if m[1] else m[0], text))
    declarations = _DIRECTIVE.sub(lambda match: _blank(match[0]), code)
    found: dict[str, _Definition] = {}
    redefined = []
    for new in sorted([*_defines(code), *_declared(declarations)], key=lambda d: d.position):
        if found.setdefault(new.name, new).macro != new.macro:
            redefined.append((new.name, bisect_right(starts, new.position)))
    evaluator = Evaluator({name: definition.macro for name, definition in found.items()})
    constants: list[Constant] = []
    not_numbers, block, previous_line, heading = [], 0, 0, ""
    for position, name, macro, enum, enum_position, more_lines in found.values():
        line = bisect_right(starts, position)
        if line > previous_line + 1:
            block, heading = position, above.get(line, "")
        previous_line = line + more_lines
        if (value := None if macro.parameters else evaluator.value(name)) is not None:
            own = block if enum is None else enum_position
            comment = beside.get(line, "")
            section = sections[section_lines[bisect_right(section_lines, line) - 1]]
            constants.append(
                Constant(name, value, macro.body, line, comment, heading, own, enum, section)
            )
        elif macro.body:
            not_numbers.append(name)
    return Source(constants, list(_structures(declarations)), not_numbers, redefined)


def _blank(text: str) -> str:
    return re.sub(r"[^\n]", " ", text)


def _without_dead_branches(code: str) -> str:
    """Blank what lies under ``#if 0`` or is for big-endian compilers. Other branches all stay."""
    pieces, position = [], 0
    dead: list[bool] = []
    little: list[bool] = []
    for match in _DIRECTIVE.finditer(code):
        piece, position = code[position : match.end()], match.end()
        pieces.append(_blank(piece) if any(dead) else piece)
        word, condition = match[1], match[2]
        if word in ("if", "ifdef", "ifndef"):
            dead.append(word != "ifndef" and bool(_NEVER.fullmatch(condition)))
            little.append(word != "ifndef" and "LITTLE_ENDIAN" in condition)
        elif word in ("elif", "else") and dead:
            dead[-1] = little[-1] or bool(_NEVER.fullmatch(condition))
        elif word == "endif" and dead:
            del dead[-1], little[-1]
    return "".join([*pieces, code[position:]])


def _defines(code: str) -> Iterator[_Definition]:
    for directive in _DIRECTIVE.finditer(code):
        if directive[1] == "define" and (match := _DEFINE.match(directive[2].replace("\\", " "))):
            parameters = re.findall(r"\w+", match[2] or "")
            macro, more = Macro(match[3].strip(), parameters), directive[2].count("\n")
            yield _Definition(directive.start(1), match[1], macro, more_lines=more)


def _declared(code: str) -> Iterator[_Definition]:
    for match in _CONSTANT.finditer(code):
        yield _Definition(match.start(1), match[1], Macro(match[2].strip()))
    for enum in _ENUM.finditer(code):
        following, names = "0", f"{enum[1]} {enum[3]}".strip()
        for match in _ENUMERATOR.finditer(code, *enum.span(2)):
            macro = Macro((match[2] or following).strip())
            yield _Definition(match.start(), match[1], macro, names, enum.start())
            following = f"{match[1]} + 1"


def _structures(code: str) -> Iterator[BitStructure]:
    for match in _STRUCT.finditer(code):
        members = [_MEMBER.fullmatch(part.strip()) for part in match[2].split(";") if part.strip()]
        if members and all(members):
            names = [name for name in (match[3], match[1], match[4]) if name]
            yield BitStructure(names, [(member[1], int(member[2])) for member in members if member])
