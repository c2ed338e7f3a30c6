"""Whether a first byte from 0xF0 to 0xF7 opens a 10-bit address, or is a chip at 0x78 to 0x7B.

The wire looks the same either way, so the rest of the traffic has to tell.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress

from i2clab.protocols.addresses import TEN_BIT, opens_ten_bit, ten_bit_opener
from i2clab.protocols.errors import CaptureError
from i2clab.protocols.transfer import Message, Transfer, message_key

ENOUGH_MESSAGES = 200
LOOKAHEAD = 20_000
"""The decision rests on at most this many transfers after the first that needs it."""
MAX_NEIGHBOURS = 4
"""More 10-bit chips than this are not expected behind one first byte."""
PMBUS_READINGS = range(0x78, 0x9F)


class AddressWidth:
    """Gives each transfer its addresses. ``traffic`` reads the capture again from its start.

    Without ``traffic`` the addresses were listed, and stay so unless the user says otherwise.
    """

    def __init__(
        self,
        ten_bit: bool | None,
        keys: Iterable[int],
        notices: list[str],
        traffic: Callable[[], Iterable[Transfer]] | None = None,
    ) -> None:
        self._notices, self._traffic = notices, traffic
        self._wide: dict[int, bool] = {}
        """By the first byte of a write."""
        for address in keys:
            self._wide[ten_bit_opener(address) if address & TEN_BIT else address << 1] = bool(
                address & TEN_BIT
            )
        if ten_bit is not None:
            self._wide = dict.fromkeys(range(0xF0, 0xF8, 2), ten_bit)

    def settle(self, transfer: Transfer) -> Transfer:
        if not any(message.raw and opens_ten_bit(message.raw[0]) for message in transfer.messages):
            return transfer
        messages: list[Message] = []
        for message in transfer.messages:
            address, raw = message.key, message.raw
            if raw and opens_ten_bit(raw[0]):
                opener = raw[0] & 0xFE
                if (
                    self._traffic
                    and opener not in self._wide
                    and message_key(raw, ()) != raw[0] >> 1
                ):
                    self._decide(opener, self._traffic(), transfer)
                if opener in self._wide:
                    address = message_key(raw, messages) if self._wide[opener] else raw[0] >> 1
            messages.append(message._replace(key=address))
        return transfer._replace(messages=tuple(messages))

    def _decide(self, opener: int, traffic: Iterable[Transfer], first: Transfer) -> None:
        seen = _Evidence(opener)
        seen.add(first)
        later = 0
        with suppress(CaptureError):  # Damage is reported when decoding reaches it.
            for transfer in traffic:
                seen.add(transfer)
                later += transfer.start_ns > first.start_ns
                if seen.count > ENOUGH_MESSAGES or later > LOOKAHEAD:
                    break
        self._wide[opener], reason = seen.verdict()
        chip = f"the 7-bit address 0x{opener >> 1:02X}"
        self._notices.append(
            f"the byte 0x{opener:02X} is read as the start of a 10-bit address, as {reason}; "
            f"--no-ten-bit reads it as {chip}"
            if self._wide[opener]
            else f"the byte 0x{opener:02X} is read as {chip}, as {reason}; "
            "--ten-bit reads it as the start of a 10-bit address"
        )


class _Evidence:
    def __init__(self, opener: int) -> None:
        self._opener = opener
        self.count = 0
        self._alone = False
        """It was acknowledged where no second address byte went with it."""
        self._seconds: set[int] = set()
        self._payload = self._pointer_read = False

    def add(self, transfer: Transfer) -> None:
        written = 0
        for message in transfer.messages:
            raw, nacks = message.raw, message.nacks
            if not raw or raw[0] & 0xFE != self._opener:
                written = 0
                continue
            self.count += 1
            if message.read:
                self._alone |= written < 2 and not nacks[0]
                self._pointer_read |= written > 2
                continue
            written = len(raw)
            self._payload |= written > 2
            if written == 1:
                self._alone |= not nacks[0] and transfer.stopped and not message.cut
            elif not nacks[1]:
                self._seconds.add(raw[1])

    def verdict(self) -> tuple[bool, str]:
        seconds = self._seconds
        if self._alone:
            return False, "it is answered with no second address byte"
        if not seconds:
            return True, "the byte after it is refused"
        if not self._payload and all(byte in PMBUS_READINGS for byte in seconds):
            return False, "the byte after it is a PMBus command"
        if len(seconds) == 1:
            return True, "the byte after it is always the same"
        if self._pointer_read and len(seconds) <= MAX_NEIGHBOURS:
            return True, "the byte after it has few values, and a register number follows"
        return False, "the byte after it varies like a register number"
