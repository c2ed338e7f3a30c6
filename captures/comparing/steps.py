"""From transfers to each chip's steps: what the controller did, without what was measured."""

from collections.abc import Hashable, Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple

from i2clab.captures.board import Board
from i2clab.captures.comparing.chips import Channels, Place
from i2clab.captures.comparing.registers import Schemas
from i2clab.captures.comparing.traffic import Traffic
from i2clab.captures.replay import Replay
from i2clab.emulator.chip.device import Device
from i2clab.emulator.report import plural, shorten
from i2clab.protocols.transfer import Access, Message, Transfer
from i2clab.protocols.units import hex_bytes

MEMORY = "["
"""The names of memory cells begin with this."""
SHOWN_BYTES = 16
_WRITE_KINDS = ("write", "select", "data", "ignore")


class Verb(StrEnum):
    WRITE = "write"
    DATA = "data"
    """What goes to a display's or an EEPROM's memory."""
    READ = "read"
    PROBE = "probe"
    """An address with no data."""
    NACK = "NACK"
    """An address that is not acknowledged."""
    WRONG_PEC = "wrong PEC"


class Action(NamedTuple):
    """All that is compared of a step. Two with the same verb and name differ only in value."""

    verb: Verb
    name: str
    value: Hashable = None
    refused: bool = False
    """Whether a written byte was not acknowledged."""


class Step(NamedTuple):
    """A write to one register, or else a whole message."""

    action: Action
    message: Message
    transfer: Transfer
    accesses: Sequence[Access] = ()
    """Empty where no model explains it."""
    pointer: Message | None = None
    """For a read that a model explains: the write in its transfer that says what to read."""

    @property
    def restarted(self) -> bool:
        """Whether its message follows a repeated START."""
        return self.message is not self.transfer.messages[0]

    @property
    def start_ns(self) -> int:
        return (self.pointer or self.message).start_ns

    @property
    def end_ns(self) -> int:
        return self.message.ends[-1]

    def __str__(self) -> str:
        verb, name, _, refused = self.action
        data = self.message.data
        if verb is Verb.NACK:
            return f"a {name} whose address gets a NACK"
        if verb is Verb.WRONG_PEC:
            return f"a {name} with a wrong PEC"
        if verb is Verb.PROBE:
            return f"probe ({name} of no bytes)"
        if verb is Verb.READ:
            size = plural(len(data), "byte")
            return f"read {shorten(name, 60)} ({size})" if name else f"read {size}"
        if not self.accesses:
            text = first_bytes(data)
        elif name.startswith(MEMORY):
            text = f"{name} = {first_bytes(bytes(access.value for access in self.accesses))}"
        else:
            text = str(self.accesses[0])
        return f"write {text}" + (", which gets a NACK" if refused else "")


class ChipSteps(NamedTuple):
    """One chip's steps in both captures."""

    chip: str
    good: list[Step]
    bad: list[Step]


def first_bytes(data: bytes) -> str:
    more = f" ... ({len(data):,} bytes)" if len(data) > SHOWN_BYTES else ""
    return hex_bytes(data[:SHOWN_BYTES]) + more


class _MarkingReplay(Replay):
    """Notes where each message's accesses begin in its transfer's meaning."""

    found_wrong_pec = False
    """Whether a model that checks the PEC itself did so in the latest transfer."""
    _messages: Sequence[Message] = ()
    """Those of the latest transfer as the models got them, which is without a PEC."""

    def transfer(self, transfer: Transfer) -> Transfer:
        self._messages = transfer.messages
        self._marks: dict[int, int] = {}
        findings = self.journal.findings.entries
        before = len(findings)
        replayed = super().transfer(transfer)
        self.found_wrong_pec = any(f.rule.endswith(".bad-pec") for f in findings[before:])
        return replayed

    def _message(self, message: Message, address: int) -> None:
        self._marks[id(message)] = len(self.journal.meaning or ())
        super()._message(message, address)

    def by_message(self, meaning: Sequence[Access]) -> list[Sequence[Access]]:
        """Share the latest transfer's ``meaning`` out. Empty if the models did not get it."""
        parts: list[Sequence[Access]] = []
        end = len(meaning)
        for message in reversed(self._messages):
            start = self._marks.get(id(message), end)
            parts.append(meaning[start:end])
            end = start
        self._messages = ()
        return parts[::-1]


class Steps:
    """The steps of each chip in some traffic.

    Args:
        traffic: One side of a comparison.
        devices: Models that nothing else uses.
        channels: Knows which addresses are behind multiplexers.
    """

    def __init__(self, traffic: Traffic, devices: Sequence[Device], channels: Channels) -> None:
        self.traffic = traffic
        self.of: dict[Place, list[Step]] = {}
        self._replay = replay = _MarkingReplay(devices, None, False, traffic.exact_times)
        replay.judge_acks = traffic.shows_acks
        replay.journal.with_quantities = False
        chips = replay.state.devices
        self.schemas = Schemas(chips)
        self._names = {address: chip.name for chip in chips for address in chip.listens()}
        self._terse = {chip.address for chip in chips if chip.terse}
        self._pointers: dict[Place, Step] = {}
        """A write that only sets the pointer is no step of its own if a read follows it."""
        if traffic.transfers:
            replay.begin(traffic.transfers[0].start_ns)
        board = Board(replay, {}, lambda: traffic.transfers, [])
        places = channels.places(traffic.transfers)
        for index, transfer in enumerate(traffic.transfers):
            if index in traffic.gaps:
                board.lose_track()
            (replayed,) = board.replayed([transfer])
            assert isinstance(replayed, Transfer)
            explained = replay.by_message(replayed.meaning)
            has_wrong_pec = bool(chips) and (not explained or replay.found_wrong_pec)
            for number, message in enumerate(transfer.messages):
                if (place := next(places)) is None:
                    continue
                if not has_wrong_pec:
                    self._add(place, message, transfer, explained[number] if chips else ())
                elif message is transfer.messages[-1]:
                    action = Action(Verb.WRONG_PEC, "read" if message.read else "write")
                    self.of.setdefault(place, []).append(Step(action, message, transfer))
            if index in traffic.unfinished:
                replay.lose_track(transfer)

    def name_at(self, place: Place) -> str | None:
        """The name of the model for that chip, if it has one."""
        if place.channel:  # Each channel may have another kind.
            for step in self.of.get(place, ()):
                if step.accesses:
                    return step.accesses[0].device.partition("@")[0]
        return self._names.get(place.address)

    def _add(
        self, place: Place, message: Message, transfer: Transfer, accesses: Sequence[Access]
    ) -> None:
        steps = self.of.setdefault(place, [])
        if (pointer := self._pointers.pop(place, None)) and not message.read:
            steps.append(pointer)
        data, direction = message.data, "read" if message.read else "write"
        if not message.acked:
            steps.append(Step(Action(Verb.NACK, direction), message, transfer))
        elif not data:
            steps.append(Step(Action(Verb.PROBE, direction), message, transfer))
        elif message.read:
            named = [a for a in accesses if a.kind == "read" and a.name]
            asked = pointer.message if pointer and pointer.transfer is transfer else None
            steps.append(Step(_read(named, len(data)), message, transfer, named, asked))
        else:
            named = [a for a in accesses if a.kind in _WRITE_KINDS and a.name]
            refused = 1 in message.nacks
            if named:
                steps += (Step(a, message, transfer, own) for a, own in self._writes(named))
                if refused:
                    steps[-1] = steps[-1]._replace(action=steps[-1].action._replace(refused=True))
            elif refused or place.address not in self._terse:
                step = Step(_raw_write(data, refused), message, transfer)
                if not refused and len(accesses) == 1 and accesses[0].kind == "select":
                    self._pointers[place] = step
                else:
                    steps.append(step)

    def _writes(self, accesses: list[Access]) -> Iterator[tuple[Action, Sequence[Access]]]:
        if (name := accesses[0].name).startswith(MEMORY):
            yield Action(Verb.DATA, name, tuple(access.value for access in accesses)), accesses
            return
        for access in accesses:
            verb = Verb.DATA if access.kind == "data" else Verb.WRITE
            yield Action(verb, access.name, self.schemas.written(access)), (access,)


def _read(accesses: Sequence[Access], size: int) -> Action:
    if accesses and accesses[0].name.startswith(MEMORY):
        return Action(Verb.READ, accesses[0].name, size)
    names = dict.fromkeys([access.name for access in accesses])
    name = ", ".join(names)
    drains_a_fifo = len(names) < len(accesses) or "FIFO" in name
    return Action(Verb.READ, name, None if drains_a_fifo else size)


def _raw_write(data: bytes, refused: bool) -> Action:
    """With no model, the first of several bytes is taken for a register."""
    return Action(Verb.WRITE, f"0x{data[0]:02X}" if len(data) > 1 else "", data, refused)
