"""The clock's speed."""

from collections.abc import Iterator, Sequence

from i2clab.captures.comparing.difference import Difference
from i2clab.captures.comparing.steps import ChipSteps, Step
from i2clab.protocols.units import SECOND, format_quantity

CLOCK_RATIO = 1.2
CLOCK_SAMPLES = 1000
CLOCKS_TO_ACK = 8
"""From a byte's first rising edge to that of its ACK bit."""


def compare_clocks(chips: Sequence[ChipSteps]) -> Iterator[Difference]:
    """One difference for the bus if every chip's clock differs, or else one for each chip."""
    found, shared = [], [(chip, good, bad) for chip, good, bad in chips if good and bad]
    for chip, good, bad in shared:
        slow, fast = sorted(speeds := (_clock_hz(good), _clock_hz(bad)))
        if slow and fast >= CLOCK_RATIO * slow:
            old, new = (format_quantity(speed, "Hz") for speed in speeds)
            message = f"SCL runs at {old} in good and {new} in bad"
            found.append(Difference("clock", chip, "", message, good[0].transfer, bad[0].transfer))
    if found and len(found) == len(shared):
        found[0].chip = ""
        del found[1:]
    return iter(found)


def _clock_hz(steps: list[Step]) -> float:
    """The usual speed within a byte. The pauses between bytes do not count."""
    sample = steps[:: len(steps) // CLOCK_SAMPLES + 1]
    times = sorted(step.message.ends[0] - step.message.begins[0] for step in sample)
    usual = times[len(times) // 2]
    return CLOCKS_TO_ACK * SECOND / usual if usual else 0
