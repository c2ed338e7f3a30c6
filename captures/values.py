"""A capture's readings as rows of numbers."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from i2clab.captures.pins import Reading
from i2clab.protocols.addresses import format_addresses
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.transfer import Transfer

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

_OUTPUTS = {"pwm_duty": ("pwm_duty", 100, "%"), "current_ma": ("current", 1, "mA")}
"""For what a pin-driven chip says of itself: the reading's name, its scale and its unit."""


class Value(NamedTuple):
    """A reading, with the start of the transfer that gave it."""

    time_ns: int
    chip: str
    quantity: Quantity


def values_of(event: Transfer | Reading) -> Iterator[Value]:
    if isinstance(event, Transfer):
        for access in event.meaning:
            for quantity in access.quantities:
                yield Value(event.start_ns, access.device, quantity)
        return
    for key, number in event.status.items():
        if not isinstance(number, str):
            name, scale, unit = _OUTPUTS.get(key, (key, 1, ""))
            yield Value(event.time_ns, event.device, Quantity(name, number * scale, unit))


def all_values(
    events: Iterable[Transfer | Reading], devices: "Sequence[Device]", notices: list[str]
) -> Iterator[Value]:
    """Those of all ``events``. If there are none, a notice says why that may be."""
    value = None
    answering: set[int | None] = set()
    for event in events:
        for value in values_of(event):
            yield value
        if value is None and isinstance(event, Transfer):
            answering.update(message.address for message in event.messages if message.acked)
    if value is not None:
        return
    absent = [str(c) for c in devices if c.addresses and answering.isdisjoint(c.listens())]
    if absent:
        others = format_addresses(sorted(a for a in answering if a is not None)) or "none"
        notices.append(
            f"there is no reading, and no answer from {' or '.join(absent)}; give a chip's "
            f"address as in NAME@ADDRESS (those that answer: {others})"
        )
    else:
        notices.append(
            "there is no reading; a chip gives none until the capture has shown its range and "
            "its calibration, or with --from-power-on its calibration alone"
        )
