"""7-bit and 10-bit addresses, and the 8-bit ones that datasheets print."""

import operator
from collections.abc import Sequence
from functools import cache
from itertools import groupby

from i2clab.protocols.errors import InputError

TEN_BIT = 0x8000
"""Set in an address to tell the 10-bit address 0x050 from the 7-bit address 0x50."""
GENERAL_CALL = 0x00
GENERAL_RESET = 0x06
"""The byte after a general call that resets the chips which hear it."""
ALERT_RESPONSE = 0x0C
"""SMBus: a read here gives the address of a chip that has an alert."""
HIGH_SPEED_CODES = range(0x04, 0x08)
"""How a high-speed controller's code, 00001xxx, reads as an address. No chip acknowledges it."""


def address_key(address: int, ten_bit: bool = False) -> int:
    """Check a user's address, and mark it if it is 10-bit, as it must be from 0x100 on."""
    if type(address) is int and 0 <= address <= 0x7F and not ten_bit:
        return address
    try:
        address = operator.index(address)
    except TypeError:
        raise InputError(f"address {address!r} is not an integer; write it like 0x60") from None
    if not 0 <= address <= 0x3FF:
        raise InputError(f"address {address:#x} is out of range; use 0x00 to 0x7F, 10-bit to 0x3FF")
    if ten_bit or address > 0xFF:
        return address | TEN_BIT
    if address > 0x7F:
        raise InputError(eight_bit_hint(address))
    return address


def parse_address(text: str) -> int:
    """Return the number that ``text`` gives.

    Raises:
        InputError: It is no number.
    """
    try:
        return int(text, 0)
    except ValueError:
        raise InputError(f"address {text!r} is not a number; write it like 0x60") from None


def eight_bit_hint(address: int) -> str:
    """Return the advice for an ``address`` that has the R/W bit in it."""
    return (
        f"0x{address:02X} is an 8-bit address, with the R/W bit included; "
        f"use the 7-bit address 0x{address >> 1:02X}"
    )


@cache
def format_key(key: int) -> str:
    """Return the address ``key`` in hex, with three digits if it has the 10-bit mark."""
    return f"0x{key ^ TEN_BIT:03X}" if key & TEN_BIT else f"0x{key:02X}"


def format_addresses(addresses: Sequence[int]) -> str:
    """Return ``addresses`` as text, with each run as a range."""
    parts = []
    for _, run in groupby(enumerate(sorted(addresses)), lambda pair: pair[1] - pair[0]):
        texts = [f"0x{address:02X}" for _, address in run]
        parts += [f"{texts[0]} to {texts[-1]}"] if len(texts) > 2 else texts
    return ", ".join(parts)


def opens_ten_bit(byte: int) -> bool:
    """Whether an address byte is 11110xxx, the first of a 10-bit address."""
    return byte & 0xF8 == 0xF0


def ten_bit_key(first: int, second: int) -> int:
    """Return the marked address that the ``first`` and ``second`` address bytes name."""
    return TEN_BIT | (first & 6) << 7 | second


def ten_bit_opener(key: int) -> int:
    """The first address byte of a 10-bit write."""
    return 0xF0 | key >> 7 & 6


def header(key: int, read: bool) -> bytes:
    """The address bytes of a message. A 10-bit read has one, and must follow a write."""
    if not key & TEN_BIT:
        return bytes([key << 1 | read])
    return bytes([ten_bit_opener(key) | 1] if read else [ten_bit_opener(key), key & 0xFF])
