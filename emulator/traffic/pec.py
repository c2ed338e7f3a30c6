"""SMBus's packet error code, noticed and checked on any chip."""

from i2clab.emulator.traffic.counter import FindingCounter
from i2clab.protocols.checksums import PEC
from i2clab.protocols.findings import Rule
from i2clab.protocols.transfer import Transfer

BAD_PEC = Rule("bus.bad-pec", "warning", "A PEC is wrong, where the chip's others are right.")

ENOUGH_PACKETS = 32
"""Whether an address uses a PEC is settled after so many different packets."""
ENOUGH_OTHERS = 256
"""Or after so many transfers that cannot have one, with no right one between them."""
LONGEST_PACKET = 40
"""A process call with blocks of 32 bytes in all, with its addresses, counts and PEC."""
Sizes = tuple[int, ...]
"""The number of bytes in each message, negative for a read."""


def packet(transfer: Transfer) -> bytes:
    """The bytes of a transfer that could end in a PEC, with its addresses. Else none."""
    messages = transfer.messages
    first, last = messages[0], messages[-1]
    if len(messages) > 2 or len(last.raw) < 3 or last.cut or not transfer.stopped:
        return b""
    if first.key != last.key or last.ten_bit or 1 in last.nacks[:-1]:
        return b""
    if first is not last and (first.read or not last.read or 1 in first.nacks):
        return b""
    data = last.raw if first is last else first.raw + last.raw
    return data if len(data) <= LONGEST_PACKET else b""


def _sizes(transfer: Transfer) -> Sizes:
    return tuple(-len(m.raw) if m.read else len(m.raw) for m in transfer.messages)


def _command(transfer: Transfer) -> tuple[bytes, Sizes]:
    first = transfer.messages[0]
    return b"" if first.read else first.data[:1], _sizes(transfer)


class _Wrong:
    def __init__(self, first: Transfer) -> None:
        self.first = first
        self.count = 0
        self.places: list[int] = []


class PecWatch:
    """The packets of one address. One in 256 ends in a right PEC by chance, so most must."""

    def __init__(self, max_places: int) -> None:
        self._max_places = max_places
        self.packets = self.right = self._others = 0
        self._different: dict[bytes, bool] = {}
        """The first few, and whether each is right."""
        self._right_commands: set[tuple[bytes, Sizes]] = set()
        self._wrong: dict[tuple[bytes, Sizes], _Wrong] = {}

    @property
    def uses_pec(self) -> bool:
        right = sum(self._different.values())
        wrong = len(self._different) - right
        return right > max(2, wrong) or (right == 2 and not wrong)

    @property
    def is_settled(self) -> bool:
        unseen = self.packets >= ENOUGH_PACKETS and not self.right
        return unseen or len(self._different) >= ENOUGH_PACKETS

    def feed(self, transfer: Transfer) -> bool:
        """Return whether later transfers are still of interest."""
        if not (data := packet(transfer)):
            self._others += 1
            return bool(self.right) or self._others < ENOUGH_OTHERS
        is_right, command = not PEC.of(data), _command(transfer)
        self.packets += 1
        if len(self._different) < ENOUGH_PACKETS:
            self._different[data] = is_right
        if is_right:
            self.right += 1
            self._right_commands.add(command)
            return True
        wrong = self._wrong.setdefault(command, _Wrong(transfer))
        wrong.count += 1
        if len(wrong.places) < self._max_places:
            wrong.places.append(transfer.messages[-1].begins[-1])
        return self.uses_pec or not self.is_settled

    def expects_pec(self, transfer: Transfer) -> bool:
        """Whether such a packet had one before, or any of its size where none goes without."""
        if _command(transfer) in self._right_commands:
            return True
        with_pec = {sizes for _, sizes in self._right_commands}
        return _sizes(transfer) in with_pec and all(sizes in with_pec for _, sizes in self._wrong)

    def wrong(self) -> int:
        return sum(wrong.count for wrong in self._wrong.values() if self.expects_pec(wrong.first))

    def judge(self, counter: FindingCounter, name: str) -> None:
        if not self.uses_pec:
            return
        count = self.wrong()
        for wrong in (wrong for wrong in self._wrong.values() if self.expects_pec(wrong.first)):
            data, read = packet(wrong.first), wrong.first.messages[-1].read
            fix = "discard the reading" if read else "check how the driver works it out"
            text = (
                f"a {'read from' if read else 'write to'} {name} ends in 0x{data[-1]:02X}, but its "
                f"PEC is 0x{PEC.of(data[:-1]):02X} ({count:,} of {count + self.right:,} are "
                f"wrong); {fix}, and look for noise on the bus"
            )
            counter.add(
                BAD_PEC,
                wrong.places,
                text,
                kind=(name, read),
                transfer=wrong.first,
                count=wrong.count,
            )
