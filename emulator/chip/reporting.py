"""What a chip says: its findings, and the meaning of its bytes."""

from collections.abc import Callable, Iterable
from functools import partial

from i2clab.emulator.chip.pins import PinHost
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.quantities import Quantity, WithQuantities
from i2clab.protocols.transfer import MEMORY_ROW, Access, describe_memory

_new = tuple.__new__


class Reporter(PinHost):
    """The part of `Device` that reports."""

    _label: str
    _first_cell: int | None = None
    """Where the memory that `explain_memory` was last given begins."""

    def report(self, rule: Rule, message: str) -> Finding:
        """Note a breach of a ``rule``, and return the finding. ``message`` says what to change."""
        now = self._context.clock.now
        finding = Finding(rule._replace(id=self._rule_id(rule)), now, message, str(self))
        self._context.reports.add(finding)
        return finding

    def withdraw(self, finding: Finding | None) -> None:
        """Take back a ``finding`` about something missing, once the driver has supplied it."""
        if finding:
            self._context.reports.withdraw(finding)

    def explain(self, kind: str, name: str, value: int, describe: Callable[[int], str]) -> None:
        """Say what a byte meant, for ``decode``.

        Args:
            kind: ``write``, ``read`` or ``select``.
            name: The register or command.
            value: What it got or gave.
            describe: Turns the value into text. It is called only if someone reads that.
        """
        if (meaning := self._context.reports.meaning) is not None:
            meaning.append(_new(Access, (self._label, kind, name, value, describe)))

    def explain_memory(self, kind: str, first: int, data: bytes) -> None:
        """As `explain`, for ``data`` in memory from the cell ``first``, moved as ``kind`` says."""
        reports, self._first_cell = self._context.reports, first
        if reports.meaning is None or reports.only_findings:
            return
        if reports.in_rows:
            for start in range(0, len(data), MEMORY_ROW):
                row = data[start : start + MEMORY_ROW]
                self.explain(kind, "", first + start, partial(describe_memory, row))
        else:
            for cell, byte in enumerate(data, first):
                self.explain_cell(kind, cell, byte)

    def explain_cell(self, kind: str, cell: int, byte: int) -> None:
        """As `explain`, for the ``byte`` in one ``cell`` of memory, moved as ``kind`` says."""
        if self._context.reports.meaning is not None:
            name = f"[0x{cell:04X}]"
            self.explain(kind, name, byte, partial("{} = 0x{:02X}".format, name))

    def summarise(
        self, text: Callable[[], str], quantities: Callable[[], Iterable[Quantity]] = tuple
    ) -> None:
        """Say what several bytes mean together. The arguments are called only when decoding.

        Args:
            text: Gives a line for ``decode``, which may be empty.
            quantities: Gives the readings that those bytes hold.
        """
        reports = self._context.reports
        if (meaning := reports.meaning) is None or reports.only_findings:
            return
        if said := text():
            self.explain("means", "", 0, lambda _: said)
        if reports.with_quantities and meaning and (found := tuple(quantities())):
            last = meaning[-1]
            describe = WithQuantities(last.describe, last.quantities + found)
            meaning[-1] = last._replace(describe=describe)

    def rules(self) -> list[Rule]:
        """The chip's rules, under their full ids."""
        members = {k: v for base in reversed(type(self).__mro__) for k, v in vars(base).items()}
        found = dict.fromkeys(member for member in members.values() if isinstance(member, Rule))
        return [rule._replace(id=self._rule_id(rule)) for rule in found]

    def _rule_id(self, rule: Rule) -> str:
        return rule.id if "." in rule.id else f"{self.name}.{rule.id}"
