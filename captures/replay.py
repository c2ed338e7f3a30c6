"""Replay: run a capture through the models, to explain it and to judge it."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from i2clab.captures.causes import CLUES, REMEMBERED, Mismatch
from i2clab.captures.causes import MISMATCH as MISMATCH
from i2clab.captures.pins import PinFeed, Reading
from i2clab.emulator.bus.state import BusState
from i2clab.protocols.addresses import TEN_BIT
from i2clab.protocols.findings import Finding
from i2clab.protocols.transfer import Message, Transfer
from i2clab.protocols.units import to_ns

if TYPE_CHECKING:
    from i2clab.captures.causes.mismatches import Causes
    from i2clab.emulator.chip.device import Device

_ONLY_A_NACK = b"\1"


class Replay:
    """Runs transfers through models, which after a mismatch go on from what really happened.

    Args:
        devices: The models.
        pins: The capture's channels that go to their pins, if any.
        from_power_on: Whether the capture begins with the chips just reset.
        timed: Whether the capture has times.
    """

    def __init__(
        self, devices: "Sequence[Device]", pins: PinFeed | None, from_power_on: bool, timed: bool
    ) -> None:
        self.state = BusState(log_limit=0)
        self.state.replaying, self.state.timed = True, timed
        self.journal = self.state.journal
        self.journal.explain()
        self.journal.with_quantities = True
        self.judge_acks = True
        """False if the capture's ACKs are guesses."""
        self._pins = pins
        self._from_power_on = from_power_on
        self._timed = timed
        self.has_pins = bool(pins and pins.channels)
        self.run_until: Callable[[int], None] = lambda _: None
        """Move the clock, and the pins that the capture has, on to a time."""
        if timed:
            self.run_until = self._run_with_pins if self.has_pins else self.state.clock.run_until
        for device in devices:
            self.state.attach(device)
        self._recent: deque[Transfer] = deque(maxlen=REMEMBERED)
        self._mismatches: list[Mismatch] = []
        """Those of the open transfer."""
        self._power_ons: dict[Device, int] = {}
        limits = [to_ns(chip.interface_timeout) for chip in self.state.devices if timed]
        self._shortest_timeout_ns = min(filter(None, limits), default=math.inf)

    def begin(self, time_ns: int) -> None:
        """The capture starts."""
        self.state.clock.now = time_ns
        for device in self.state.devices:
            self._start(device)
        self.state.reroute()
        if self._pins:
            self._pins.begin(time_ns)

    def add(self, device: "Device") -> None:
        """Attach a model for a chip that the capture has not reached until now."""
        self.state.attach(device)
        self._start(device)

    def _start(self, device: "Device") -> None:
        device.reset()
        device.forget(self._from_power_on)
        if self._from_power_on:
            self._power_ons[device] = device._resets

    def lose_track(self, within: Transfer | None = None) -> None:
        """Traffic is missing, so the models forget what the chips hold.

        If it is missing ``within`` one transfer, only the chips that it addresses do.
        """
        devices: Iterable[Device] = self.state.devices
        if within:
            keys = [message.key for message in within.messages if message.key is not None]
            devices = dict.fromkeys(chip for key in keys for chip in self.state.routes.get(key, ()))
        else:
            self._from_power_on = False  # Nor is a chip that is added later as it was then.
        for device in devices:
            device.reset()
            device.forget(False)
        self._recent.clear()
        self.state.reroute()

    def readings(self) -> Iterable[Reading]:
        """What the pin-driven chips have done since the last call."""
        return self._pins.drain() if self._pins and self._pins.readings else ()

    def _run_with_pins(self, time_ns: int) -> None:
        assert self._pins
        self._pins.run_until(self.state.clock, time_ns)
        self.state.clock.run_until(time_ns)

    def transfer(self, transfer: Transfer) -> Transfer:
        """Replay a transfer, and return it with its meaning."""
        state, journal, messages = self.state, self.journal, transfer.messages
        selection, end_ns, stopped = state.selection, transfer.end_ns, transfer.stopped
        fresh: list[Finding] = []
        journal.fresh = fresh
        busy_address: int | None = None
        busy_until = 0
        may_time_out = end_ns - messages[0].start_ns > self._shortest_timeout_ns
        for message in messages:
            address, refused = message.key, message.nacks == _ONLY_A_NACK
            if refused and address == busy_address and message.ends[0] < busy_until:
                continue
            if address in state.routes:
                if may_time_out and not refused:
                    self._slow_message(message, address, messages)
                else:
                    self._message(message, address)
                if refused and len(chips := state.routes.get(address, [])) == 1:
                    busy_address, busy_until = address, chips[0].refuses_until_ns()
                else:
                    busy_until = 0
            selected, selection.selected = selection.selected, []
            # Where the capture ends, nobody knows how the transfer did.
            if message is not messages[-1] or (message.cut and stopped):
                for device in selected:
                    device.on_break()
        engaged, selection.engaged = selection.engaged, []
        self.run_until(end_ns)
        if stopped:
            for device in engaged:
                device.on_stop()
        if self._mismatches or (fresh and any(f.rule.endswith(CLUES) for f in fresh)):
            found, self._mismatches = self._mismatches, []
            self._causes.judge(transfer, engaged, found)
        if not self._timed:
            for finding in fresh:
                finding.time_ns = transfer.start_ns
        state.stretch_ns = 0
        transfer = journal.publish(messages, end_ns, stopped)
        self._recent.append(transfer)
        return transfer

    @cached_property
    def _causes(self) -> "Causes":
        from i2clab.captures.causes.mismatches import Causes

        return Causes(self.journal, self._recent, self._timed, self._power_ons)

    def _slow_message(self, message: Message, address: int, messages: Sequence[Message]) -> None:
        """As `_message`, in a transfer that lasts long enough for a chip to give it up."""
        from i2clab.captures.causes import time_outs

        state = self.state
        chip, *others = state.routes[address]
        limit = to_ns(chip.interface_timeout) + state.slack_ns
        pause = None
        if chip.interface_timeout and message.acked and not others:
            pause = time_outs.first_pause(message, messages, limit)
        given_up = pause is not None and time_outs.is_given_up(message, pause)
        self._message(time_outs.before(message, pause) if pause and given_up else message, address)
        # The times in a decoded file may be those of its lines, so there the chip must show it.
        if pause and (given_up or state.slack_ns):
            chip._report_pause(pause.length_ns)
        if given_up:
            state.deselect(chip)
            chip.on_timeout()

    def _message(self, message: Message, address: int) -> None:
        state, raw, nacks, ends = self.state, message.raw, message.nacks, message.ends
        read = raw[0] & 1 == 1
        first = 2 if address & TEN_BIT and not read else 1
        acked = not (nacks[0] or nacks[first - 1])
        self.run_until(ends[first - 1])
        listening = state.routes.get(address, ())
        chips: list[Device] = []
        state.selection.selected = chips
        for device in listening:
            if device.observe_start(address & ~TEN_BIT, read, acked):
                chips.append(device)
        if not chips and address in state.shared:
            return  # A chip that has no model may have answered.
        if listening and acked != bool(chips):
            if self.judge_acks:
                self._mismatch(listening[0], *_answers(acked, "its address"), not acked)
            chips.clear()
            return
        state.engage(address, read)
        if not (data := raw[first:]):
            return
        # One chip may take all the data at once, if nothing else happens meanwhile.
        if (
            len(chips) == 1
            and not self.has_pins
            and state.clock.due > ends[-1]
            and 1 not in (nacks[:-1] if read else nacks)
            and (expected := (device := chips[0]).observe_message(data, read)) is not None
        ):
            if expected != data:
                self._wrong_data(device, message, expected)
            self.run_until(ends[-1])
        elif read:
            self._read_bytes(message, first)
        else:
            self._write_bytes(message, first)

    def _read_bytes(self, message: Message, first: int) -> None:
        for index, byte in enumerate(message.raw[first:], first):
            self.run_until(message.begins[index])
            if not (devices := self.state.selection.selected.copy()):
                return
            expected = 0xFF
            for device in devices:
                expected &= device.observe_read(byte)
            if expected != byte:
                source = self._source(index - first)
                self._mismatch(devices[0], f"sent 0x{byte:02X} {source}", f"0x{expected:02X}")
            if message.nacks[index]:
                return

    def _write_bytes(self, message: Message, first: int) -> None:
        raw, nacks, ends = message.raw, message.nacks, message.ends
        for index in range(first, len(raw)):
            self.run_until(ends[index])
            if not (devices := self.state.selection.selected.copy()):
                return
            byte, acked, taken = raw[index], not nacks[index], False
            for device in devices:
                if device.observe_write(byte, acked):
                    taken = True
            if acked != taken:
                if self.judge_acks:
                    self._mismatch(devices[0], *_answers(acked, f"the byte 0x{byte:02X}"))
                return

    def _wrong_data(self, device: "Device", message: Message, expected: bytes) -> None:
        """Report the first byte that differs, in data that the chip took at once."""
        data = message.data
        index, *more = [n for n, byte in enumerate(data) if byte != expected[n]]
        self.run_until(message.begins[message.header_size + index])
        cell = device._first_cell
        where = "" if cell is None else f" ([0x{cell + index:04X}])"
        others = f" ({len(more)} more in this read differ)" if more else ""
        real = f"sent 0x{data[index]:02X} as byte {index}{where}"
        self._mismatch(device, real, f"0x{expected[index]:02X}{others}")

    def _source(self, index: int) -> str:
        last = self.journal.meaning[-1] if self.journal.meaning else None
        named = last and last.kind == "read" and last.name
        return f"as byte {index}" + (f" ({named})" if named else "")

    def _mismatch(self, device: "Device", real: str, model: str, refused: bool = False) -> None:
        """Its cause is looked for when the transfer ends. ``refused``: it refused its address."""
        text = f"the chip {real}, where the model gives {model}"
        if not self.judge_acks:
            text += " (or a transfer failed, which the log would not show)"
        now = self.state.clock.now
        self._mismatches.append(Mismatch(device, now, text, refused, device._sent_wrong_checksum))


def _answers(acked: bool, what: str) -> tuple[str, str]:
    if acked:
        return f"acknowledged {what}", "a NACK"
    return f"did not acknowledge {what}", "an ACK"
