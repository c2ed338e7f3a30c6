"""Telling from the results in a capture that a chip was reset, or never woken."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.units import SECOND

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device
    from i2clab.emulator.chip.registers.register_device import RegisterDevice
    from i2clab.protocols.registers import Register

WAS_RESET = Rule("model.reset", "warning", "The real chip was reset during the capture.")
AFTER_A_RESET = "check its supply and any reset pin, and have the driver set it up again"
BLANKS_IN_A_ROW = 3
SILENT_PERIODS = 3
"""A chip that measures periodically has a sample after so many, however slow its clock."""
MISSES_IN_A_ROW = 2


class ResultWatch:
    """Looks out for results that stay at their reset values. Make one in ``on_reset``.

    A finding is withdrawn if results come again with no write between, as after a free fall.

    Args:
        chip: The chip, which calls `written` and `learned` from its hooks.
        results: Registers, by address, that a working chip seldom has all at their reset values.
        report_asleep: Called if the capture has shown no other results. It returns its finding,
            or None if the driver has turned the chip on.
    """

    def __init__(
        self,
        chip: "RegisterDevice",
        results: "Sequence[Register]",
        report_asleep: Callable[[], Finding | None],
    ) -> None:
        self._chip, self._results, self._report_asleep = chip, results, report_asleep
        self._last_byte = results[-1].pointer + results[-1].size - 1
        self._has_worked = self._worked_since_write = False
        self._blanks = 0
        self._finding: Finding | None = None

    def written(self) -> None:
        """The driver has written a register, which may start or stop the results."""
        self._worked_since_write, self._blanks, self._finding = False, 0, None

    def learned(self, register: "Register") -> None:
        """The real chip has sent a byte of ``register``."""
        chip = self._chip
        if register is not self._results[-1] or chip.pointer != self._last_byte:
            return
        if any(chip.values[result.address] != result.reset for result in self._results):
            chip.withdraw(self._finding)
            self._has_worked = self._worked_since_write = True
            self._blanks, self._finding = 0, None
        elif all(map(chip.register_file.was_read, self._results)):
            self._blanks += 1
            if self._blanks == BLANKS_IN_A_ROW:
                self._finding = self._report()

    def _report(self) -> Finding | None:
        if self._worked_since_write:
            return self._chip.report(
                WAS_RESET,
                "its results have gone back to their reset values and stay there, so the chip was "
                f"reset; {AFTER_A_RESET}",
            )
        return None if self._has_worked or self._chip.history_known else self._report_asleep()


class SampleWatch:
    """Looks out for a periodic mode that gives no more samples. Make one in ``on_reset``.

    A finding is withdrawn if a sample comes after all.

    Args:
        chip: The chip.
    """

    def __init__(self, chip: "Device") -> None:
        self._chip = chip
        self.expect(None)

    def expect(self, period: float | None) -> None:
        """A mode begins that has a sample each ``period`` seconds, or with None has none."""
        self._period, self._since_ns, self._misses = period, self._chip.now_ns, 0
        self._finding: Finding | None = None

    def sampled(self) -> None:
        """The real chip has had a sample."""
        self._chip.withdraw(self._finding)
        self.expect(self._period)

    def missed(self) -> bool:
        """The real chip has had none when it was asked. Return True if that shows a reset."""
        waited = (self._chip.now_ns - self._since_ns) / SECOND
        if self._period is None or waited < SILENT_PERIODS * self._period:
            return False
        self._misses += 1
        if self._misses == MISSES_IN_A_ROW:
            self._finding = self._chip.report(
                WAS_RESET,
                f"its periodic mode gives no more samples, so the chip was reset; {AFTER_A_RESET}",
            )
        return self._misses == MISSES_IN_A_ROW
