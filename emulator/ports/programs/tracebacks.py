"""Reading a Python program's uncaught exceptions from what it printed.

Text is all there is of a program that runs with ``-S`` or ``-I``, or under a wrapper.
"""

import ast
import linecache
import re
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_HEADING = "Traceback (most recent call last):\n"
_FRAME = re.compile(r'^  File "(.+)", line (\d+), in (\S+)', re.MULTILINE)
_EXCEPTION = re.compile(r"^([A-Za-z_][\w.<>]*)(:.*)?$", re.MULTILINE)
_CHAINED = ("direct cause of the following exception:", "another exception occurred:")
_IN_THREAD = re.compile(r"^Exception in thread .*:\s*\Z", re.MULTILINE)
_GROUP_MARGIN = re.compile(r"^ +[|+] (Exception Group )?", re.MULTILINE)
_LIBRARY = re.compile(r".*/(?:(?:site|dist)-packages|lib(?:64)?/python3[\d.t]*)/(\w+)")
_OURS = re.compile(r"/emulator/(ports|bus)/")
_RUNNERS = ("<module>", "_run_module_as_main")


class Frame(NamedTuple):
    file: str
    number: int
    function: str

    @property
    def package(self) -> str:
        """The installed or standard package that the file is part of, if any."""
        if _OURS.search(self.file):
            return "i2clab"
        found = _LIBRARY.match(self.file) or re.match(r"<frozen (\w+)", self.file)
        return found[1] if found else ""


class Raised(NamedTuple):
    name: str
    text: str
    """The name and the first line of the message."""
    frames: list[Frame]
    """The outermost first."""
    cause: "Raised | None"
    in_thread: bool

    def is_a(self, kinds: tuple[type[BaseException], ...]) -> bool:
        """Its class is looked up in this process, or else told by its name or an errno."""
        module, _, name = self.name.rpartition(".")
        kind = getattr(sys.modules.get(module or "builtins"), name, None)
        if isinstance(kind, type):
            return issubclass(kind, kinds)
        has_errno = self.text.startswith(f"{self.name}: [Errno ")
        return any(k.__name__ == name or (has_errno and issubclass(OSError, k)) for k in kinds)


def exceptions(printed: str) -> list[Raised]:
    """In order. A chain counts as its last exception, and a group as its members."""
    before, *blocks = _GROUP_MARGIN.sub("", printed).split(_HEADING)
    found: list[Raised] = []
    group: list[Frame] = []
    for block in blocks:
        frames = [Frame(file, int(number), name) for file, number, name in _FRAME.findall(block)]
        said = _EXCEPTION.search(block)
        if frames and frames[0].function not in _RUNNERS:
            frames = group + frames
        if said and said[1].endswith("ExceptionGroup"):
            group = frames
        elif said and frames:
            cause = found.pop() if found and before.rstrip().endswith(_CHAINED) else None
            in_thread = cause.in_thread if cause else bool(_IN_THREAD.search(before))
            found.append(Raised(said[1], said[0][:200], frames, cause, in_thread))
        before = block
    return found


class Sources:
    """The program's source files, which tell what the text of a traceback does not."""

    def __init__(self, command: Sequence[str]) -> None:
        self._inline = command[command.index("-c") + 1] if "-c" in command[:-1] else ""

    def text(self, file: str) -> str:
        return self._inline if file == "<string>" else "".join(linecache.getlines(file))

    def ended_the_program(self, raised: Raised) -> bool:
        """A program may also catch an exception, print its traceback and exit with 1."""
        first = raised.frames[0]
        if first.function not in _RUNNERS:
            return False
        for node in self._around(first):
            if isinstance(node, ast.Try) and first.number <= (node.body[-1].end_lineno or 0):
                handler = next((h for h in node.handlers if _catches(h, raised)), None)
                if handler and not _raises_again(handler):
                    return False
        return True

    def on_purpose(self, raised: Raised) -> bool:
        """Whether a ``raise`` or ``assert`` outside the standard library and i2clab made it."""
        tip = raised.frames[-1]
        if tip.package == "i2clab" or tip.package in sys.stdlib_module_names:
            return False
        statements = [node for node in self._around(tip) if isinstance(node, ast.stmt)]
        if not statements:  # With no source, give it the benefit of the doubt.
            return not raised.is_a((TypeError, AttributeError, NameError, LookupError))
        return any(_raises(node, raised) for node in statements)

    def _around(self, frame: Frame) -> Iterator[ast.AST]:
        try:
            tree = ast.parse(self.text(frame.file))
        except (SyntaxError, ValueError):
            return
        for node in ast.walk(tree):
            if getattr(node, "lineno", 0) <= frame.number <= getattr(node, "end_lineno", -1):
                yield node


def _last_name(node: ast.AST | None) -> str:
    return getattr(node, "id", None) or getattr(node, "attr", "")


def _catches(handler: ast.ExceptHandler, raised: Raised) -> bool:
    if handler.type is None:
        return True
    names = list(filter(None, map(_last_name, ast.walk(handler.type))))
    built_in = (getattr(sys.modules["builtins"], name, None) for name in names)
    kinds = tuple(kind for kind in built_in if isinstance(kind, type))
    named = {"Exception", "BaseException", raised.name.rpartition(".")[2]}
    return not named.isdisjoint(names) or raised.is_a(kinds)


def _raises_again(handler: ast.ExceptHandler) -> bool:
    raises = (node for node in ast.walk(handler) if isinstance(node, ast.Raise))
    return any(node.exc is None or _last_name(node.exc) == handler.name for node in raises)


def _raises(statement: ast.stmt, raised: Raised) -> bool:
    """Making a ``raise``'s message may itself fail, and then the names differ."""
    if isinstance(statement, ast.Assert):
        return raised.name == "AssertionError"
    if not isinstance(statement, ast.Raise):
        return False
    made = statement.exc.func if isinstance(statement.exc, ast.Call) else statement.exc
    name = _last_name(made)
    built_in = "." not in raised.name and hasattr(sys.modules["builtins"], raised.name)
    return name == raised.name or not built_in or not name[:1].isupper()
