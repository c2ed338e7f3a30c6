"""Replay: run a capture through the models, to explain it and to judge it."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import and_
from typing import TYPE_CHECKING

from i2clab.captures.pins import PinFeed, Reading
from i2clab.emulator.bus.state import BusState
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.transfer import Message, Transfer

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

MISMATCH = Rule("model.mismatch", "error", "The real chip answered otherwise than its model.")


class Replay:
    """The models follow the real chips: after a mismatch they go on from what really happened."""

    def __init__(
        self, devices: "Sequence[Device]", pins: PinFeed | None, from_power_on: bool, timed: bool
    ) -> None:
        self.bench = BusState(log_limit=0)
        self.bench.replaying, self.bench.timed = True, timed
        self.journal = self.bench.journal
        self.journal.explain()
        self._pins = pins
        self._from_power_on = from_power_on
        self._timed = timed
        for device in devices:
            self.bench.attach(device)

    def begin(self, time_ns: int) -> None:
        """The capture starts."""
        self.bench.clock.now = time_ns
        for device in self.bench.devices:
            device.reset()
            device.forget(self._from_power_on)
        self.bench.reroute()
        if self._pins:
            self._pins.begin(time_ns)

    def lose_track(self) -> None:
        for device in self.bench.devices:
            device.reset()
            device.forget(False)
        self.bench.reroute()

    def readings(self) -> Iterable[Reading]:
        """What the pin-driven chips have done since the last call."""
        return self._pins.drain() if self._pins and self._pins.readings else ()

    def run_until(self, time_ns: int) -> None:
        if self._pins and self._pins.channels:
            self._pins.run_until(self.bench.clock, time_ns)
        if self._timed:
            self.bench.clock.run_until(time_ns)

    def transfer(self, transfer: Transfer) -> Transfer:
        """Replay a transfer, and return it with its meaning."""
        bench = self.bench
        fresh: list[Finding] = []
        self.journal.fresh = fresh
        deaf_key, deaf_until = None, 0
        for message in transfer.messages:
            key = message[0]
            if key == deaf_key and message[2] == b"\1" and message[5][0] < deaf_until:
                continue
            if key in bench.routes:
                self._message(message, key)
                chips = bench.routes.get(key, ())
                deaf_key, deaf_until = key, chips[0]._deaf_until_ns() if len(chips) == 1 else 0
            last = message is transfer.messages[-1]
            selected, bench.selection.selected = bench.selection.selected, []
            # Where the capture ends, nobody knows how the transfer did.
            if (message.cut or not last) and (transfer.stopped or not last):
                for device in selected:
                    device.on_break()
        engaged, bench.selection.engaged = bench.selection.engaged, []
        self.run_until(transfer.end_ns)
        for device in engaged if transfer.stopped else ():
            device.on_stop()
        if not self._timed:
            for finding in fresh:
                finding.time_ns = transfer.start_ns
        bench.stretch_ns = 0
        return self.journal.publish(*transfer[:3])

    def _message(self, message: Message, key: int) -> None:
        bench, first = self.bench, message.header_size
        address, read, acked = message.address or 0, message.read, message.acked
        self.run_until(message.ends[first - 1])
        listening = bench.routes.get(key, [])
        bench.selection.selected = [d for d in listening if d.observe_start(address, read, acked)]
        if key in bench.shared and not bench.selection.selected:
            return  # A chip that has no model may have answered.
        if listening and acked != bool(bench.selection.selected):
            self._mismatch(listening[0], *_answers(acked, "its address"))
            bench.selection.selected = []
        bench.engage(key, read)
        if len(bench.selection.selected) == 1 and self._at_once(
            bench.selection.selected[0], message
        ):
            return
        for index in range(first, len(message.raw)):
            self.run_until((message.begins if read else message.ends)[index])
            if not (devices := tuple(bench.selection.selected)):
                return
            byte, acked = message.raw[index], not message.nacks[index]
            if read:
                expected = reduce(and_, [device.observe_read(byte) for device in devices])
                if expected != byte:
                    source = self._source(index - first)
                    self._mismatch(devices[0], f"sent 0x{byte:02X} {source}", f"0x{expected:02X}")
                if not acked:
                    return
            elif acked != any([d.observe_write(byte, acked) for d in devices]):  # noqa: C419
                self._mismatch(devices[0], *_answers(acked, f"the byte 0x{byte:02X}"))
                return

    def _at_once(self, device: "Device", message: Message) -> bool:
        """Whether the chip takes the data whole, which it may if nothing else happens meanwhile."""
        data, read = message.data, message.read
        if (self._pins and self._pins.channels) or self.bench.clock.due <= message.ends[-1]:
            return False
        if not data or 1 in message.nacks[: -1 if read else None]:
            return False
        if (taken := device._observe_whole(data, read)) is None:
            return False
        cell, expected = taken
        if expected != data:
            first, *more = [n for n, byte in enumerate(data) if byte != expected[n]]
            self.run_until(message.begins[message.header_size + first])
            real = f"sent 0x{data[first]:02X} as byte {first} ([0x{cell + first:04X}])"
            others = f" ({len(more)} more in this read differ)" * bool(more)
            self._mismatch(device, real, f"0x{expected[first]:02X}{others}")
        self.run_until(message.ends[-1])
        return True

    def _source(self, index: int) -> str:
        last = self.journal.meaning[-1] if self.journal.meaning else None
        named = last and last.kind == "read" and last.name
        return f"as byte {index}" + (f" ({named})" if named else "")

    def _mismatch(self, device: "Device", real: str, model: str) -> None:
        self.journal.report(
            MISMATCH,
            f"the chip {real}, where the model gives {model}; check the part and its options",
            str(device),
        )


def _answers(acked: bool, what: str) -> tuple[str, str]:
    if acked:
        return f"acknowledged {what}", "a NACK"
    return f"did not acknowledge {what}", "an ACK"
