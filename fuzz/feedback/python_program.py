"""Coverage and comparisons from a Python program that is run as a command.

In the program, the main script and the small packages that it imports are compiled anew, and what
they report is appended to a file at once, since a program that hangs is killed.
"""

import atexit
import marshal
import mmap
import os
import sys
from contextlib import suppress
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, SourceFileLoader
from importlib.util import decode_source
from types import CodeType
from typing import Any, BinaryIO

from i2clab.fuzz.feedback import python
from i2clab.fuzz.feedback.comparisons import Comparison, Relation
from i2clab.fuzz.feedback.rewriting import instrumented_module

LOG_SUFFIX = ".python"
"""The log lies beside the table of a compiled program, whose first word counts the transfers."""


class _LoggingRecorder(python.CodeRecorder):
    def __init__(self, table: str) -> None:
        super().__init__()
        with open(table, "rb") as file:
            self._count = memoryview(mmap.mmap(file.fileno(), 4, prot=mmap.PROT_READ)).cast("I")
        self._path, self._order = table + LOG_SUFFIX, 0
        self._unwritten: dict[object, object] = {}
        self.reached = self._reach
        atexit.register(lambda: self._write(*self._unwritten.values()))

    def _reach(self, line: tuple[str, int]) -> None:
        if line not in self.lines:
            self.lines.add(line)
            self._write(line)

    def keep(self, place: tuple[python.Site, int], noted: python.Noted) -> None:
        """A loop's later rounds are written ever more rarely, and its last at the exit."""
        relation, left, rights, _, times = noted
        self._order += 1
        record = self._order, place, (relation.name, left, rights, self._count[0], times)
        self._unwritten[place] = record
        if times == place[1] or times.bit_count() == 1:
            self._write(self._unwritten.pop(place))

    def _write(self, *records: Any) -> None:
        """The file is opened each time, as the program may close descriptors that are not its."""
        with suppress(OSError), open(self._path, "ab", buffering=0) as file:
            file.write(b"".join(map(marshal.dumps, records)))


def start(table: str) -> None:
    """Called in the program, before any of its own code."""
    recorder, get_code = _LoggingRecorder(table), SourceFileLoader.get_code

    def compiled(path: str) -> CodeType | None:
        with suppress(OSError, SyntaxError, ValueError, RecursionError), open(path, "rb") as file:
            return instrumented_module(decode_source(file.read()), path, recorder)
        return None

    def watched_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        code = compiled(loader.path) if _is_watched(name, loader.path) else None
        return code or get_code(loader, name)

    def on_event(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "cpython.run_file" and (code := compiled(arguments[0])):
            _run_as_main(code)

    SourceFileLoader.get_code = watched_code  # type: ignore[method-assign,assignment]
    sys.addaudithook(on_event)


def _run_as_main(code: CodeType) -> None:
    """In place of the interpreter, which ends when it gets `SystemExit` from here."""
    main = vars(sys.modules["__main__"])
    main.update(__file__=code.co_filename, __cached__=None)
    try:
        exec(code, main)
    except Exception as error:
        frames = error.__traceback__ and error.__traceback__.tb_next
        sys.excepthook(type(error), error.with_traceback(frames), frames)
        sys.exit(1)
    sys.exit()


def _is_watched(module: str, path: str) -> bool:
    package = module.partition(".")[0]
    if package in python.NEVER_WATCHED or package == "construct" or package.startswith("_"):
        return False
    folders = getattr(sys.modules.get(package), "__path__", None)
    if folders is None and os.path.basename(path) == "__init__.py":
        folders = [os.path.dirname(path)]
    return not any(map(_is_library, folders or ()))


@cache
def _is_library(folder: str) -> bool:
    modules = 0
    for _, _, names in os.walk(folder):
        modules += sum(name.endswith(".py") for name in names)
        compiled = any(name.endswith(tuple(EXTENSION_SUFFIXES)) for name in names)
        if compiled or modules > python.LARGEST_PACKAGE:
            return True
    return False


def feedback_in(log: BinaryIO) -> tuple[frozenset[tuple[str, int]], tuple[Comparison, ...]]:
    """In the fuzzer. A record that a kill has cut short ends the log."""
    recorder, latest = python.CodeRecorder(), {}
    with suppress(EOFError, ValueError, TypeError):
        while True:
            match marshal.load(log):
                case (str(file), int(number)):
                    recorder.reached((file, number))
                case (order, place, (relation, *rest)):
                    latest[place] = order, place, (Relation[relation], *rest)
    for _, place, noted in sorted(latest.values(), key=lambda record: record[0]):
        recorder.keep(place, noted)  # type: ignore[arg-type]
    return frozenset(recorder.lines), recorder.comparisons()
