"""The likelier causes of a mismatch, which are tried before the part is blamed."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from i2clab.captures.causes import MISMATCH, STRAY_POINTER, Mismatch
from i2clab.captures.causes.known_ids import identify, no_model
from i2clab.captures.causes.settings import (
    SET_UP_NS,
    LastUse,
    Setting,
    disputed,
    last_use,
    settings_of,
)
from i2clab.emulator.bus.journal import Journal
from i2clab.emulator.chip.registers.resets import AFTER_A_RESET, WAS_RESET
from i2clab.protocols.addresses import format_key
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.signatures import AddressTraffic
from i2clab.protocols.transfer import Transfer

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

CHECK_THE_PART = "check the part and its options"

READ_BACK_TRANSFERS = 8
"""A setting that is gone within so many, in one set-up, was more likely never taken than lost."""
MOST_UNEXPLAINED = 10_000
_LONGEST_ID = 2
_ID_TRANSFERS = 3
"""A pointer, and the read that follows it, lie within so many."""


class Reset(NamedTuple):
    """A reset that the replay has gone on from, and what it needs to take that back."""

    finding: Finding
    mismatches: Sequence[Mismatch]
    before: dict[str, int]
    """What the settings held, by name."""


class History:
    """What has been concluded about one chip."""

    def __init__(self) -> None:
        self.is_other_part = False
        self.resets_at_power_on: int | None = None
        """The model's count of resets, if the capture is said to begin with one."""
        self.unexplained: deque[Finding] = deque(maxlen=MOST_UNEXPLAINED)
        """Refusals and wrong results, which a reset that shows later accounts for."""
        self.suspected: tuple[str, list[Finding]] | None = None
        """A setting that was gone too soon to be sure of a reset, and its findings."""
        self.reported: Finding | None = None
        """A reset that the model has told from the chip's results."""
        self.reset: Reset | None = None


class Causes:
    """Turns the mismatches of each transfer into findings that name their cause.

    Args:
        journal: Takes the findings.
        recent: The latest transfers, which the replay keeps up to date.
        timed: Whether the capture has times.
        power_ons: If it is said to begin at power-on, each model's count of resets then.
    """

    def __init__(
        self,
        journal: Journal,
        recent: deque[Transfer],
        timed: bool,
        power_ons: "Mapping[Device, int]",
    ) -> None:
        self._journal, self._recent, self._timed = journal, recent, timed
        self._histories: dict[Device, History] = defaultdict(History)
        for device, resets in power_ons.items():
            self._histories[device].resets_at_power_on = resets

    def judge(self, transfer: Transfer, devices: "Iterable[Device]", found: list[Mismatch]) -> None:
        """Report what was ``found`` in a ``transfer`` in which these ``devices`` took part."""
        fresh = tuple(self._journal.fresh or ())
        self._recent.append(transfer._replace(meaning=tuple(self._journal.meaning or ())))
        for device in dict.fromkeys([*devices, *(mismatch.device for mismatch in found)]):
            history, label = self._histories[device], str(device)
            own = [mismatch for mismatch in found if mismatch.device is device]
            breaches = [finding for finding in fresh if finding.device == label]
            history.reported = next(
                (finding for finding in breaches if finding.rule == WAS_RESET.id), history.reported
            )
            strays = any(finding.rule.endswith(STRAY_POINTER) for finding in breaches)
            if (own or strays) and not history.is_other_part and not self._name_part(device):
                self._judge_chip(device, own)
        self._recent.pop()

    def _report(self, mismatches: Iterable[Mismatch], cause: str) -> list[Finding]:
        return [self._add(MISMATCH, m.device, f"{m.text}; {cause}", m.time_ns) for m in mismatches]

    def _add(self, rule: Rule, device: "Device", message: str, time_ns: int) -> Finding:
        finding = Finding(rule, time_ns, message, str(device))
        self._journal.add(finding)
        return finding

    def _name_part(self, device: "Device") -> bool:
        """If the chip has just sent another part's ID, say so once and for all."""
        last, address = self._recent[-1].messages[-1], device.address
        if address is None or device.ten_bit or not last.read or len(last.data) > _LONGEST_ID:
            return False
        latest = list(self._recent)[-_ID_TRANSFERS:]
        traffic = AddressTraffic(address, latest, False)
        traffic.reads = traffic.reads[-1:]
        identity = identify(traffic)
        if identity is None or identity.part.model == device.name:
            return False
        if identity.part.model:
            fix = f"so give --device {identity.part.model}@{format_key(address)}"
        else:
            fix = no_model(identity.part)
        self._add(MISMATCH, device, f"{identity}, {fix}", last.begins[-1])
        self._histories[device].is_other_part = True
        return True

    def _judge_chip(self, device: "Device", mismatches: list[Mismatch]) -> None:
        history = self._histories[device]
        history.unexplained += self._report(
            (mismatch for mismatch in mismatches if mismatch.refused_address),
            f"it may be busy, asleep, in reset or without power; else {CHECK_THE_PART}",
        )
        history.unexplained += self._report(
            (mismatch for mismatch in mismatches if mismatch.wrong_checksum),
            f"the checksum is wrong, so discard the data and look for noise; else {CHECK_THE_PART}",
        )
        rest = [m for m in mismatches if not (m.refused_address or m.wrong_checksum)]
        changed = disputed(device)
        if not device._register_files:  # It has no settings by which a reset could show.
            self._report(rest, CHECK_THE_PART)
        elif not (rest and changed):
            history.unexplained += self._report(rest, CHECK_THE_PART)
        elif history.reset and _are_kept(changed, history.reset):
            self._take_back(device, history.reset)
        elif all(setting.is_at_reset for setting in changed):
            self._judge_loss(device, list(changed), rest)
        elif history.resets_at_power_on == device._resets and self._are_untouched(device, changed):
            history.resets_at_power_on = None
            self._report(
                rest[:1],
                "it may still be running from before the capture, as when only the controller "
                f"restarts; leave out --from-power-on, or {CHECK_THE_PART}",
            )
            _forget_reset_values(device)
        else:
            self._report(rest, CHECK_THE_PART)

    def _last_use(self, device: "Device", setting: Setting) -> LastUse:
        return last_use(self._recent, str(device), setting.name)

    def _are_untouched(self, device: "Device", changed: dict[Setting, int]) -> bool:
        """Whether the model had these at their reset values only since it began so."""
        return all(
            setting.holds_reset(held) and not self._last_use(device, setting).kind
            for setting, held in changed.items()
        )

    def _judge_loss(self, device: "Device", lost: list[Setting], found: list[Mismatch]) -> None:
        """These settings are back at their reset values."""
        history, first = self._histories[device], lost[0]
        use = self._last_use(device, first)
        read = {access.name for access in self._recent[-1].meaning if access.kind == "read"}
        read -= use.maybe_after_reset(found[0].time_ns)
        others_kept = any(s.name in read and s.is_set for s in settings_of(device))
        waited = self._timed and found[0].time_ns - use.time_ns >= SET_UP_NS
        read_back = use.kind == "write" and not waited and use.transfers < READ_BACK_TRANSFERS
        suspected, history.suspected = history.suspected, None
        earlier = suspected[1] if suspected and suspected[0] != first.name else []
        if others_kept:
            self._report(found, f"that is its reset value, so it missed a write; {CHECK_THE_PART}")
        elif read_back and not (lost[1:] or earlier):
            cause = (
                f"that is its reset value, so it missed the write or was reset; {CHECK_THE_PART}"
            )
            history.suspected = first.name, self._report(found, cause)
        else:
            since = [finding for finding in history.unexplained if finding.time_ns > use.time_ns]
            history.unexplained.clear()
            for finding in (*earlier, *since, *self._take_refusals_behind(device, use.time_ns)):
                self._journal.withdraw(finding)
            self._go_on_from_reset(device, first, use, found)

    def _take_refusals_behind(self, device: "Device", since_ns: int) -> Iterator[Finding]:
        """A multiplexer's reset closes its channels, so the chips there cannot answer."""
        for chip in device.downstream(connected=False):
            unexplained = self._histories[chip].unexplained
            while unexplained and _is_refusal_since(unexplained[-1], since_ns):
                yield unexplained.pop()
            yield from self._take_refusals_behind(chip, since_ns)

    def _go_on_from_reset(
        self, device: "Device", lost: Setting, use: LastUse, found: list[Mismatch]
    ) -> None:
        history = self._histories[device]
        finding, history.reported = history.reported, None
        stands = finding and finding in self._journal.findings.entries
        if not (finding and stands and finding.time_ns > use.time_ns):
            doubt = ", or it never took the write" if use.kind == "write" else ""
            message = (
                f"{lost.name} is back at its reset value, so the chip was reset{doubt}; "
                f"{AFTER_A_RESET}"
            )
            finding = self._add(WAS_RESET, device, message, found[0].time_ns)
        before = {setting.name: setting.value for setting in settings_of(device) if setting.is_set}
        history.reset = Reset(finding, found, before)
        device._go_on_from_reset()
        doubtful = use.maybe_after_reset(found[0].time_ns)
        for setting in settings_of(device):
            if setting.name in doubtful:
                setting.forget()

    def _take_back(self, device: "Device", reset: Reset) -> None:
        """The chip still has another setting, so it was not reset after all."""
        self._journal.withdraw(reset.finding)
        for finding in self._report(reset.mismatches, CHECK_THE_PART):
            finding.transfer = reset.finding.transfer
            assert self._journal.fresh is not None
            self._journal.fresh.remove(finding)
        self._histories[device].reset = None
        _forget_reset_values(device)


def _is_refusal_since(finding: Finding, time_ns: int) -> bool:
    transfer = finding.transfer
    return finding.time_ns > time_ns and transfer is not None and not transfer.messages[-1].acked


def _are_kept(changed: Iterable[Setting], reset: Reset) -> bool:
    return all(reset.before.get(setting.name) == setting.value for setting in changed)


def _forget_reset_values(device: "Device") -> None:
    for setting in settings_of(device):
        if setting.is_at_reset:
            setting.forget()
