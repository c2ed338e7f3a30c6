"""Takes the PEC off a transfer before a model that knows none sees it."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import TYPE_CHECKING

from i2clab.captures.replay import Replay
from i2clab.emulator.traffic.pec import PecWatch, packet
from i2clab.protocols.checksums import PEC
from i2clab.protocols.transfer import Access, Transfer

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

FIRST_TRANSFERS = 16
"""An address with no right PEC among so many has none."""
LOOKAHEAD = 20_000


class PecFilter:
    """``traffic`` reads the capture again from its start; it is None for a live stream."""

    def __init__(self, replay: Replay, traffic: Callable[[], Iterable[Transfer]] | None) -> None:
        self._replay, self._traffic = replay, traffic
        self.watched = {
            address: FIRST_TRANSFERS for chip in replay.state.devices for address in chip.listens()
        }
        """Only transfers to these addresses need come here. Each has so many chances left."""
        self._watches: dict[int, PecWatch] = {}

    def replay(self, transfer: Transfer) -> Transfer:
        """As `Replay.transfer`."""
        address, data = transfer.messages[0].key or 0, packet(transfer)
        is_right = bool(data) and not PEC.of(data)
        chips = self._replay.state.routes.get(address)
        if is_right and chips and address not in self._watches:
            self._look_into(address, chips[0])
        if (watch := self._watches.get(address)) is None:
            if address in self.watched:
                self.watched[address] -= 1
                if not self.watched[address]:
                    del self.watched[address]
            return self._replay.transfer(transfer)
        if is_right or not self._traffic:
            watch.feed(transfer)
        if not (data and chips and watch.uses_pec and watch.expects_pec(transfer)):
            return self._replay.transfer(transfer)
        if is_right:
            return self._without_pec(transfer)
        last = transfer.messages[-1]
        if not (last.read or last.nacks[-1]):  # The chip may or may not have taken it.
            self._replay.lose_track(transfer)
        kind, text = "read" if last.read else "write", "a wrong PEC, so the data is not used"
        self._replay.journal.meaning = [Access(str(chips[0]), kind, "", 0, lambda _: text)]
        return self._replay.journal.publish(transfer.messages, transfer.end_ns, True)

    def _look_into(self, address: int, chip: "Device") -> None:
        if _knows_pec(chip):
            del self.watched[address]
            return
        watch = PecWatch(0)
        for transfer in islice(self._traffic() if self._traffic else (), LOOKAHEAD):
            if transfer.messages[0].key == address:
                watch.feed(transfer)
                if watch.is_settled:
                    break
        if watch.uses_pec or not self._traffic:
            self._watches[address] = watch
        else:
            del self.watched[address]

    def _without_pec(self, transfer: Transfer) -> Transfer:
        *earlier, last = transfer.messages
        nacks = last.nacks[:-2] + (last.nacks[-1:] if last.read else last.nacks[-2:-1])
        cut = last._replace(
            raw=last.raw[:-1], nacks=nacks, begins=last.begins[:-1], ends=last.ends[:-1]
        )
        findings = self._replay.journal.findings.entries
        before = len(findings)
        replayed = self._replay.transfer(transfer._replace(messages=(*earlier, cut)))
        whole = transfer._replace(meaning=replayed.meaning)
        for finding in findings[before:]:
            if finding.transfer is replayed:
                finding.transfer = whole
        return whole


def _knows_pec(chip: "Device") -> bool:
    """A model that was learned from a capture has the PEC among its bytes."""
    from i2clab.emulator.chip.derived import learned

    commands = getattr(chip, "commands", ())
    checksums = (getattr(owner, "checksum", None) for owner in (chip, *commands))
    return (
        any(rule.id.endswith(".bad-pec") for rule in chip.rules())
        or any(getattr(checksum, "addressed", False) for checksum in checksums)
        or getattr(chip, "crc", None) == "pec"
        or any(base.__module__ == learned.__name__ for base in type(chip).__mro__)
    )
