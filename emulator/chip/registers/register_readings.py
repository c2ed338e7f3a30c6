"""What a burst of registers means as a whole, and whether a result was read in one piece."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from i2clab.emulator.chip.registers.register_table import RegisterTable
from i2clab.protocols.findings import Rule
from i2clab.protocols.quantities import Quantity, describe_quantities
from i2clab.protocols.registers import Register
from i2clab.protocols.transfer import Access


class RegisterReadings(RegisterTable):
    """The part of `RegisterDevice` that deals with results."""

    SPLIT_READ: Rule | None = Rule(
        "split-read", "warning", "The bytes of a running result are read in separate transfers."
    )

    _pieces_read: dict[int, tuple[int, object]]
    """For a register that was read in part: those bits, and in which transfer."""

    def __init__(self, address: int | None = None, **options: Any) -> None:
        own, base = type(self), RegisterReadings
        self._has_own_quantities = own.burst_quantities is not base.burst_quantities
        self._sums_up = self._has_own_quantities or own.burst_meaning is not base.burst_meaning
        self._burst_accesses: list[Access] = []
        """The accesses of the message that is being summed up."""
        super().__init__(address, **options)

    def burst_meaning(self, names: set[str], read: bool) -> str:
        """Return what a ``read`` or write of the registers in ``names`` means as a whole.

        By default that is what an overridden `burst_quantities` gives.
        """
        if read and self._has_own_quantities:
            return describe_quantities(self.burst_quantities(names))
        return ""

    def burst_quantities(self, names: set[str]) -> Iterable[Quantity]:
        """Return the readings that a read of the registers in ``names`` has given.

        By default these are the volatile fields with a unit, in each register that was read whole.
        """
        for access in self._burst_accesses:
            register = self._by_name.get(access.name)
            if register and access.describe == register.describe:
                yield from register.quantities(access.value)

    def holds_result(self, register: Register) -> bool:
        """Return whether ``register`` cannot change now, so that it may be read in pieces.

        By default that is so if the chip's conversions have all ended, or if the register still has
        a reset value other than 0, as an ID does.
        """
        if register.reset and self.values[register.address] == register.reset:
            return True
        return bool(self._conversions) and all(c.due_ns is None for c in self._conversions)

    def _sum_up(self, first: int, read: bool) -> None:
        """A message has ended, whose accesses begin at index ``first`` of the transfer's."""
        moved = (self._context.reports.meaning or [])[first:]
        self._burst_accesses = [a for a in moved if a.name and a.device == self._label]
        if names := {access.name for access in self._burst_accesses}:
            quantities = partial(self.burst_quantities, names) if read else tuple
            self.summarise(partial(self.burst_meaning, names, read), quantities)

    def _check_split_read(self, register: Register, bits: int) -> None:
        """These ``bits`` of a register have been read without the rest."""
        transfer = self._context.reports.fresh  # Each transfer has a list of its own.
        before, its_transfer = self._pieces_read.pop(register.address, (bits, transfer))
        if self.SPLIT_READ is None or before & bits or self.holds_result(register):
            self._pieces_read[register.address] = bits, transfer
            return
        running = 0 if register.calibration else register.volatile
        masks = (field.mask & running for field in register.fields.values())
        if its_transfer is not transfer and any(mask & before and mask & bits for mask in masks):
            self.report(
                self.SPLIT_READ,
                f"{register.name} is read in separate transfers, and a new sample between them "
                "gives a wrong value; read its bytes in one burst",
            )

    def rules(self) -> list[Rule]:
        can_tear = self.byte_addressed and any(
            field.width > 8 and field.mask & register.volatile and not register.calibration
            for register in self.registers
            for field in register.fields.values()
        )
        idle = self._rule_id(self.SPLIT_READ) if self.SPLIT_READ and not can_tear else ""
        return [rule for rule in super().rules() if rule.id != idle]
