"""Reading the header of a C bridge, so that its constants, structures and functions exist once.

The header keeps to plain C: enums of numbers, ``typedef struct`` with integers, earlier structures
and arrays of those, and prototypes. A structure with no body is a handle.
"""

import ctypes
import re
from typing import Any

_IGNORED = re.compile(r"/\*.*?\*/|^#[^\n]*", re.DOTALL | re.MULTILINE)
_ENUM = re.compile(r"enum (\w*) ?\{(.*?)\}", re.DOTALL)
_STRUCT = re.compile(r"typedef struct \{(.*?)\} (\w+);", re.DOTALL)
_PROTOTYPE = re.compile(r"^([\w ]+ \*?)(\w+)\((.*?)\);", re.MULTILINE)
_TYPES: dict[str, Any] = {
    **{
        f"{kind}_t": getattr(ctypes, f"c_{kind}") for kind in ("uint8", "uint32", "uint64", "int64")
    },
    "int": ctypes.c_int,
    "size_t": ctypes.c_size_t,
    "void": None,
}
_POINTERS = {"char": ctypes.c_char_p, "PyObject": ctypes.py_object}


class Header:
    """``classes`` are empty structures, by their names in C. They get their fields here."""

    def __init__(self, path: str, **classes: type[ctypes.Structure]) -> None:
        self.path = path
        with open(path, encoding="utf-8") as file:
            self._text = _IGNORED.sub("", file.read())
        self.constants: dict[str, int] = {}
        self.enums = {name: self._members(body) for name, body in _ENUM.findall(self._text)}
        self.structures: dict[str, type[ctypes.Structure]] = {}
        for body, name in _STRUCT.findall(self._text):
            structure: Any = classes.get(name) or type(name, (ctypes.Structure,), {})
            structure._fields_ = [field for row in body.split(";") for field in self._fields(row)]
            self.structures[name] = structure

    def declare(self, library: ctypes.CDLL) -> None:
        """Give the functions of ``library`` the types of their prototypes."""
        for result, name, parameters in _PROTOTYPE.findall(self._text):
            function = getattr(library, name)
            function.restype = _type_of(result)
            function.argtypes = [_type_of(parameter) for parameter in parameters.split(",")]

    def _members(self, body: str) -> dict[str, int]:
        members, value = {}, -1
        for member in body.split(","):
            name, _, given = member.partition("=")
            value = members[name.strip()] = int(given, 0) if given else value + 1
        self.constants |= members
        return members

    def _fields(self, declaration: str) -> list[tuple[str, Any]]:
        """Of a line such as ``uint32_t count, stack[WORDS]``."""
        type_name, _, declarators = declaration.strip().partition(" ")
        fields = []
        for name, length in re.findall(r"(\w+)(?:\[(\w+)\])?", declarators):
            kind: Any = self.structures.get(type_name) or _TYPES[type_name]
            fields.append(
                (name, kind * (self.constants.get(length) or int(length)) if length else kind)
            )
        return fields


def _type_of(declaration: str) -> Any:
    name = declaration.replace("const ", "").split()[0]
    return _POINTERS.get(name, ctypes.c_void_p) if "*" in declaration else _TYPES[name]
