"""Device tree source of the user's, to follow ours. It may be an overlay for a real board."""

import json
import os
import re
import subprocess
from typing import NamedTuple

from i2clab.emulator.ports.kernel.compiling.store import Built
from i2clab.protocols.encoding import whole_text
from i2clab.protocols.errors import InputError

_OVERLAY = re.compile(r'target(?:\s*=\s*<(&\w+)>|-path\s*=\s*"([^"]*)")\s*;[^{}]*?__overlay__\s*\{')
_NODE = re.compile(r"([\w,.+-]+@(?:0x)?([\da-fA-F]+))\s*\{([^{}]*)")
_ADDRESSES = range(0x08, 0x78)


class Fragment(NamedTuple):
    path: str
    text: str

    def chips(self) -> dict[int, tuple[str, str]]:
        """By address, the name and the compatible of each node that stands for a chip."""
        return {
            address: (name, compatible[1])
            for name, unit, body in _NODE.findall(self.text)
            if (address := int(unit, 16)) in _ADDRESSES
            and re.search(r"\breg\s*=\s*<\s*\w+\s*>", body)
            and (compatible := re.search(r'compatible\s*=\s*"([^"]*)"', body))
        }


def read_fragment(kernel: Built, path: str) -> Fragment:
    """Through the C preprocessor, as the kernel's own are, so that it can include dt-bindings."""
    try:
        with open(path, "rb") as file:
            text = f"#line 1 {json.dumps(path)}\n{whole_text(file.read(1 << 22))}"
    except OSError as error:
        raise InputError(f"--fragment {path}: {error.strerror}; check the path") from None
    line = ["gcc", "-E", "-nostdinc", "-undef", "-x", "assembler-with-cpp"]
    line += [f"-I{kernel.source}/include", "-iquote", os.path.dirname(os.path.abspath(path)), "-"]
    try:
        done = subprocess.run(line, input=text.encode(), capture_output=True, check=False)
    except OSError:
        raise InputError("a fragment needs gcc; install it with: sudo apt install gcc") from None
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().partition("\n")[0]
        raise InputError(f"--fragment {path}: {reason}; fix it")
    text = re.sub(r"/(dts-v1|plugin)/\s*;", "", done.stdout.decode(errors="replace"))
    return Fragment(path, _applied(text))


def _applied(text: str) -> str:
    """Of an overlay in the long form, only each fragment's body, with all lines in their places."""
    result, done = "", 0
    for match in _OVERLAY.finditer(text):
        depth, end = 1, len(text)
        for mark in re.compile(r'"[^"\n]*"|[{}]').finditer(text, match.end()):
            if not (depth := depth + (mark[0] == "{") - (mark[0] == "}")):
                end = mark.end()
                break
        result += _blanked(text[done : match.end()]) + (match[1] or f"&{{{match[2] or '/'}}}")
        result, done = f"{result} {{{text[match.end() : end]};", end
    return result + _blanked(text[done:]) if done else text


def _blanked(text: str) -> str:
    """The preprocessor's marks stay."""
    return re.sub(r"(?m)^(?!# \d).*", "", text)
