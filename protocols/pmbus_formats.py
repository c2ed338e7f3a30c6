"""The formats in which PMBus puts a number into a word (Part II, sections 7 and 8)."""

from typing import NamedTuple

from construct import BitsInteger, BitStruct, ByteSwapped, Float16l

from i2clab.protocols.registers import Layout

LINEAR11_WORD = ByteSwapped(
    BitStruct("exponent" / BitsInteger(5, signed=True), "mantissa" / BitsInteger(11, signed=True))
)
_LINEAR11 = Layout("LINEAR11", LINEAR11_WORD)
_EXPONENTS, _MANTISSAS = range(-16, 16), range(-1024, 1024)
_SIGNED, _UNSIGNED = range(-0x8000, 0x8000), range(0x10000)


def _signed(word: int) -> int:
    return word - 0x10000 if word & 0x8000 else word


def _nearest(number: float, allowed: range) -> int:
    return round(min(max(number, allowed[0]), allowed[-1]))


class Linear11:
    """A mantissa of 11 bits times two to the power of the 5 bits above it."""

    def decode(self, word: int) -> float:
        """Return the number that a ``word`` stands for."""
        fields = _LINEAR11.parse(word)
        return float(fields["mantissa"] * 2.0 ** fields["exponent"])

    def encode(self, number: float) -> int:
        """Return the word that comes closest to a ``number``."""
        fitting = (n for n in _EXPONENTS if round(number / 2.0**n) in _MANTISSAS)
        exponent = next(fitting, _EXPONENTS[-1])
        mantissa = _nearest(number / 2.0**exponent, _MANTISSAS)
        data = _LINEAR11.build(exponent=exponent if mantissa else 0, mantissa=mantissa)
        return int.from_bytes(data, "little")

    def is_evident(self, word: int) -> bool:
        """Return whether a reading is positive in this format, but far below zero if direct."""
        fields = _LINEAR11.parse(word)
        return bool(fields["exponent"] < 0 < fields["mantissa"])


class Linear16(NamedTuple):
    """A voltage of 16 bits times two to the power of the exponent in VOUT_MODE."""

    exponent: int
    signed: bool = False

    def decode(self, word: int) -> float:
        """Return the number that a ``word`` stands for."""
        return (_signed(word) if self.signed else word) * 2.0**self.exponent

    def encode(self, number: float) -> int:
        """Return the word that comes closest to a ``number``."""
        return _nearest(number / 2.0**self.exponent, _SIGNED if self.signed else _UNSIGNED) & 0xFFFF


class Direct(NamedTuple):
    """The word is (m * number + b) * 10**r, with coefficients that each part has of its own."""

    m: int
    b: int
    r: int

    def decode(self, word: int) -> float:
        """Return the number that a ``word`` stands for."""
        return (_signed(word) / 10.0**self.r - self.b) / self.m

    def encode(self, number: float) -> int:
        """Return the word that comes closest to a ``number``."""
        return _nearest((self.m * number + self.b) * 10.0**self.r, _SIGNED) & 0xFFFF


class Half:
    """IEEE 754's half precision, which came with PMBus 1.3. It is only decoded."""

    def decode(self, word: int) -> float:
        """Return the number that a ``word`` stands for."""
        return float(Float16l.parse(word.to_bytes(2, "little")))


LINEAR11, HALF = Linear11(), Half()
Encoding = Linear11 | Linear16 | Direct
Format = Encoding | Half
