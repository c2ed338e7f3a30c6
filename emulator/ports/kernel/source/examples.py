"""A device tree binding's example node, and what its schema says of each property."""

import re
import subprocess
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

_USUAL_HEADERS = ("gpio/gpio.h", "interrupt-controller/irq.h", "leds/common.h", "input/input.h")
_COMMENT = re.compile(r'("[^"\n]*")|/\*.*?\*/|//[^\n]*', re.DOTALL)
_STATEMENT = re.compile(r'\s*((?:"[^"\n]*"|[^{};"])*)([{};])')
_PROPERTY = re.compile(r"([#\w][\w,.+#?-]*)\s*(?:=\s*(.+))?", re.DOTALL)


@dataclass
class ExampleNode:
    name: str = ""
    properties: dict[str, str] = field(default_factory=dict)
    """As source. That of a flag is empty."""
    children: list["ExampleNode"] = field(default_factory=list)

    def with_descendants(self) -> Iterator["ExampleNode"]:
        yield self
        for child in self.children:
            yield from child.with_descendants()

    def strings(self, name: str) -> list[str]:
        return re.findall(r'"([^"]*)"', self.properties.get(name, ""))

    def body(self) -> str:
        pairs = self.properties.items()
        rows = [f"{name} = {value};" if value else f"{name};" for name, value in pairs]
        return "\n".join(rows + [f"{each.name} {{\n{each.body()}\n}};" for each in self.children])


class Binding:
    """It may be a schema in YAML or one of the older texts. With no ``path`` it says nothing."""

    def __init__(self, source: str, path: str) -> None:
        self._source, text = source, ""
        if path:
            with open(f"{source}/{path}", encoding="utf-8", errors="replace") as file:
                text = file.read()
        self._schema, *examples = re.split(r"(?im)^examples?\b.*", text)
        self._examples = "".join(examples) or ("" if path.endswith(".yaml") else text)

    def required(self) -> list[str]:
        """The properties that every compatible must have."""
        block = re.search(r"(?m)^required:\n((?: +- .*\n)+)", self._schema)
        return re.findall(r"- ['\"]?([^\s'\"]+)", block[1]) if block else []

    def describes(self, name: str) -> str:
        found = re.search(
            rf"(?m)^  ['\"]?{re.escape(name)}['\"]?:(.*\n(?:    .*\n|\n)*)", self._schema
        )
        return found[1] if found else ""

    def value_for(self, name: str) -> str:
        """Its default, or else the first value that is allowed; empty if none is given."""
        for key in ("default", "const", "enum", "minimum"):
            pattern = rf"(?m)^ +(?:- )?{key}:[\s\[]*(?:- +)?['\"]?(-?[\w.-]+)"
            if found := re.search(pattern, self.describes(name)):
                return found[1]
        return ""

    def example(self, compatible: str, siblings: Collection[str]) -> ExampleNode:
        """That of this compatible, or else of another of the driver's or the binding's, if any."""
        if "compatible" not in self._examples:
            return ExampleNode()
        nodes = [*_parsed(self._expanded()).with_descendants()]
        # The same chip may also be shown on an SPI bus.
        nodes.sort(key=lambda node: any(name.startswith("spi-") for name in node.properties))
        of_the_binding = re.findall(r"[\w-]+,[\w.+-]+", self.describes("compatible"))
        for wanted in ([compatible], siblings, of_the_binding):
            for node in nodes:
                if any(name in wanted for name in node.strings("compatible")):
                    return node
        return ExampleNode()

    def _expanded(self) -> str:
        """With the macros of dt-bindings replaced by their numbers."""
        text = _COMMENT.sub(lambda match: match[1] or "", self._examples)
        text = re.sub(r"(?m)^\s*(- \|\+?|\.\.\.|#\s.*)\s*$", "", text)
        headers = [*_USUAL_HEADERS, *re.findall(r"#include <dt-bindings/(\S+)>", text)]
        text = re.sub(r"#include .*", "", text)
        if not re.search(r"=\s*<[^;]*\b[A-Z][A-Z\d]*_", text):
            return text
        line = ["gcc", "-E", "-P", "-nostdinc", "-undef", "-x", "assembler-with-cpp"]
        includes = "".join(f"#include <dt-bindings/{name}>\n" for name in headers)
        try:
            done = subprocess.run(
                [*line, f"-I{self._source}/include", "-"],
                input=(includes + text).encode(),
                capture_output=True,
                check=False,
            )
        except OSError:
            return text
        return text if done.returncode else done.stdout.decode(errors="replace")


def _parsed(text: str) -> ExampleNode:
    """The older examples have prose around them, and are not always well formed."""
    open_nodes = [ExampleNode()]
    for statement, mark in _STATEMENT.findall(text):
        if mark == "{":
            name = re.sub(r"^.*:|[^\w,.+@-]", "", (statement.split() or ["node"])[-1])
            open_nodes[-1].children.append(node := ExampleNode(name or "node"))
            open_nodes.append(node)
        elif mark == "}" and len(open_nodes) > 1:
            open_nodes.pop()
        elif match := _PROPERTY.fullmatch(statement.strip()):
            open_nodes[-1].properties[match[1]] = " ".join((match[2] or "").split())
    return open_nodes[0]
