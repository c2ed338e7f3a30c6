"""The files of a sigrok decoder and of a Logic 2 extension, and writing them."""

import json
import os
from collections.abc import Mapping
from contextlib import ExitStack
from importlib import resources

from i2clab.captures.exporting.chips import Export
from i2clab.captures.exporting.runtime.bus import VERSION
from i2clab.captures.files import atomic_write
from i2clab.protocols.errors import InputError

MARK = "Written by i2clab export"
"""Near the top of each file. Only a file that has it is ever replaced."""
_MARK_WITHIN = 200
_SHARED = ("bus", "channels", "chip", "commands", "displays", "formulas", "registers", "smbus")
_RUNTIME = "i2clab_runtime"
_NAMED_IN_TITLE = 3

# Only these two import from their hosts, so that the runtime can be imported anywhere.
_DECODER = '''"""Stack this on i2c. It names the registers, fields and values of some chips."""

import os

import sigrokdecode

from .bus import load
from .pd import StackedDecoder

EXPORT = load(os.path.join(os.path.dirname(__file__), "chips.json"))


class Decoder(StackedDecoder, sigrokdecode.Decoder):
    id = EXPORT["id"]
    name = EXPORT["title"]
    longname = EXPORT["description"]
    chips = EXPORT["chips"]

    def start(self):
        self.out_ann = self.register(sigrokdecode.OUTPUT_ANN)

    def annotate(self, start, end, annotation):
        self.put(start, end, self.out_ann, annotation)
'''
_ANALYZER = f'''"""The entry point for Logic 2."""

import os

from saleae.analyzers import AnalyzerFrame, HighLevelAnalyzer

from {_RUNTIME}.analyzer import RESULT_TYPES, Analyzer
from {_RUNTIME}.bus import load


class Chips(HighLevelAnalyzer):
    result_types = RESULT_TYPES

    def __init__(self):
        folder = os.path.dirname(os.path.abspath(__file__))
        self.analyzer = Analyzer(load(os.path.join(folder, "chips.json"))["chips"])

    def decode(self, frame):
        return [AnalyzerFrame(*one) for one in self.analyzer.decode(frame)] or None
'''
_README = """# {title}

This high-level analyzer names the registers, fields and values of these chips:

{chips}

Add it under Analyzers, with an I2C analyzer as its input.
"""

Files = dict[str, str]
"""The text of each file, by its path."""


def decoder_id(name: str) -> str:
    return f"i2clab_{name}"


def _python(source: str) -> str:
    return f"# {MARK}, which replaces this file the next time.\n{source}"


def _runtime(folder: str, *more: str) -> Files:
    package = resources.files("i2clab.captures.exporting.runtime")
    names = [f"{module}.py" for module in (*_SHARED, *more)]
    return {os.path.join(folder, n): _python((package / n).read_text("utf-8")) for n in names}


def _title(export: Export) -> str:
    names = list(dict.fromkeys(chip["label"].rpartition("@")[0] for chip in export.chips))
    more = f" and {len(names) - _NAMED_IN_TITLE} more" if names[_NAMED_IN_TITLE:] else ""
    return f"i2clab: {', '.join(names[:_NAMED_IN_TITLE])}{more}"


def _chips_json(export: Export, name: str) -> str:
    whole = {
        "note": MARK,
        "version": VERSION,
        "id": decoder_id(name),
        "title": _title(export),
        "description": "i2clab: " + ", ".join(chip["label"] for chip in export.chips),
        "chips": export.chips,
    }
    return json.dumps(whole, separators=(",", ":")) + "\n"


def sigrok_files(export: Export, folder: str, name: str) -> Files:
    """Return a decoder in a package of its own, inside a ``folder`` of decoders."""
    package = os.path.join(folder, decoder_id(name))
    return _runtime(package, "pd") | {
        os.path.join(package, "chips.json"): _chips_json(export, name),
        os.path.join(package, "__init__.py"): _python(_DECODER),
    }


def saleae_files(export: Export, folder: str, name: str) -> Files:
    """Return an extension that is this ``folder``."""
    title, module = f"i2clab {name}", decoder_id(name)
    manifest = {
        "author": MARK,
        "name": title,
        "version": "0.0.1",
        "apiVersion": "1.0.0",
        "description": _title(export),
        "extensions": {title: {"type": "HighLevelAnalyzer", "entryPoint": f"{module}.Chips"}},
    }
    chips = "\n".join(f"    {chip['label']}" for chip in export.chips)  # As code, they stay text.
    own = {
        os.path.join(_RUNTIME, "__init__.py"): _python(""),
        "chips.json": _chips_json(export, name),
        f"{module}.py": _python(_ANALYZER),
        "README.md": f"<!-- {MARK} -->\n" + _README.format(title=title, chips=chips),
        "extension.json": json.dumps(manifest, indent=2) + "\n",
    }
    if _is_foreign(os.path.join(folder, "README.md")):
        del own["README.md"]
    files = _runtime(os.path.join(folder, _RUNTIME), "analyzer")
    return files | {os.path.join(folder, path): text for path, text in own.items()}


def _is_foreign(path: str) -> bool:
    try:
        if not os.path.isfile(path):
            return os.path.lexists(path)
        with open(path, "rb") as file:
            return MARK.encode() not in file.read(_MARK_WITHIN)
    except OSError:
        return True


def write_files(files: Mapping[str, str]) -> None:
    """Write all the ``files``. None is replaced until each has been written in full.

    Raises:
        InputError: A file of someone else's is in the way, or a folder cannot be written.
    """
    for path in files:
        if _is_foreign(path):
            raise InputError(
                f"{path} was not written by i2clab export; move it or give another folder"
            )
    for folder in dict.fromkeys(os.path.dirname(path) for path in files):
        try:
            os.makedirs(folder, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: {error.strerror}; give another folder") from None
    with ExitStack() as stack:
        for path, text in reversed(list(files.items())):  # They take their names in reverse.
            file = stack.enter_context(atomic_write(path))
            file.write(text.encode())
            file.flush()
