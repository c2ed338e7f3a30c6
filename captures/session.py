"""One pass over a capture: open it, find the bus, decode it, replay it and judge it."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from i2clab.captures.board import Board
from i2clab.captures.bus_lines import BusLines
from i2clab.captures.files import Path
from i2clab.captures.formats import STDIN, open_capture
from i2clab.captures.formats.listing import Listing
from i2clab.captures.pins import PinFeed, Reading
from i2clab.captures.replay import Replay
from i2clab.captures.settings import DEFAULTS, Settings
from i2clab.captures.signals.batch import Batch
from i2clab.captures.signals.decoder import Decoder
from i2clab.captures.signals.edges import MAX_TICK, Capture, Channel, Edges
from i2clab.captures.signals.ten_bit import AddressWidth
from i2clab.protocols.addresses import address_key
from i2clab.protocols.errors import CaptureError, InputError
from i2clab.protocols.findings import Finding
from i2clab.protocols.transfer import Transfer

if TYPE_CHECKING:
    from i2clab.captures.diagnosis.diagnosis import Diagnosis
    from i2clab.emulator.catalog import Spec
    from i2clab.emulator.chip.device import Device

Paths = Path | Sequence[Path]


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
        self.tick_ns = 1.0
        """The length of the capture's unit of time, assumed if the file does not give it."""
        self._input: Listing | BusLines
        if isinstance(source, Listing):
            self._input, self.timed = source, source.timed
            if settings.scl is not None or settings.sda is not None:
                self.notices.append("the file is decoded already, so --scl and --sda do nothing")
        else:
            assert self._pins
            self._input = bus = BusLines(source, settings, self._pins, models)
            self.lines, self.timed, self.tick_ns = bus.lines, bus.timed, bus.tick_ns
        self.exact_times = self.timed and not (isinstance(source, Listing) and source.rough_times)
        """Whether the times are those on the wire, so that waits can be judged."""
        self.replay = Replay(models, self._pins, settings.from_power_on, self.exact_times)
        if isinstance(source, Listing):
            self.replay.judge_acks = not source.guessed_acks
            source.need_restart = need_restart(self.replay.state.devices)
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
        traffic = self._read_again if self._again else None
        self._board = Board(self.replay, self._specs, traffic, self.notices)
        self.diagnosis: Diagnosis | None = None
        if judge:
            self.diagnosis = _diagnosis(self.replay.state.devices, settings.mode)
            self._board.monitor = self.diagnosis.traffic
        self.on_edges: Callable[[Edges], None] | None = None
        """Gets SCL and SDA as captured, before the filter."""
        self.on_begin: Callable[[], None] = lambda: None
        self.on_progress: Callable[[float], None] = lambda _: None
        self.start_ns = self.end_ns = 0

    def _make(self, spec: "Spec") -> "Device":
        device = self._pins.make(spec) if self._pins else _without_pins(spec)
        self._specs[device] = spec
        return device

    def _read_again(self) -> Iterator[Transfer]:
        assert self._again
        return _up_to_damage(Session(self._again, (), self._settings).transfers())

    def events(self) -> Iterator[Transfer | Reading]:
        """Transfers and changes of pin-driven chips. `CaptureError` follows the last good one."""
        for part in self.parts():
            if isinstance(part, Batch):
                yield from part.transfers()
            else:
                yield part

    def parts(self) -> Iterator[Transfer | Reading | Batch]:
        """As `events`, but transfers that no model or rule has to see may stay in batches."""
        source, damage = self._input, None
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
        adopted: Sequence[Device] = ()
        if specs and self._again and diagnosis.trusts_bytes:
            again = Session(self._again, specs, self._settings)
            diagnosis.readings = standards.reading_lines(_up_to_damage(again.transfers()))
            entries = again.replay.journal.findings.entries
            found += standards.adopt_findings(diagnosis.counter, again.findings(), entries)
            adopted = again.replay.state.devices
        diagnosis.give_way(found, adopted)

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
                self._begin(transfer.start_ns)
            if not number % 1024:
                self.on_progress(listing.progress)
            self.end_ns = max(self.end_ns, transfer.end_ns)
            if listing.follows_gap:
                self._board.lose_track()
            transfer = self._width.settle(transfer)
            if listing.doubtful:
                if self.diagnosis:
                    self.diagnosis.traffic.feed(transfer)
                yield transfer
            else:
                yield from self._board.replayed([transfer])
            if listing.lost:
                self.replay.lose_track(transfer)
        if number is None:
            self.notices.append("the file lists no transfer")

    def _raw(self, bus: BusLines) -> Iterator[Transfer | Reading | Batch]:
        capture, decoder, damage = bus.capture, Decoder(self.tick_ns), None
        self.replay.state.slack_ns = capture.resolution_ns or 0
        if self.diagnosis and self.lines:
            self.diagnosis.measure(self.tick_ns, self.timed, capture.resolution_ns)
        try:
            for chunk in bus.filtered(self._announced(bus), self.diagnosis):
                if self.lines:
                    if self.diagnosis:
                        self.diagnosis.edges(chunk)
                    yield from self._followed(decoder.parts(chunk))
                since = decoder.open_since
                self.replay.run_until(bus.ns(chunk.ticks[-1]) if since is None else since)
                yield from self.replay.readings()
        except CaptureError as error:
            damage = error
        bus.note_left_out(decoder, self.start_ns, self.diagnosis)
        if last := decoder.finish():
            yield from self._board.replayed([self._width.settle(last)])
            if capture.ragged and not damage:
                damage = CaptureError(
                    f"{capture.path} is cut off inside a transfer; copy or save it again"
                )
        if self._pins:
            self._pins.finish()
            yield from self._pins.drain()
        if damage:
            raise damage

    def _announced(self, bus: BusLines) -> Iterator[Edges]:
        """SCL and SDA as captured, after those who follow the reading have heard of them."""
        for number, chunk in enumerate(bus.chunks()):
            if not number:
                self._begin(bus.ns(chunk.ticks[0]))
            self.end_ns = bus.ns(chunk.ticks[-1])
            if not -MAX_TICK < self.start_ns <= self.end_ns < MAX_TICK:
                raise CaptureError(f"{self.source.path}: its times are out of range; save it again")
            self.on_progress(bus.capture.progress)
            if self.on_edges and self.lines:
                self.on_edges(chunk)
            yield chunk

    def _begin(self, time_ns: int) -> None:
        self.start_ns = self.end_ns = time_ns
        self.replay.begin(time_ns)
        self.on_begin()

    def _followed(self, parts: Iterator[Transfer | Batch]) -> Iterator[Transfer | Reading | Batch]:
        for part in parts:
            if not isinstance(part, Batch):
                yield from self._board.replayed([self._width.settle(part)])
            elif self.diagnosis or self.replay.state.devices:
                exact = bool(self.replay.state.devices) or not self.replay.journal.in_rows
                yield from self._board.replayed(part.transfers(exact))
            else:
                yield part


def _up_to_damage(transfers: Iterator[Transfer]) -> Iterator[Transfer]:
    """For a second pass over a capture. The first one reports the damage."""
    with suppress(CaptureError):
        yield from transfers


def _diagnosis(devices: "Sequence[Device]", mode: str | None) -> "Diagnosis":
    from i2clab.captures.diagnosis.diagnosis import Diagnosis

    return Diagnosis(devices, mode)


def need_restart(devices: "Iterable[Device]") -> set[int]:
    """The addresses of the chips that can be read only after a repeated START."""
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
