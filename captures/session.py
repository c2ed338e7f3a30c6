"""One pass over a capture: open it, find the bus, decode it, replay it and judge it."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from i2clab.captures.files import Path
from i2clab.captures.formats import STDIN, open_capture
from i2clab.captures.formats.listing import NO_RATE, Hints, Listing
from i2clab.captures.pins import PinFeed, Reading
from i2clab.captures.replay import Replay
from i2clab.captures.signals.batch import Batch
from i2clab.captures.signals.channels import NoBusError, find_bus
from i2clab.captures.signals.decoder import Decoder
from i2clab.captures.signals.edges import MAX_TICK, Capture, Channel, Edges
from i2clab.captures.signals.glitches import GlitchFilter, Removed
from i2clab.captures.signals.ten_bit import AddressWidth
from i2clab.protocols.addresses import address_key
from i2clab.protocols.errors import CaptureError, InputError, choices
from i2clab.protocols.findings import Finding
from i2clab.protocols.timing import MODES
from i2clab.protocols.transfer import Transfer

if TYPE_CHECKING:
    from i2clab.captures.channel_chips import ChannelChips
    from i2clab.captures.diagnosis.diagnosis import Diagnosis
    from i2clab.captures.pec_filter import PecFilter
    from i2clab.emulator.catalog import Spec
    from i2clab.emulator.chip.device import Device

ASSUMED_TICK_NS = 1000.0
CLOCKS_WITHOUT_START = 18
"""More pulses than two bytes have, with no START at all, point to a wrong SDA channel."""
Paths = Path | Sequence[Path]


class Settings(NamedTuple):
    """How to read a capture. The fields are the options of ``decode`` and ``check``."""

    scl: str | int | None = None
    sda: str | int | None = None
    glitch_filter: bool = True
    sample_rate: float | None = None
    address_bits: int | None = None
    gap: float | None = None
    bus: str | None = None
    from_power_on: bool = False
    mode: str | None = None
    ten_bit: bool | None = None

    def hints(self) -> Hints:
        """Return what a reader of decoded files needs.

        Raises:
            InputError: A setting is out of range.
        """
        for name, low, high in (("sample_rate", 1, 1e12), ("gap", 0, 1e6), ("address_bits", 7, 8)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | float) and low <= value <= high):
                raise InputError(f"{name}={value!r} is out of range; give {low:g} to {high:g}")
        if self.ten_bit not in (None, True, False):
            raise InputError(f"ten_bit={self.ten_bit!r} is no choice; give True, False or None")
        if self.mode not in (None, *(names := [mode.name for mode in MODES])):
            raise InputError(f"unknown mode {self.mode!r}; {choices(str(self.mode), names)}")
        return Hints(self.sample_rate, self.address_bits, self.gap, self.bus)


DEFAULTS = Settings()


class Session:
    """An open capture, and what has been found in it so far.

    Args:
        paths: Its file or files.
        devices: The chips to replay it through, as models or SPECs.
        settings: How to read it.
        judge: Whether to look for findings that need no model.

    Raises:
        InputError: The file, a chip or a setting cannot be used.
    """

    def __init__(
        self,
        paths: Paths,
        devices: "Sequence[Device | str]" = (),
        settings: Settings = DEFAULTS,
        judge: bool = False,
    ) -> None:
        listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        if not listed:
            raise InputError("no capture file is given; give one")
        self.source = source = open_capture([os.fspath(p) for p in listed], settings.hints())
        self.notices = source.notices
        self._settings = settings
        self._pins = PinFeed(source) if isinstance(source, Capture) else None
        self._specs: dict[Device, Spec] = {}
        models = []
        if devices:  # Decoding without chips does not load construct.
            from i2clab.emulator import catalog

            models = catalog.devices(devices, self._make)
        self.lines: Sequence[Channel] = ()
        if isinstance(source, Listing):
            self.timed = source.timed
            if settings.scl is not None or settings.sda is not None:
                self.notices.append("the file is decoded already, so --scl and --sda do nothing")
        else:
            self._find_lines(source, models)
            self._set_time_base(source)
        self.exact_times = self.timed and not (isinstance(source, Listing) and source.rough_times)
        """Whether the times are those on the wire, so that waits can be judged."""
        self.replay = Replay(models, self._pins, settings.from_power_on, self.exact_times)
        if isinstance(source, Listing):
            self.replay.judge_acks = not source.guessed_acks
            source.need_restart = _need_restart(self.replay.state.devices)
        again = [source.path] if listed == [STDIN] else listed
        self._width = AddressWidth(
            settings.ten_bit,
            [address_key(a, model.ten_bit) for model in models for a in model.listens()],
            self.notices,
            None
            if isinstance(source, Listing)
            else lambda: Session(again, (), settings._replace(ten_bit=True)).transfers(),
        )
        self._again = None if isinstance(source, Listing) and source.live else again
        """The files from which the capture can be read once more."""
        self.channels: ChannelChips | None = None
        self._pecs: PecFilter | None = None
        if models:
            from i2clab.captures import channel_chips, pec_filter

            traffic = self._read_again if self._again else None
            self.channels = channel_chips.ChannelChips(
                self.replay.state, self._specs, traffic, self.notices
            )
            self._pecs = pec_filter.PecFilter(self.replay, traffic)
        self.diagnosis: Diagnosis | None = None
        if judge:
            self.diagnosis = _diagnosis(self.replay.state.devices, settings.mode)
        self.on_edges: Callable[[Edges], None] | None = None
        """Gets SCL and SDA as captured, before the filter."""
        self.on_begin: Callable[[], None] = lambda: None
        self.on_progress: Callable[[float], None] = lambda _: None
        self.start_ns = self.end_ns = 0
        self._removed = self._first_removed = 0

    def _make(self, spec: "Spec") -> "Device":
        device = self._pins.make(spec) if self._pins else _without_pins(spec)
        self._specs[device] = spec
        return device

    def _read_again(self) -> Iterator[Transfer]:
        assert self._again
        return _up_to_damage(Session(self._again, (), self._settings).transfers())

    def _find_lines(self, capture: Capture, models: "Sequence[Device]") -> None:
        scl, sda = self._settings.scl, self._settings.sda
        taken = self._pins.channels if self._pins else []
        try:
            self.lines = find_bus(capture, scl, sda, taken)
        except NoBusError:
            if not taken or scl is not None or sda is not None:
                raise
            if any(model.addresses for model in models):
                self.notices.append("no channel carries I2C; name them with --scl and --sda")

    def _set_time_base(self, capture: Capture) -> None:
        if (rate := self._settings.sample_rate) and capture.states_rate:
            self.notices.append("the file gives its own sample rate, so --sample-rate does nothing")
        elif rate:
            capture.resolution_ns = 1e9 / rate
            capture.tick_ns = capture.tick_ns or 1e9 / rate
        self.timed = capture.tick_ns is not None
        if not self.timed:
            if self._pins and self._pins.channels:
                raise CaptureError(
                    f"{capture.path} gives no sample rate, which pins need; give --sample-rate"
                )
            self.notices.append(NO_RATE)

    @property
    def tick_ns(self) -> float:
        """The length of the capture's unit of time, assumed if the file does not give it."""
        return (self.source.tick_ns or ASSUMED_TICK_NS) if isinstance(self.source, Capture) else 1.0

    def events(self) -> Iterator[Transfer | Reading]:
        """Transfers and changes of pin-driven chips. `CaptureError` follows the last good one."""
        for part in self.parts():
            if isinstance(part, Batch):
                yield from part.transfers()
            else:
                yield part

    def parts(self) -> Iterator[Transfer | Reading | Batch]:
        """As `events`, but transfers that no model or rule has to see may stay in batches."""
        source, damage = self.source, None
        try:
            yield from self._listed(source) if isinstance(source, Listing) else self._raw(source)
        except CaptureError as error:
            damage = error
        if self.diagnosis:
            self._finish(self.diagnosis)
        if damage:
            raise damage

    def _finish(self, diagnosis: "Diagnosis") -> None:
        from i2clab.captures.diagnosis import standards

        diagnosis.finish(self.start_ns)
        found = list(self.replay.journal.findings.entries)
        specs = standards.standard_specs(diagnosis.traffic, self.replay.state.devices)
        if specs and self._again and diagnosis.trusts_bytes:
            again = Session(self._again, specs, self._settings)
            diagnosis.readings = standards.reading_lines(_up_to_damage(again.transfers()))
            entries = again.replay.journal.findings.entries
            found += standards.adopt_findings(diagnosis.counter, again.findings(), entries)
        diagnosis.give_way(found)

    def transfers(self) -> Iterator[Transfer]:
        """As `events`, but only the transfers."""
        return (event for event in self.events() if isinstance(event, Transfer))

    def wire(self) -> Iterator[str]:
        """Wire notation for all transfers, one or more lines at a time."""
        said = (part for part in self.parts() if not isinstance(part, Reading))
        return (part.text() if isinstance(part, Batch) else str(part) for part in said)

    def for_text(self) -> None:
        """Only text will be made, which needs neither each cell of memory nor each poll's time."""
        self.replay.journal.in_rows = True
        self.replay.journal.with_quantities = False
        self.replay.journal.only_findings = self.diagnosis is not None

    def findings(self) -> list[tuple[Finding, int]]:
        """So far, each distinct finding with its count, in order of time."""
        groups = self.diagnosis.counter.groups.values() if self.diagnosis else ()
        found = self.replay.journal.findings.grouped() + [(g.finding, g.count) for g in groups]
        if isinstance(self.source, Listing):
            found = [group for group in found if group[0].rule not in self.source.unjudged]
        return sorted(found, key=lambda group: group[0].time_ns)

    def summary(self) -> list[str]:
        """The addresses and the clock, in lines for a person."""
        return list(self.diagnosis.summary(self.timed)) if self.diagnosis else []

    def _listed(self, listing: Listing) -> Iterator[Transfer | Reading]:
        number = None
        for number, transfer in enumerate(listing.transfers()):
            if not number:
                self.start_ns = self.end_ns = transfer.start_ns
                self.replay.begin(transfer.start_ns)
                self.on_begin()
            if not number % 1024:
                self.on_progress(listing.progress)
            self.end_ns = max(self.end_ns, transfer.end_ns)
            if listing.follows_gap:
                self.replay.lose_track()
                if self.channels:
                    self.channels.forget()
            transfer = self._width.settle(transfer)
            if listing.doubtful:
                if self.diagnosis:
                    self.diagnosis.traffic.feed(transfer)
                yield transfer
            else:
                yield from self._replayed([transfer])
            if listing.lost:
                self.replay.lose_track(transfer)
        if number is None:
            self.notices.append("the file lists no transfer")

    def _raw(self, capture: Capture) -> Iterator[Transfer | Reading | Batch]:
        decoder, damage = Decoder(self.tick_ns), None
        self.replay.state.slack_ns = capture.resolution_ns or 0
        if self.diagnosis and self.lines:
            self.diagnosis.measure(self.tick_ns, self.timed, capture.resolution_ns)
        chunks = self._bus_chunks(capture)
        if self._settings.glitch_filter and self.lines:
            glitches = GlitchFilter(self.tick_ns, capture.resolution_ns or 0)
            chunks = glitches.clean(chunks, self._note_removed)
        try:
            for chunk in chunks:
                if self.lines:
                    if self.diagnosis:
                        self.diagnosis.edges(chunk)
                    yield from self._followed(decoder.parts(chunk))
                since = decoder.open_since
                self.replay.run_until(self._ns(chunk.ticks[-1]) if since is None else since)
                yield from self.replay.readings()
        except CaptureError as error:
            damage = error
        self.notices += capture.remarks()
        if decoder.head_clocks > CLOCKS_WITHOUT_START and not decoder.synced:
            if self.diagnosis:
                self.diagnosis.no_start(self.start_ns, decoder.head_clocks)
            else:
                self.notices.append(
                    f"SCL has {decoder.head_clocks:,} pulses, but there is no START"
                )
        elif decoder.head_clocks > 1:
            self.notices.append(
                f"the capture begins inside a transfer; its last {decoder.head_clocks} clocks "
                "are not decoded"
            )
        if self._removed and not self.diagnosis:
            self.notices.append(
                f"glitches filtered out: {self._removed:,}, the first at "
                f"{self._first_removed / 1e9:.9f} s; 'check' describes them, --no-filter keeps them"
            )
        if last := decoder.finish():
            yield from self._replayed([self._width.settle(last)])
            if capture.ragged and not damage:
                damage = CaptureError(
                    f"{capture.path} is cut off inside a transfer; copy or save it again"
                )
        if self._pins:
            self._pins.finish()
            yield from self._pins.drain()
        if damage:
            raise damage

    def _bus_chunks(self, capture: Capture) -> Iterator[Edges]:
        """SCL and SDA. The pins among the same rows go to their queue."""
        pins = self._pins if self._pins and self._pins.channels else None
        for number, chunk in enumerate(
            capture.edges([*self.lines, *(pins.channels if pins else ())])
        ):
            if pins:
                rest = Edges(chunk.ticks, chunk.levels >> chunk.levels.dtype.type(len(self.lines)))
                if not number:
                    pins.set_start(int(rest.levels[0]))
                pins.queue(rest, self.tick_ns)
                chunk = Edges(chunk.ticks, chunk.levels.astype(np.uint8) & np.uint8(3))
            if not number:
                self.start_ns = self._ns(chunk.ticks[0])
                self.replay.begin(self.start_ns)
                self.on_begin()
            self.end_ns = self._ns(chunk.ticks[-1])
            if not -MAX_TICK < self.start_ns <= self.end_ns < MAX_TICK:
                raise CaptureError(f"{capture.path}: its times are out of range; save it again")
            self.on_progress(capture.progress)
            if self.on_edges and self.lines:
                self.on_edges(chunk)
            yield chunk

    def _ns(self, tick: np.int64) -> int:
        return round(int(tick) * self.tick_ns)

    def _note_removed(self, removed: Removed) -> None:
        first = self._ns(removed.ticks[0])
        self._first_removed = min(first, self._first_removed) if self._removed else first
        self._removed += len(removed.ticks)
        if self.diagnosis:
            self.diagnosis.removed(removed)

    def _followed(self, parts: Iterator[Transfer | Batch]) -> Iterator[Transfer | Reading | Batch]:
        for part in parts:
            if not isinstance(part, Batch):
                yield from self._replayed([self._width.settle(part)])
            elif self.diagnosis or self.replay.state.devices:
                exact = bool(self.replay.state.devices) or not self.replay.journal.in_rows
                yield from self._replayed(part.transfers(exact))
            else:
                yield part

    def _replayed(self, transfers: Iterable[Transfer]) -> Iterator[Transfer | Reading]:
        replay, channels, pecs = self.replay, self.channels, self._pecs
        run_until, has_pins = replay.run_until, bool(self._pins and self._pins.channels)
        traffic = self.diagnosis.traffic if self.diagnosis else None
        for transfer in transfers:
            if channels and pecs:
                first = transfer.messages[0]
                run_until(first.start_ns)
                if has_pins:
                    yield from replay.readings()
                if channels.is_active or first.key in channels.watched:
                    channels.connect_for(transfer)
                if first.key in pecs.watched:
                    transfer = pecs.replay(transfer)
                else:
                    transfer = replay.transfer(transfer)
            if traffic:
                traffic.feed(transfer)
            yield transfer


def _up_to_damage(transfers: Iterator[Transfer]) -> Iterator[Transfer]:
    """For a second pass over a capture. The first one reports the damage."""
    with suppress(CaptureError):
        yield from transfers


def _diagnosis(devices: "Sequence[Device]", mode: str | None) -> "Diagnosis":
    from i2clab.captures.diagnosis.diagnosis import Diagnosis

    return Diagnosis(devices, mode)


def _need_restart(devices: "Iterable[Device]") -> set[int]:
    return {
        address
        for device in devices
        if any(rule.id.endswith(".no-repeated-start") for rule in device.rules())
        for address in device.listens()
    }


def _without_pins(spec: "Spec") -> "Device":
    if not (device := spec.make()).addresses:
        raise InputError(f"{device} has no I2C, and a decoded file has no pins; give a raw capture")
    return device
