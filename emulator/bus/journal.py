"""What has happened on a bus: its transfers, pin changes and findings."""

from collections.abc import Callable

from i2clab.emulator.bus.clock import Clock
from i2clab.emulator.bus.logs import FindingLog, Log
from i2clab.emulator.chip.context import KEPT, PinChange, Reports
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.transfer import Message, Transfer

_new = tuple.__new__


class Journal(Reports):
    def __init__(self, clock: Clock, limit: int) -> None:
        super().__init__()
        self._clock = clock
        self.count = 0
        """Transfers so far."""
        self.transfers: Log[Transfer] = Log(limit)
        self.pin_changes: Log[PinChange] = Log(max(limit, KEPT))
        self.instances: Log[int] | None = None
        """Where there are several controllers: the one that made each of the latest transfers."""
        self.findings = FindingLog()
        self.wanted: dict[int, bool] = {}
        """For each refused address where the controller's intent is known: was there data?"""
        self.silence: tuple[Rule, str] | None = None
        """A port's rule and explanation, should there be no transfer at all."""
        self.listeners: list[Callable[[Transfer | PinChange], None]] = []
        self.firmware: list[Callable[[], Finding | None]] = []
        """For each MCU on the bus: asks whether it has crashed or stalled."""

    def explain(self) -> None:
        """From now on, each transfer carries its register meaning."""
        self.meaning = self.meaning or []

    def fall_silent(self) -> None:
        """Nobody will read the transfers any more."""
        self.listeners.clear()
        self.transfers.full = self.transfers.limit = 0

    def report(self, rule: Rule, message: str, device: str = "") -> None:
        self.add(Finding(rule, self._clock.now, message, device))

    def add(self, finding: Finding) -> None:
        self.findings.add(finding)
        if self.fresh is not None:
            self.fresh.append(finding)

    def withdraw(self, finding: Finding) -> None:
        self.findings.withdraw(finding)

    def log_pin(self, change: PinChange) -> None:
        self.pin_changes.append(change)
        for listener in self.listeners:
            listener(change)

    def publish(self, messages: tuple[Message, ...], end_ns: int, stopped: bool) -> Transfer:
        """End a transfer: add its meaning, tie its findings to it, and log it."""
        if meaning := self.meaning:
            self.meaning = []
        transfer = _new(Transfer, (messages, end_ns, stopped, tuple(meaning) if meaning else ()))
        if self.fresh:
            for finding in self.fresh:
                finding.transfer = transfer
        self.fresh = None
        self.count += 1
        log = self.transfers
        log.entries.append(transfer)
        if len(log.entries) > log.full:
            log.trim()
        for listener in self.listeners:
            listener(transfer)
        return transfer
