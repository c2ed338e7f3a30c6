"""What a constant's name, text and neighbours say for or against its being a register's address."""

import re
from collections.abc import Sequence
from itertools import pairwise

from i2clab.emulator.tables.headers.declarations import Constant
from i2clab.emulator.tables.table import is_id

HIGHEST_ADDRESS = 0xFFFF
LONG_LIST, _SHORT_LIST = 12, 8
NO_ADDRESS = re.compile(
    r"(?i).*_(MASK|MSK|POS|SHIFT|SHFT|BIT|BITS|LEN|LENGTH|SIZE|WIDTH|MIN|MAX|VAL|VALUE|DEFAULT"
    r"|SPI_READ|SPI_WRITE|MS|US|HZ|DELAY|TIMEOUT|COUNT|NUM\w*|[\d_]+(MS|US|K?HZ|MV|MA)(_\w+)?)"
    r"|(.*_)?(LEN|NUM|BIT|MAX)_.*"
)
REGISTER_WORDS = re.compile(
    r"(?i)(^|_)(CTRL|CONTROL|STATUS|CONFIG\w*|CFG|CONF|WHO_?AM_?I|OUT\w*|DATA|RESULT|INT|FIFO|REG"
    r"|THRESH\w*|THS|LIMIT|OFFSET|[LM]SB|[LH])\d*($|_)"
)
_BUS_ADDRESS = re.compile(
    r"(?i)_*([a-z\d]+_){0,2}?((SLAVE|DEV|DEVICE|DEFAULT|CHIP)_?)+ADD(R|RESS)?\d?(_\w+)?"
    r"|(?!.*_(REG|RA)_)(\w+_)?(I2C|IIC)_?ADD(R|RESS)?\d?(_(?!REG)\w+)?"
    r"|\w*(PM|SM)BUS_\w*ADDR(ESS)?"
    r"|_*[a-z]+\d[a-z\d]+(_ADDR(ESS)?)+"
    r"(_?(\d|DEFAULT|ALT\w*|LOW|HIGH|GND|V[DCS]+|SDA|SCL|AD?\d\w*)){0,2}"
)
_SHIFTED = re.compile(r"<<|\b\w*(BIT\w*|GENMASK\w*|_BV|bit|FIELD_PREP)\s*\(|[|~]")
_LENGTH_FLAG = re.compile(r"\w*(_LEN|_L\d+|_R\dB)\b")
_ABOUT_REGISTERS = re.compile(r"(?i)\b(registers?|regs?|commands?)\b")
_ABOUT_VALUES = re.compile(r"(?i)\b(bits?|bit.?fields?|masks?|values?|options?|settings?|flags?)\b")
_ABOUT_SUBCOMMANDS = re.compile(r"(?i)\bsub-?(command|class)")
_COMMAND_WORDS = re.compile(r"(?i)(^|_)(CMD|COMMAND|REGISTER|RA|RESET|E*PROM)($|_)")
_NO_REGISTER = re.compile(r"(?i)(^|_)(ERR|ERROR|OK|PIN)($|_)")
_COMMAND_FLAGS = (0x80, 0xA0)


def candidates(constants: Sequence[Constant]) -> list[Constant]:
    """Return the ``constants`` that may be addresses, with the address as their value."""
    numbers = [
        c
        for c in map(_without_length, constants)
        if 0 <= c.value <= HIGHEST_ADDRESS and not _SHIFTED.search(c.text)
        if not _BUS_ADDRESS.fullmatch(c.name) or is_register_enum(c)
    ]
    others = {*_id_values(numbers), *_flags(numbers)}
    return [c for c in numbers if c not in others]


def _without_length(constant: Constant) -> Constant:
    """Analog Devices puts a register's length above its address: ``X_L16 | 0x02``."""
    terms = constant.text.split("|")
    plain = [term for term in terms if "RESET" not in term and not _LENGTH_FLAG.search(term)]
    if len(plain) == 1 and _LENGTH_FLAG.search(constant.text) and not _SHIFTED.search(plain[0]):
        return constant._replace(value=constant.value & 0xFF, text=plain[0])
    return constant


def is_register_enum(constant: Constant) -> bool:
    """Return whether the name of a constant's enum says that it lists registers."""
    return bool(re.search(r"(?i)reg(ister)?s?(_?(addr\w*|map))?(_[te])?\b", constant.enum or ""))


def spells_its_address(constant: Constant) -> bool:
    """Return whether its name has its value, as ``X_R0A_CTRL`` and ``X_CTRL_REG0A`` have."""
    found = re.findall(r"(?:^|_)(?:R|REG_?)([\dA-F]{2,4})H?(?=_|$)", constant.name)
    return any(int(digits, 16) == constant.value for digits in found)


def is_subcommand(constant: Constant) -> bool:
    """Return whether a comment calls it what is written to a register, as in TI's fuel gauges."""
    return bool(_ABOUT_SUBCOMMANDS.search(constant.section.partition(".")[0]))


def values_below_their_masks(constants: Sequence[Constant]) -> set[Constant]:
    """``RATE_1`` and ``RATE_2`` below ``RATE_MASK`` are values, if they fit it or its inverse."""
    values: set[Constant] = set()
    for index, mask in enumerate(constants):
        stem, _, ending = mask.name.rpartition("_")
        if ending not in ("MASK", "MSK") or stem.endswith(("POINTER", "PTR", "REG", "ADDR")):
            continue
        family = _run_of(stem, constants, index + 1)
        numbers = [c.value for c in family if not NO_ADDRESS.fullmatch(c.name)]
        fits = any(not any(n & bits for n in numbers) for bits in (mask.value, ~mask.value))
        if len(family) > 1 and fits and family[0].value != mask.value + 1:
            values.update([mask, *family])
    return values


def _run_of(stem: str, constants: Sequence[Constant], start: int) -> Sequence[Constant]:
    """The constants from ``start`` on, for as long as their names go on from ``stem``."""
    end = start
    while end < len(constants) and constants[end].name.startswith(stem + "_"):
        end += 1
    return constants[start:end]


def _id_values(numbers: Sequence[Constant]) -> list[Constant]:
    """Beside a register ``WHO_AM_I``, a ``CHIP_ID`` with the same prefix is its value."""
    matches = (re.fullmatch(r"(?i)(.*)WHO_?AM_?I", constant.name) for constant in numbers)
    prefixes = {match[1] for match in matches if match and "REG" not in match[1]}
    names = {prefix + name for prefix in prefixes for name in ("CHIP_ID", "DEVICE_ID")}
    return [constant for constant in numbers if constant.name in names]


def _flags(numbers: Sequence[Constant]) -> list[Constant]:
    """A ``COMMAND`` of 0x80 before the register at 0 is added to each pointer, as AMS has it."""
    return [
        first
        for first, second in pairwise(numbers)
        if first.name.endswith(("_COMMAND", "_CMD")) and first.value in _COMMAND_FLAGS
        if second.value == 0
    ]


def values_below_their_registers(numbers: Sequence[Constant]) -> set[Constant]:
    """``MODE_A`` and ``MODE_B`` just below ``MODE`` are values, unless the addresses rise on."""
    values: set[Constant] = set()
    start = 0
    while start < len(numbers):
        end = start + 1 + len(_run_of(numbers[start].name, numbers, start + 1))
        if any(a.value >= b.value for a, b in pairwise(numbers[start : end + 1])):
            values.update(numbers[start + 1 : end])
        start = end
    return values


def in_order(numbers: Sequence[Constant]) -> dict[Constant, tuple[Constant, Constant]]:
    """Return those in hex that lie between the numbers before and after them, with these two."""
    return {
        constant: (before, after)
        for before, constant, after in zip(numbers, numbers[1:], numbers[2:], strict=False)
        if before.value < constant.value < after.value and "0x" in constant.text.lower()
    }


def look_like_registers(listed: Sequence[Constant], constants: Sequence[Constant]) -> bool:
    """Return whether more than their rising speaks for the ``listed`` among all ``constants``.

    Modes, error codes and pins rise too.
    """
    masks = [constant.name for constant in constants if _SHIFTED.search(constant.text)]

    def speaks(constant: Constant) -> bool:
        said = f"{constant.section.partition('.')[0]} {constant.comment}"
        in_comment = _ABOUT_REGISTERS.search(said) and not _ABOUT_VALUES.search(said)
        in_name = REGISTER_WORDS.search(constant.name) or _COMMAND_WORDS.search(constant.name)
        has_mask = any(mask.startswith(constant.name + "_") for mask in masks)
        return bool(in_comment or in_name or has_mask or is_id(constant.name))

    if 3 * sum(bool(_NO_REGISTER.search(constant.name)) for constant in listed) > len(listed):
        return False
    in_hex = sum("0x" in constant.text.lower() for constant in listed)
    is_long = in_hex >= LONG_LIST or (in_hex >= _SHORT_LIST and 2 * in_hex > len(constants))
    is_long &= 2 * in_hex > len(listed)
    return is_long or 4 * sum(map(speaks, listed)) >= len(listed)
