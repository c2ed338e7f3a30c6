"""Which options an option depends on. Kconfig itself can only say that one is missing."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

_TOKEN = re.compile(r'\$\(.*\)|"[^"]*"|&&|\|\||[!<>]?=|[<>!()]|[\w-]+')
_TYPES = ("bool", "tristate", "def_bool", "def_tristate", "int", "hex", "string")
_BLOCKS = {"if": "endif", "menu": "endmenu", "choice": "endchoice"}
_RELATIONS = ("=", "!=", "<", ">", "<=", ">=")
Needs = frozenset[str] | None
"""The options to switch on, or None if no choice of them will do."""
_NOTHING: Needs = frozenset()


@dataclass
class Option:
    file: str
    type: str = ""
    has_prompt: bool = False
    has_default: bool = False
    conditions: list[str] = field(default_factory=list)
    """Those of the menus around it, and then its own."""
    selects: list[str] = field(default_factory=list)


@dataclass
class _Block:
    end: str
    conditions: list[str]


def read_options(source: str) -> dict[str, Option]:
    """All that User-Mode Linux has on x86, by name."""
    options: dict[str, Option] = {}
    blocks: list[_Block] = []
    option = Option("")
    for file, keyword, rest in _statements(source, "Kconfig"):
        if keyword in ("config", "menuconfig"):
            option = Option(file, conditions=[c for block in blocks for c in block.conditions])
            options.setdefault(rest, option)
        elif keyword in _BLOCKS:
            option = Option(file, conditions=[rest] if keyword == "if" else [])
            blocks.append(_Block(_BLOCKS[keyword], option.conditions))
        elif keyword == "comment":
            option = Option(file)
        elif blocks and keyword == blocks[-1].end:
            blocks.pop()
        elif keyword == "depends":
            option.conditions.append(rest.removeprefix("on").strip())
        elif keyword == "select":
            option.selects.append(rest.split()[0])
        else:
            option.type = keyword.removeprefix("def_") if keyword in _TYPES else option.type
            option.has_prompt |= keyword in (*_TYPES, "prompt") and rest.startswith(('"', "'"))
            option.has_default |= keyword.startswith("def")
    return options


def _statements(source: str, file: str) -> Iterator[tuple[str, str, str]]:
    """Each one's file, keyword and the rest, without help texts and with the files it includes."""
    try:
        with open(os.path.join(source, file), encoding="utf-8", errors="replace") as stream:
            rows = stream.read().replace("\\\n", " ").expandtabs().splitlines()
    except OSError:
        return
    help_indent: int | None = None
    for row in filter(str.strip, rows):
        indent = len(row) - len(row.lstrip())
        if help_indent is not None and indent >= (help_indent or 1):
            help_indent = help_indent or indent
            continue
        keyword, _, rest = row.strip().partition(" ")
        help_indent = 0 if keyword == "help" else None
        rest = rest.strip() if '"' in rest else rest.partition("#")[0].strip()
        if keyword == "source":
            path = rest.strip('"').replace("$(SRCARCH)", "um").replace("$(HEADER_ARCH)", "x86")
            yield from _statements(source, path)
        elif not keyword.startswith("#"):
            yield file, keyword, rest


class Dependencies:
    """What must be switched on, beyond a ``config``, for an option to be had as a module."""

    def __init__(
        self, options: Mapping[str, Option], config: Mapping[str, str], off: frozenset[str]
    ) -> None:
        """The options in ``off`` must stay off."""
        self._options, self._config, self._off = options, config, off
        self._needs: dict[str, Needs] = {}
        self._selectors: dict[str, list[str]] = {}
        for name, option in options.items():
            for selected in option.selects:
                self._selectors.setdefault(selected, []).append(name)

    def of(self, name: str) -> Needs:
        if name in ("y", "m") or name in self._config:
            return _NOTHING
        if name not in self._needs:
            self._needs[name] = None  # It stays so for an option that depends on itself.
            self._needs[name] = self._of_an_option(name)
        return self._needs[name]

    def _of_an_option(self, name: str) -> Needs:
        option = self._options.get(name)
        if option is None or name in self._off or not self._off.isdisjoint(option.selects):
            return None
        needs = _all_of([self._either(_TOKEN.findall(text)) for text in option.conditions])
        if option.has_prompt:
            return _all_of([needs, frozenset([name])])
        if option.has_default:
            return needs
        # Only modules are taken to select it, so that nothing is added to the kernel itself.
        modules = (s for s in self._selectors.get(name, ()) if self._options[s].type == "tristate")
        return _all_of([needs, _least_of(list(map(self.of, modules)))])

    # Each of these takes its part of an expression from the front of ``tokens``.

    def _either(self, tokens: list[str]) -> Needs:
        alternatives = [self._both(tokens)]
        while _take(tokens, "||"):
            alternatives.append(self._both(tokens))
        return _least_of(alternatives)

    def _both(self, tokens: list[str]) -> Needs:
        terms = [self._term(tokens)]
        while _take(tokens, "&&"):
            terms.append(self._term(tokens))
        return _all_of(terms)

    def _term(self, tokens: list[str]) -> Needs:
        if _take(tokens, "!"):
            return None if self._term(tokens) == _NOTHING else _NOTHING
        if _take(tokens, "("):
            needs = self._either(tokens)
            _take(tokens, ")")
            return needs
        name = tokens.pop(0) if tokens else "n"
        if len(tokens) < 2 or not (relation := _take(tokens, *_RELATIONS)):
            return _NOTHING if name.startswith("$") else self.of(name)
        value = tokens.pop(0).strip('"')
        if (relation, value) == ("!=", "n"):
            return self.of(name)
        is_equal = self._config.get(name, "n") == self._config.get(value, value)
        return None if relation == "=" and not is_equal else _NOTHING


def _take(tokens: list[str], *wanted: str) -> str:
    return tokens.pop(0) if tokens and tokens[0] in wanted else ""


def _all_of(parts: list[Needs]) -> Needs:
    found = [part for part in parts if part is not None]
    return frozenset[str]().union(*found) if len(found) == len(parts) else None


def _least_of(parts: list[Needs]) -> Needs:
    return min((part for part in parts if part is not None), key=len, default=None)
