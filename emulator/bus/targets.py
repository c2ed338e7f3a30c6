"""The target side of the bus, a byte at a time. Every controller and port drives this."""

from collections.abc import Callable, Sequence
from enum import Enum
from typing import TYPE_CHECKING

from i2clab.emulator.bus.injector import Injector, LineFault
from i2clab.emulator.bus.state import BusState, ChipSelection
from i2clab.protocols.addresses import (
    ALERT_RESPONSE,
    TEN_BIT,
    opens_ten_bit,
    ten_bit_key,
    ten_bit_opener,
)
from i2clab.protocols.errors import DeclarationError
from i2clab.protocols.transfer import Message, Transfer, message_key
from i2clab.protocols.units import MILLISECOND, to_ns

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device


class Phase(Enum):
    """What the chips take the next byte for."""

    IDLE, ADDRESS, SECOND_ADDRESS, WRITE, READ = range(5)


_IDLE, _ADDRESS, _SECOND_ADDRESS, _WRITE, _READ = Phase  # A member's look-up is slow.
_new = tuple.__new__
SHORTEST_TIMEOUT_NS = MILLISECOND
"""No chip minds a pause below this, so it need not be looked into."""


class Targets:
    """Hands bus events to the addressed chips and logs what was on the wire. No time passes here.

    For each byte call `begin_byte`, then `write` or, while `sending`, `read`; then `clocked` with
    what the wire carried. Chips that answer together are wired-AND. Each controller has its own.
    """

    def __init__(self, state: BusState, selection: ChipSelection, injector: Injector) -> None:
        self._state, self.selection = state, selection
        self._journal = state.journal
        self.clock = state.clock
        self.injector = injector
        self.busy = False
        """Whether a transfer is open."""
        self.held_until_ns = 0
        """When the latest stretch ends."""
        self.times_out = True
        """False where a pause in a transfer may be this computer's doing, and not the driver's."""
        self._start_ns = self._moved_ns = 0
        self.whole: Message | None = None
        """The open message's first bytes, where they were carried in one go."""
        self.offers: dict[Device, int] = {}
        """The byte that each chip is sending."""
        self._phase = _IDLE
        self._messages: list[Message] = []
        self._steps: list[tuple[int, bool, int, int]] = []
        """Its other bytes, each with its NACK and its times."""
        self._cut = ""
        self._opener = 0
        self._faults: Injector | None = None
        """Set while a fault may touch the byte under way."""

    @property
    def sending(self) -> bool:
        return self._phase is _READ

    @property
    def idle(self) -> bool:
        """Whether the chips wait for a START."""
        return self._phase is _IDLE

    @property
    def answering(self) -> bool:
        """Whether a chip takes part in the open message."""
        return bool(self.selection.selected)

    @property
    def timeout_ns(self) -> int:
        """How long the controller waits for a chip that stretches the clock."""
        return self._state.timeout_ns

    @timeout_ns.setter
    def timeout_ns(self, nanoseconds: int) -> None:
        self._state.timeout_ns = nanoseconds

    @property
    def roots(self) -> "list[Device]":
        """The chips that are behind no multiplexer."""
        return self._state.roots

    def listening(self, address: int | None) -> "Sequence[Device]":
        """The chips that hear this address now."""
        return self._state.routes.get(address, ()) if address is not None else ()

    def clashes(self) -> "dict[int, list[Device]]":
        """The addresses that several chips answer, other than by design."""
        state = self._state
        return {
            address: chips
            for address, chips in state.routes.items()
            if chips[1:] and address not in state.shared
            if len({chip._bus_number for chip in chips} - {None}) < len(chips)
        }

    def on_deselect(self, action: "Callable[[Device], None]") -> None:
        """Call this when a chip is reset in mid-message."""
        self.selection.on_deselect = action

    def take_stretch(self) -> int:
        """How long the chips want to hold SCL now. Asking carries the wish out."""
        held, self._state.stretch_ns = self._state.stretch_ns, 0
        if held:
            self.held_until_ns = self.clock.now + held
        return held

    def start(self) -> None:
        if self.busy:
            if self.clock.now - self._moved_ns > SHORTEST_TIMEOUT_NS:
                self._after_pause()
            self._end_message(clean=False)
        else:
            self.busy, self._journal.fresh = True, []
            if self._steps or self._cut:  # Clocks on an idle bus.
                self._steps, self._cut = [], ""
        self._phase = _ADDRESS
        self._start_ns = self._moved_ns = self.clock.now

    def begin_byte(self) -> LineFault | None:
        """Trigger the faults that are due. The caller carries out what they do to the lines."""
        if self.clock.now - self._moved_ns > SHORTEST_TIMEOUT_NS:
            self._after_pause()
        if self._journal.count < self.injector.fault_free_until:
            self._faults = None
            return None
        self._faults = self.injector
        return self.injector.begin_byte(self.bytes_so_far())

    def _after_pause(self) -> None:
        whole = self.whole
        self.stood_still(max(self._moved_ns, whole.ends[-1] if whole and whole.raw else 0))

    def stood_still(self, since_ns: int) -> None:
        """SCL has not moved from then until now. Chips that have a time-out leave the transfer."""
        pause = self.clock.now - max(since_ns, self.held_until_ns)
        self._moved_ns = self.clock.now
        for device in tuple(self.selection.engaged) if self.times_out else ():
            if 0 < to_ns(device.interface_timeout) < pause:
                device._report_pause(pause)
                self._state.deselect(device)
                device.on_timeout()

    def bytes_so_far(self) -> int:
        count = len(self._steps) + (len(self.whole.raw) if self.whole else 0)
        for message in self._messages:
            count += len(message.raw)
        return count

    def select(self, address: int, read: bool) -> "list[Device]":
        """A whole address has been sent. Returns the chips that acknowledge it."""
        selection, selected = self.selection, []
        for device in self._state.routes.get(address, ()):
            if device.on_start(address & ~TEN_BIT, read):
                selected.append(device)
        selection.selected = selected
        self._phase = _READ if read else _WRITE
        if selected != selection.engaged or address == ALERT_RESPONSE:
            self._state.engage(address, read, self._messages)
        return selected

    def lose_track(self) -> None:
        """The chips stop following the message, until the next START."""
        self._break_off()
        self._phase = _IDLE

    def write(self, byte: int) -> bool:
        """The controller sent eight bits. Returns whether a chip acknowledges."""
        phase = self._phase
        if self._faults:
            byte ^= self._faults.flip
            if self._faults.refuse:
                self._refuse(byte, self._faults.unplug)
                return False
        if phase is _WRITE:
            acked = False
            for device in tuple(self.selection.selected):
                if device.on_write(byte):
                    acked = True
            return acked
        if phase is _SECOND_ADDRESS:
            return bool(self.select(ten_bit_key(self._opener, byte), read=False))
        if phase is not _ADDRESS:
            return False
        if not opens_ten_bit(byte):
            return bool(self.select(byte >> 1, byte & 1 == 1))
        if not byte & 1:
            self._phase, self._opener = _SECOND_ADDRESS, byte
            return any(
                address & TEN_BIT and ten_bit_opener(address) == byte
                for address in self._state.routes
            )
        return bool(self.select(message_key(bytes([byte]), self._messages) or 0, read=True))

    def read(self) -> int:
        """The next byte that the chips send."""
        offers, sender = {}, self._faults.sender if self._faults else None
        for device in tuple(self.selection.selected):
            offers[device] = sender(device, self.bytes_so_far()) if sender else device.on_read()
        return self.offer(offers)

    def offer(self, offers: "dict[Device, int]") -> int:
        """As `read`, where the caller has asked the chips."""
        self.offers, value = offers, 0xFF
        for device, byte in offers.items():
            if not isinstance(byte, int) or not 0 <= byte <= 0xFF:
                raise DeclarationError(f"{device}: on_read gave {byte!r}; return a byte, 0 to 255")
            if device in self.selection.selected:
                value &= byte
        if self._faults and (self._faults.flip or self._faults.replace is not None):
            sent = value if self._faults.replace is None else self._faults.replace
            self.offers = dict.fromkeys(offers, sent ^ self._faults.flip)
            return self.offered()
        return value

    def offered(self) -> int:
        """The byte being sent, less the share of any chip that was reset since `read`."""
        value = 0xFF
        for device in self.selection.selected:
            value &= self.offers.get(device, 0xFF)
        return value

    def holds_ack(self) -> bool:
        """False when the chip that was to acknowledge a write has been reset since."""
        return self._phase is not _WRITE or bool(self.selection.selected)

    def clocked(self, byte: int, acked: bool, begin_ns: int, end_ns: int) -> None:
        """A byte and its ACK bit have passed."""
        if self._faults and self._phase is not _READ:
            byte ^= self._faults.flip  # The log shows what the chips got.
        self._steps.append((byte, not acked, begin_ns, end_ns))
        self._moved_ns = end_ns
        if self._phase is _READ and not acked:
            self.end_read()

    def end_read(self) -> None:
        """The controller has answered a byte with a NACK, and the chips let go of SDA."""
        self._phase, self.offers = _IDLE, {}

    def cut(self, bits: str) -> None:
        """Bits that will not become a byte: a START or STOP follows."""
        self._cut = bits

    def stop(self, stopped: bool = True) -> Transfer | None:
        """End the transfer. With ``stopped`` false it is logged without a STOP."""
        if not self.busy:
            return None
        if self.clock.now - self._moved_ns > SHORTEST_TIMEOUT_NS and not self.injector.stuck:
            self._after_pause()
        self._end_message(stopped)
        engaged, self.selection.engaged = self.selection.engaged, []
        for device in engaged if stopped else ():
            device.on_stop()
        if self.injector.stuck and self.times_out and not stopped:
            for device in engaged:
                if device.interface_timeout:  # A stuck line outlasts it.
                    device.on_timeout()
        self._phase, self.busy = _IDLE, False
        messages, self._messages = tuple(self._messages), []
        if self._journal.count >= self.injector.fault_free_until:
            self.injector.schedule(self._journal.count + 1)
        return self._journal.publish(messages, self.clock.now, stopped)

    def unfinished(self) -> Transfer | None:
        """The transfer under way, so far."""
        if not self.busy:
            return None
        return Transfer((*self._messages, self._message()), self.clock.now, False)

    def _refuse(self, byte: int, for_good: bool) -> None:
        state = self._state
        if for_good:
            addressed = state.routes.get(byte >> 1, []) if self._phase is _ADDRESS else []
            state.unplugged += addressed or self.selection.selected
            state.reroute()
        self.lose_track()

    def _break_off(self) -> None:
        selected, self.selection.selected = self.selection.selected, []
        for device in selected:
            device.on_break()

    def _message(self) -> Message:
        whole, steps = self.whole, self._steps
        values, refusals, begins, ends = zip(*steps) if steps else ((),) * 4  # noqa: B905
        raw, nacks = bytes(values), bytes(refusals)
        if whole:
            raw, nacks = whole.raw + raw, whole.nacks + nacks
            begins, ends = (*whole.begins, *begins), (*whole.ends, *ends)
        address = message_key(raw, self._messages)
        return _new(Message, (address, raw, nacks, self._start_ns, begins, ends, self._cut))

    def _end_message(self, clean: bool) -> None:
        message = self.whole
        if self._cut or not clean:
            self._break_off()
        if self._steps or self._cut or not message:
            message = self._message()
            self._steps, self._cut = [], ""
        self._messages.append(message)
        self.whole = self._faults = None
        self.selection.selected = []
        self._state.stretch_ns = 0
