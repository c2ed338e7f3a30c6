"""Rules, and the findings they give."""

from typing import Literal, NamedTuple

from i2clab.protocols.transfer import Transfer

Severity = Literal["error", "warning", "note"]
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "note")


class Rule(NamedTuple):
    """Something that a controller should not do.

    Args:
        id: Its stable name. A chip's rules get the chip's name in front.
        severity: ``error``, ``warning`` or ``note``.
        summary: One sentence that says what the breach is.
        section: Where the datasheet or the I2C specification says so.
    """

    id: str
    severity: Severity
    summary: str
    section: str = ""

    def at(self, section: str) -> "Rule":
        """Return the same rule, citing another ``section``."""
        return self._replace(section=section)


class Finding:
    """One breach of a rule: when, in which transfer, and what to change.

    Args:
        rule: The rule. The attribute ``rule`` holds its id.
        time_ns: When it was broken.
        message: What happened, and what to change.
        device: The chip, such as ``cat9532@0x60``; empty for a rule of the bus.
    """

    __slots__ = ("device", "message", "rule", "section", "severity", "time_ns", "transfer")

    def __init__(self, rule: Rule, time_ns: int, message: str, device: str = "") -> None:
        self.rule = rule.id
        self.severity = rule.severity
        self.section = rule.section
        self.time_ns = time_ns
        self.message = message
        self.device = device
        self.transfer: Transfer | None = None

    @property
    def time(self) -> float:
        """When the rule was broken, in seconds."""
        return self.time_ns / 1e9

    def __str__(self) -> str:
        section = f" ({self.section})" if self.section else ""
        device = f"{self.device}: " if self.device else ""
        return f"{self.severity} {self.rule} at {self.time:.6f} s: {device}{self.message}{section}"

    def __repr__(self) -> str:
        return f"<Finding {self}>"
