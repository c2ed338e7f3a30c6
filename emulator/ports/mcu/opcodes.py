"""Instructions' encodings, written as in the manuals."""


class Opcode:
    """``Opcode("1101 cccc iiiiiiii")`` has fixed bits and lettered fields. A dot is any bit."""

    def __init__(self, pattern: str) -> None:
        self._bits = dict(enumerate(reversed(pattern.replace(" ", ""))))
        self._mask = sum(1 << at for at, letter in self._bits.items() if letter in "01")
        self._value = sum(1 << at for at, letter in self._bits.items() if letter == "1")

    def matches(self, code: int) -> bool:
        return code & self._mask == self._value

    def field(self, code: int, letter: str) -> int:
        places = [at for at, found in self._bits.items() if found == letter]
        return sum((code >> at & 1) << bit for bit, at in enumerate(places))


def signed(value: int, bits: int) -> int:
    return value - (1 << bits) if value >> bits - 1 else value
