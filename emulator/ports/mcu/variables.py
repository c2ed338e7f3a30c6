"""The value of a global or static variable, by the type that DWARF gives it."""

import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import IntEnum
from math import prod
from typing import Any, cast

from i2clab.emulator.ports.mcu.symbols import SymbolTable, Variable
from i2clab.protocols.errors import InputError, choices, listing

Decoder = Callable[[bytes], Any]
_DW_OP_ADDR = 3
_BOOLEAN, _FLOAT, _SIGNED, _SIGNED_CHAR, _UNSIGNED_CHAR = 2, 4, 5, 6, 8
"""Values of ``DW_AT_encoding``."""
_ALIASES = {f"DW_TAG_{name}" for name in ("typedef", "const_type", "volatile_type")}
_ALIASES |= {"DW_TAG_restrict_type", "DW_TAG_atomic_type"}
_RECORDS = {f"DW_TAG_{name}_type" for name in ("structure", "class", "union")}
_FLOATS = {2: "<e", 4: "<f", 8: "<d"}


def find_variable(symbols: SymbolTable, name: str, path: str) -> Variable:
    """By its name, by ``file.c:name`` or by its symbol. A global one comes before static ones."""
    known = [variable for variable in symbols.variables if variable.size]
    if not known:
        raise InputError(f"{path} names no variables; give the ELF file, with its symbols")
    found = [v for v in known if name in (v.name, f"{v.file}:{v.name}", v.symbol)]
    found = [variable for variable in found if not variable.file] or found
    if not found:
        fix = choices(str(name), sorted({variable.name for variable in known}), 8)
        raise InputError(f"{path} has no variable {name!r}, or it was optimised away; {fix}")
    if len(found) > 1:
        in_one_file = len({variable.file for variable in found}) < len(found)
        names = [v.symbol if in_one_file else f"{v.file}:{v.name}" for v in found]
        raise InputError(f"{path} has several variables {name!r}; choose from {listing(names, 8)}")
    return found[0]


def decoder_of(symbols: SymbolTable, variable: Variable) -> Decoder:
    """With no type, or a damaged one, it gives an unsigned number, or bytes for any other size."""
    with suppress(Exception):  # pyelftools raises many kinds.
        decoder = _decoder(_type_of(_entry_of(symbols.dwarf, variable)))
        decoder(bytes(variable.size))
        return decoder
    return _unsigned if variable.size in (1, 2, 4, 8) else bytes


def _entry_of(dwarf: Any, variable: Variable) -> Any:
    """Parsing a unit is slow, so those that hold the bytes of its location are tried alone."""
    location = bytes([_DW_OP_ADDR]) + variable.address.to_bytes(4, "little")
    info = dwarf.debug_info_sec.stream.getvalue()
    units = list(dwarf.iter_CUs())
    likely = [u for u in units if info.find(location, u.cu_offset, u.cu_offset + u.size) >= 0]
    for entry in _placed_variables(likely):
        if entry.attributes["DW_AT_location"].value == list(location):
            return entry
    # Clang keeps addresses in a table of their own.
    name = variable.name.rpartition("::")[2]
    statics = (e for e in _placed_variables(units) if e.get_parent().tag != "DW_TAG_subprogram")
    [entry] = (entry for entry in statics if _name(_declaration(entry)) == name)
    return entry


def _placed_variables(units: list[Any]) -> Iterator[Any]:
    for unit in units:
        for entry in unit.iter_DIEs():
            if entry.tag == "DW_TAG_variable" and "DW_AT_location" in entry.attributes:
                yield entry


def _attribute(entry: Any, name: str, default: Any = None) -> Any:
    found = entry.attributes.get(f"DW_AT_{name}")
    return found.value if found else default


def _name(entry: Any) -> str:
    return str(_attribute(entry, "name", b"").decode(errors="replace"))


def _declaration(entry: Any) -> Any:
    for link in ("DW_AT_specification", "DW_AT_abstract_origin"):
        if link in entry.attributes:
            return _declaration(entry.get_DIE_from_attribute(link))
    return entry


def _type_of(entry: Any) -> Any:
    """Past typedefs and qualifiers."""
    typed = entry if "DW_AT_type" in entry.attributes else _declaration(entry)
    kind = typed.get_DIE_from_attribute("DW_AT_type")
    return _type_of(kind) if kind.tag in _ALIASES else kind


def _lengths(array: Any) -> list[int]:
    ranges = array.iter_children()
    return [_attribute(one, "count", _attribute(one, "upper_bound", -1) + 1) for one in ranges]


def _size(kind: Any) -> int:
    if kind.tag == "DW_TAG_array_type":
        return prod(_lengths(kind)) * _size(_type_of(kind))
    return int(_attribute(kind, "byte_size", kind.cu["address_size"]))


def _is_signed(kind: Any) -> bool:
    if kind.tag == "DW_TAG_enumeration_type":
        return any(_attribute(member, "const_value") < 0 for member in kind.iter_children())
    return _attribute(kind, "encoding") in (_SIGNED, _SIGNED_CHAR)


def _unsigned(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _decoder(kind: Any) -> Decoder:
    if kind.tag == "DW_TAG_array_type":
        return _array(_type_of(kind), _lengths(kind))
    if kind.tag in _RECORDS:
        members = dict(_members(kind, 0))
        return lambda data: {name: decode(data) for name, decode in members.items()}
    encoding, signed = _attribute(kind, "encoding"), _is_signed(kind)
    if encoding == _FLOAT:
        return lambda data: struct.unpack(_FLOATS[len(data)], data)[0]
    if encoding == _BOOLEAN:
        return any
    names: dict[int, int] = {}
    if kind.tag == "DW_TAG_enumeration_type":
        values = {_name(one): _attribute(one, "const_value") for one in kind.iter_children()}
        with suppress(ValueError):  # Python reserves a few names.
            names = {one.value: one for one in cast(Any, IntEnum)(_name(kind) or "enum", values)}

    def integer(data: bytes) -> int:
        value = int.from_bytes(data, "little", signed=signed)
        return names.get(value, value)

    return integer


def _array(element: Any, lengths: list[int]) -> Decoder:
    count, *inner = lengths
    is_byte = _attribute(element, "encoding") == _UNSIGNED_CHAR or _name(element) == "char"
    if is_byte and not inner:
        return bytes
    decode = _array(element, inner) if inner else _decoder(element)
    step = prod(inner) * _size(element)
    return lambda data: [decode(data[n * step : (n + 1) * step]) for n in range(count)]


def _members(record: Any, start: int) -> Iterator[tuple[str, Decoder]]:
    """Those of base classes and of unnamed unions count as the record's own."""
    for member in record.iter_children():
        if member.tag not in ("DW_TAG_member", "DW_TAG_inheritance"):
            continue
        if _attribute(member, "declaration"):  # A static member is a variable of its own.
            continue
        kind, offset = _type_of(member), start + _offset(member)
        if _name(member):
            yield _name(member), _member(member, kind, offset)
        elif kind.tag in _RECORDS:
            yield from _members(kind, offset)


def _offset(member: Any) -> int:
    place = _attribute(member, "data_member_location", 0)
    if isinstance(place, int):
        return place
    # DWARF 2 has DW_OP_plus_uconst, and then the offset in groups of seven bits.
    return sum((group & 0x7F) << 7 * n for n, group in enumerate(place[1:]))


def _member(member: Any, kind: Any, offset: int) -> Decoder:
    decode, size, width = _decoder(kind), _size(kind), _attribute(member, "bit_size")
    if not width:
        return lambda data: decode(data[offset : offset + size])
    shift = _attribute(member, "data_bit_offset")
    if shift is None:  # Before DWARF 5 it counts from the top of its storage unit.
        shift = 8 * _attribute(member, "byte_size", size) - _attribute(member, "bit_offset") - width
    signed = _is_signed(kind)

    def bit_field(data: bytes) -> Any:
        value = (_unsigned(data[offset:]) >> shift) % (1 << width)
        if signed and value >> width - 1:
            value -= 1 << width
        return decode(value.to_bytes(size, "little", signed=signed))

    return bit_field
