"""The shortest pulse that an active-low reset pin is sure to take."""

from i2clab.emulator.chip.device import Device
from i2clab.protocols.findings import Rule

SHORT_RESET = Rule("short-reset", "warning", "The reset pin is low for too short a time.")


class ResetPin:
    """Times the pulses on a chip's reset pin.

    Args:
        chip: The chip that has it.
        name: The pin's name.
        shortest_ns: The datasheet's least width.
        rule: What a shorter pulse breaks.
    """

    def __init__(self, chip: Device, name: str, shortest_ns: int, rule: Rule) -> None:
        self._chip, self._name, self._shortest_ns, self._rule = chip, name, shortest_ns, rule
        self._fell_ns: int | None = None

    def changed(self, level: bool) -> None:
        """The pin went to ``level``. A pulse of no length is a test's shorthand, and passes."""
        chip = self._chip
        fell_ns, self._fell_ns = self._fell_ns, None if level else chip.now_ns
        if fell_ns is None or not level:
            return
        if 0 < (width_ns := chip.now_ns - fell_ns) < self._shortest_ns - chip.slack_ns:
            chip.report(
                self._rule,
                f"{self._name} is low for {width_ns} ns, which a real chip may miss; "
                f"hold it low for {self._shortest_ns / 1000:g} µs",
            )
