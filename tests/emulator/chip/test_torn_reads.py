"""A result whose bytes are read in separate transfers can come from two samples."""

import pytest
from construct import Int8ub, Int16sb, Int16ub, Struct

from i2clab import Bus, Conversion, Register, RegisterDevice


class Sensor(RegisterDevice):
    addresses = (0x20,)
    byte_addressed = True
    registers = (
        Register("X", 0, Int16sb, access="ro"),
        Register("Y", 2, Int16sb, access="ro"),
        Register("ID", 4, Int16ub, access="ro", reset=0x1234),
        Register("TRIM", 6, Int16ub, access="ro", calibration=True),
        Register("LIMIT", 8, Int16ub),
        Register("PAIR", 10, Struct("a" / Int8ub, "b" / Int8ub), access="ro"),
    )


def torn(chip, *reads):
    bus = Bus(chip)
    for pointer, count in reads:
        bus.write_read(0x20, [pointer], count)
    assert {f.rule.partition(".")[2] for f in bus.findings} <= {"split-read"}
    return [finding.message.split()[0] for finding in bus.findings]


@pytest.mark.parametrize(
    ("reads", "expected"),
    [
        ([(0, 1), (1, 1)], ["X"]),
        ([(1, 1), (0, 1)], ["X"]),
        ([(0, 1), (2, 1), (1, 1), (3, 1)], ["X", "Y"]),
        ([(0, 3), (3, 1)], ["Y"]),
        ([(0, 2), (2, 2)], []),
        ([(0, 1), (0, 1), (0, 1)], []),
        ([(0, 1), (0, 2), (1, 1)], []),
        *(([(first, 1), (first + 1, 1)], []) for first in (4, 6, 8, 10)),
    ],
)
def test_which_reads_tear(reads, expected):
    assert torn(Sensor(), *reads) == expected


@pytest.mark.parametrize(("period", "expected"), [(None, []), (0.01, ["X"])])
def test_a_finished_single_conversion_holds_its_result(period, expected):
    class Converting(Sensor):
        def on_reset(self):
            Conversion(self, lambda: None).start(1e-6, period)

    assert torn(Converting(), (0, 1), (1, 1)) == expected


def test_a_chip_can_say_that_it_holds_the_result():
    class Holding(Sensor):
        def holds_result(self, register):
            return True

    assert torn(Holding(), (0, 1), (1, 1)) == []
