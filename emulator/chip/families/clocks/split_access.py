"""Notices when registers that make one value, such as a time, are moved in separate messages."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

from i2clab.emulator.chip.device import Device
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.registers import Register
from i2clab.protocols.units import MILLISECOND, SECOND

SAME_VALUE_NS = SECOND
"""Pieces that lie further apart are not taken for parts of one value."""
CHECK_NS = 10 * MILLISECOND
"""A driver that goes back to a piece so soon is checking for a carry."""


class SplitAccess:
    """Follows a chip's reads, or its writes.

    A driver may make up for a split by going back to a piece. A dump, which steps through these
    registers and others in order, is no use of the value.

    Args:
        chip: The chip.
        rule: What a split breaks.
        message: What to say, with ``{}`` for the names of two registers.
        values: For each value, its registers in the order in which they carry.
    """

    def __init__(
        self, chip: Device, rule: Rule, message: str, values: Iterable[Sequence[Register]]
    ) -> None:
        self._chip, self._rule, self._message = chip, rule, message
        chains = list(values)
        self._pairs = [pair for chain in chains for pair in pairwise(chain)]
        spans = ([register.address for register in chain] for chain in chains)
        self._spanned = {address for span in spans for address in range(min(span), max(span) + 1)}
        self._pieces: set[int] = set()
        self._last_ns = self._next_address = 0
        self._in_dump = self._stands = False
        self._finding: Finding | None = None

    def note(self, addresses: Sequence[int], can_carry: Callable[[], bool]) -> None:
        """A message has moved these ``addresses``. ``can_carry`` says if the value is running."""
        now = self._chip.now_ns
        pause, self._last_ns = now - self._last_ns, now
        in_order = addresses[0] == self._next_address and pause <= SAME_VALUE_NS
        self._next_address = addresses[-1] + 1
        self._in_dump = (in_order and self._in_dump) or not self._spanned.issuperset(addresses)
        again = not self._pieces.isdisjoint(addresses)
        if self._finding and not self._stands:
            if (again and pause <= CHECK_NS) or (in_order and self._in_dump):
                self._chip.withdraw(self._finding)
                self._finding = None
            elif again or pause > SAME_VALUE_NS:
                self._stands = True
        if again or pause > SAME_VALUE_NS or self._in_dump:
            self._pieces.clear()
        if self._pieces and not self._finding and can_carry():
            self._judge(addresses)
        if not self._in_dump:
            self._pieces.update(addresses)

    def _judge(self, addresses: Sequence[int]) -> None:
        for low, high in self._pairs:
            pair = {low.address, high.address}
            if not pair.isdisjoint(self._pieces) and not pair.isdisjoint(addresses):
                message = self._message.format(f"{low.name} and {high.name}")
                self._finding = self._chip.report(self._rule, message)
                return
