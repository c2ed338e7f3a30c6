"""Declares a sketch's functions ahead of their use, as the Arduino IDE does.

This script stands between GCC and its ``cc1plus``, so it imports nothing of ours. It reads
the sketch as the preprocessor leaves it. Each prototype goes just before the first use that needs
it, and a sketch that needs none is compiled untouched.
"""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import NamedTuple

_TOKEN = re.compile(
    r"""//(?:\\\r?\n|[^\n])* | /\*.*?\*/
    | (?:u8|[uUL])?R"([^(\s]*)\(.*?\)\1" | "(?:\\.|[^"\\\n])*" | '(?:\\.|[^'\\\n])*'
    | \d(?:'?[\w.])* | [\w$]+ | :: | -> | \S""",
    re.DOTALL | re.VERBOSE,
)
_MARKER = re.compile(r'# (\d+) (".*")')
_NOT_NAMES = {"__attribute__", "__attribute", "alignas", "decltype", "typeof", "__typeof__"}
_TYPE_KEYWORDS = {"struct", "class", "union", "enum", "using", "namespace"}
_TAKE_A_FILE = {"-dumpbase", "-dumpbase-ext", "-include", "-imacros", "-MT", "-MQ", "-o"}
_DEPENDENCY_FILES = {"-MD", "-MMD", "-MF"}


class Token(NamedTuple):
    text: str
    line: int
    spaced: bool
    """Whether white space comes before it."""


class Item:
    """A declaration or definition at the top level of a sketch."""

    def __init__(self) -> None:
        self.tokens: list[Token] = []
        self.name = ""
        """The function that it declares or defines."""
        self.head: list[Token] = []
        """All before the body, if it defines a function."""
        self.uses: set[str] = set()
        self.types: set[str] = set()
        """The types that it introduces."""


def _tokens(preprocessed: str) -> Iterator[Token]:
    """Those from the main file, which the first line marker names."""
    rows: dict[int, str] = {}
    main, inside, line = "", False, 0
    for row in preprocessed.split("\n"):
        if marker := _MARKER.match(row):
            main = main or marker[2]
            inside, line = marker[2] == main, int(marker[1])
            continue
        if inside and not row.startswith("#"):
            rows[line] = f"{rows.get(line, '')} {row}"
        line += 1
    text = "\n".join(rows.get(number, "") for number in range(1, max(rows, default=0) + 1))
    line, start, end = 1, 0, 0
    for match in _TOKEN.finditer(text):
        line += text.count("\n", start, match.start())
        yield Token(match[0], line, match.start() > end)
        start, end = match.span()


def _items(tokens: Iterator[Token]) -> Iterator[Item]:
    item, depth, assigned, called = Item(), 0, False, False
    previous = before_previous = ""
    for token in tokens:
        text, member = token.text, previous in (".", "->")
        if (depth or assigned) and not member:
            item.uses.add(text)
        if not depth:
            words = [earlier.text for earlier in item.tokens[-3:]]
            assigned |= text == "=" and not _within_template(item) and "operator" not in words
            if previous in _TYPE_KEYWORDS and not _within_template(item):
                item.types.add(text)
            if text == "(" and not (called or assigned) and previous not in _NOT_NAMES:
                called = True
                plain = before_previous != "::" and "operator" not in words and len(item.tokens) > 1
                item.name = previous if plain and previous.isidentifier() else ""
            if text == "{" and called and not assigned:
                item.head = item.tokens.copy()
        item.tokens.append(token)
        depth += (text in ("(", "[", "{")) - (text in (")", "]", "}"))
        first = item.tokens[0].text
        linkage = first == "extern" and len(item.tokens) > 2 and item.tokens[1].text[0] == '"'
        block = item.head or first == "namespace" or (linkage and item.tokens[2].text == "{")
        if not depth and (text == ";" or (text == "}" and block)):
            if first == "typedef":
                item.types.add(previous)
            if linkage and not item.head:
                item.uses.clear()
            yield item
            item, assigned, called = Item(), False, False
        before_previous, previous = previous, text


def _within_template(item: Item) -> bool:
    words = [token.text for token in item.tokens]
    return words[:1] == ["template"] and words.count("<") > words.count(">")


def _prototypes(items: list[Item]) -> Iterator[tuple[int, list[Token]]]:
    """The head of each function that is used early, and the line that it must come before."""
    for position, function in enumerate(items):
        words = {token.text for token in function.head}
        if not function.name or not words or "=" in words:  # Defaults may be given only once.
            continue
        earlier = items[:position]
        first = max((n + 1 for n, item in enumerate(earlier) if item.types & words), default=0)
        user = next((n for n in range(first, position) if function.name in items[n].uses), None)
        if user is None:
            continue
        declared = sum(item.name == function.name and not item.head for item in items[:user])
        if declared >= sum(item.name == function.name and bool(item.head) for item in items):
            continue
        while user and items[user - 1].tokens[-1].line == items[user].tokens[0].line:
            user -= 1
        yield items[user].tokens[0].line, function.head


def with_prototypes(source: str, preprocessed: str, path: str) -> str | None:
    """The sketch with the prototypes that it lacks, or None if it lacks none."""
    if re.search(r"(?m)^\s*#\s*line\b", source):  # Some other tool has been here.
        return None
    added: dict[int, str] = {}
    for line, head in _prototypes(list(_items(_tokens(preprocessed)))):
        text = "".join((" " if token.spaced else "") + token.text for token in head).strip()
        added[line] = f"{added.get(line, '')}#line {head[0].line}\n{text};\n"
    if not added:
        return None
    quoted = path.replace("\\", "\\\\").replace('"', '\\"')
    pieces, line, done, start = [f'#line 1 "{quoted}"\n'], 1, 0, 0
    for match in _TOKEN.finditer(source):
        line += source.count("\n", start, match.start())
        start = match.start()
        if line in added and not match[0].startswith(("//", "/*")):
            column = start - source.rfind("\n", 0, start) - 1
            pieces += [source[done:start], f"\n{added.pop(line)}#line {line}\n", " " * column]
            done = start
    return "".join([*pieces, source[done:]])


def _read(path: str) -> str:
    with open(path, encoding="utf-8-sig", errors="surrogateescape", newline="") as file:
        return file.read()


def _write(path: str, text: str) -> None:
    with open(path, "w", encoding="utf-8", errors="surrogateescape", newline="") as file:
        file.write(text)


def compile_sketch(line: list[str]) -> int:
    """Run this ``cc1plus`` command, on a copy with prototypes if its input is a sketch."""
    pairs = list(zip(["", *line], line, strict=False))
    inputs = [
        n
        for n, (option, word) in enumerate(pairs)
        if word.endswith((".ino", ".pde")) and option not in _TAKE_A_FILE and os.path.isfile(word)
    ]
    if not inputs or {"-E", "-fpreprocessed"} & set(line):
        return subprocess.call(line)
    path = line[inputs[0]]
    with tempfile.TemporaryDirectory(prefix="i2clab-") as folder:
        copy = os.path.join(folder, os.path.basename(path))
        no_output = [word for option, word in pairs if "-o" not in (option, word)]
        scan = subprocess.run([*no_output, "-E", "-w"], capture_output=True, check=False)
        text = with_prototypes(_read(path), scan.stdout.decode(errors="surrogateescape"), path)
        if scan.returncode or text is None:
            return subprocess.call(line)
        _write(copy, text)
        home = os.path.dirname(path) or "."
        line = [copy if n == inputs[0] else word for n, word in enumerate(line)]
        status = subprocess.call(
            [line[0], "-iquote", home, f"-fdebug-prefix-map={folder}={home}", *line[1:]]
        )
        for option, word in pairs:
            if option in _DEPENDENCY_FILES and os.path.isfile(word):
                _write(word, _read(word).replace(copy, path.replace(" ", "\\ ")))
        return status


if __name__ == "__main__":
    sys.exit(compile_sketch(sys.argv[1:]))
