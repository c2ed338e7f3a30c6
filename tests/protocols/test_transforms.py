"""A schema's fields are where construct itself finds them, whatever is around their struct."""

import random

import pytest
from construct import (
    BitsInteger,
    BitsSwapped,
    BitStruct,
    ByteSwapped,
    Flag,
    Int8ub,
    Int16ub,
    ProcessXor,
    Struct,
)

from i2clab import InputError, Register

BYTE = BitStruct("enable" / Flag, "rest" / BitsInteger(7))
WORD = BitStruct("a" / BitsInteger(3), "b" / BitsInteger(12, signed=True), "c" / Flag)
BYTES = Struct("a" / Int8ub, "b" / Int16ub)


@pytest.mark.parametrize("struct", [BYTE, WORD, BYTES])
@pytest.mark.parametrize(
    "around", [BitsSwapped, ByteSwapped, lambda inner: ByteSwapped(BitsSwapped(inner))]
)
def test_swapped_bits_and_bytes(struct, around):
    schema, source = around(struct), random.Random(1)
    register = Register("R", 0, schema)
    for _ in range(20):
        data = source.randbytes(register.size)
        fields = {name: value for name, value in schema.parse(data).items() if name != "_io"}
        assert register.parse(data) == fields
        assert register.build(**fields) == data


def test_another_transform_is_refused():
    with pytest.raises(InputError, match="R: ProcessXor around a struct"):
        Register("R", 0, ProcessXor(0x55, BYTE))
