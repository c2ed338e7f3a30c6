"""The BH1750's opcodes, after its datasheet, revision D."""

from collections.abc import Iterator
from typing import NamedTuple

from construct import BitsInteger, BitStruct, Int16ub

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.commands import Command
from i2clab.protocols.registers import Layout
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

DEFAULT_MTREG = 69
MTREG_RANGE = range(31, 255)
SLOWEST = 1.5
"""A measurement's longest time, as a multiple of the typical one."""
MTREG = Layout(
    "MTREG", BitStruct("high" / BitsInteger(3), "low" / BitsInteger(5)), reset=DEFAULT_MTREG
)


class MeasuringMode(NamedTuple):
    """A way to measure, with its figures at the default MTreg."""

    continuous: bool
    seconds: float
    counts_per_lux: float
    step: int = 1


POWER_DOWN = Command("POWER_DOWN", 0x00)
POWER_ON = Command("POWER_ON", 0x01)
RESET = Command("RESET", 0x07, help="clears the result, unless powered down")
MODES = {
    Command("CONTINUOUS_H", 0x10, help="1 lx, 120 ms"): MeasuringMode(True, 0.120, 1.2),
    Command("CONTINUOUS_H2", 0x11, help="0.5 lx, 120 ms"): MeasuringMode(True, 0.120, 2.4),
    Command("CONTINUOUS_L", 0x13, help="4 lx, 16 ms"): MeasuringMode(True, 0.016, 1.2, step=4),
    Command("ONCE_H", 0x20, help="1 lx, 120 ms"): MeasuringMode(False, 0.120, 1.2),
    Command("ONCE_H2", 0x21, help="0.5 lx, 120 ms"): MeasuringMode(False, 0.120, 2.4),
    Command("ONCE_L", 0x23, help="4 lx, 16 ms"): MeasuringMode(False, 0.016, 1.2, step=4),
}
MTREG_HIGH = Command("MTREG_HIGH", 0x40, low_bits=3, help="bits 7 to 5 of MTreg")
MTREG_LOW = Command("MTREG_LOW", 0x60, low_bits=5, help="bits 4 to 0 of MTreg")
RESULT = Command("RESULT", None, reply="count" / Int16ub, help="what any read gives")
COMMANDS = (POWER_DOWN, POWER_ON, RESET, *MODES, MTREG_HIGH, MTREG_LOW, RESULT)

LINUX = LinuxBinding("rohm,bh1750", config="BH1750")

Mode = MeasuringMode
"""Its name in earlier releases."""


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    codes = {code[0] for command in COMMANDS for code in command.codes()}
    measures = traffic.pointers & {command.code[0] for command in MODES}
    sizes = {len(data) for _, data in traffic.reads}
    if measures and traffic.pointers <= codes and not traffic.stored and sizes == {2}:
        yield Match(Confidence.DISTINCTIVE, "bh1750", "its commands")
