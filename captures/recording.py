"""Saving a run as a capture: SCL, SDA and every pin that was driven or wired.

A file's header names its signals and its sample rate, and neither is known until the run is over.
So each signal is spooled to disk as it comes, and the file is made from the spools at the end.
"""

import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import islice
from typing import NamedTuple

import numpy as np

from i2clab.captures.files import Path, atomic_write, check_writable
from i2clab.captures.formats import sigrok, vcd
from i2clab.captures.signals.edges import MAX_SELECTED, Times, merge
from i2clab.captures.signals.pin_history import PinHistory
from i2clab.captures.signals.spool import NO_TIMES, aligned
from i2clab.captures.signals.waveform import Waveform
from i2clab.emulator.bus.access import journal_of, targets_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.instances import active_instance, logged_with_instances
from i2clab.emulator.bus.wire import WireBus
from i2clab.emulator.chip.context import PinChange
from i2clab.emulator.chip.device import Device
from i2clab.protocols.errors import InputError, listing
from i2clab.protocols.timing import quantum_ns
from i2clab.protocols.transfer import Transfer
from i2clab.protocols.units import MILLISECOND, SECOND, format_quantity

MAX_SAMPLES, MAX_SAMPLES_PER_EDGE = 1 << 32, 1000
"""A run that exceeds both is mostly idle, and is far quicker to write and read as a VCD."""
MAX_PIN_EDGES, MAX_PIN_HZ = 20_000_000, 10_000
"""A pin whose square waves exceed both is left out."""
MARGIN_NS = 10_000
"""Idle time after the last edge: some decoders act on an edge only once a sample follows it."""
_PERIODS = [m * 10**e for e in range(6) for m in (1, 2, 5)]
Line = Iterable[Times]
"""When a signal changes, in blocks. It can be read more than once."""


class TooLongError(InputError):
    """A run that would need more samples than a .sr file can sensibly hold."""


def check_target(path: Path) -> str:
    """Refuse a name that `save_capture` could not write. Returns its format."""
    suffix = os.path.splitext(path)[1].lower()
    if suffix not in (".sr", ".vcd"):
        raise InputError(f"{path}: the name does not tell the format; end it with .sr or .vcd")
    check_writable(path)
    return suffix


def save_capture(bus: Bus, path: Path) -> None:
    """Save the log of ``bus`` as a capture. Whatever is left out gets a `UserWarning`.

    Args:
        path: Ends in ``.sr``, for PulseView, or in ``.vcd``. Only a VCD holds analog pins.

    Raises:
        InputError: The file cannot be written, or the run is too long for a ``.sr``.
    """
    with closing(Recorder(bus, path)) as recorder:
        recorder.save(path)
    for note in recorder.notes:
        warnings.warn(note, stacklevel=2)


class Recorder:
    """Holds what is in the bus's log and, after `follow`, all that happens until `save`.

    Its spools go into the folder of ``path``. ``notes`` says what the saved file lacks.
    """

    def __init__(self, bus: Bus, path: Path) -> None:
        check_target(path)
        self._bus, self._journal = bus, journal_of(bus)
        self._folder = os.path.dirname(os.path.realpath(path))
        self._instances: dict[int, Waveform] = {}
        self._pins: dict[tuple[Device, str], PinHistory] = {}
        self._failure: OSError | None = None
        self._finished = False
        self.notes: list[str] = []
        for instance, transfer in logged_with_instances(bus):
            self._add(transfer, instance)
        for change in self._journal.pin_changes.trim():
            self._add(change, 0)
        traffic = bus._edges if isinstance(bus, WireBus) else self._journal.transfers
        traffic.trim()
        self._lacks_start = bool(
            self._journal.lost_changes or self._journal.pin_changes.dropped or traffic.dropped
        )

    def follow(self) -> None:
        self._journal.listeners.append(self._on_event)

    def close(self) -> None:
        for waveform in self._instances.values():
            waveform.close()
        for history in self._pins.values():
            history.close()
        self._finished = True

    def _on_event(self, event: Transfer | PinChange) -> None:
        self._add(event, active_instance(self._bus))

    def _add(self, event: Transfer | PinChange, instance: int) -> None:
        """A full disk does not end the run. `save` reports it."""
        if self._finished:
            return
        try:
            if isinstance(event, PinChange):
                if (key := (event.device, event.pin)) not in self._pins:
                    self._pins[key] = PinHistory(event.device.pin(event.pin), self._folder)
                self._pins[key].add(event.time_ns, event.signal)
            elif not isinstance(self._bus, WireBus):
                if instance not in self._instances:
                    self._instances[instance] = Waveform(self._folder)
                self._instances[instance].add(event)
        except OSError as error:
            self._failure = error
            self.close()

    def _finish(self) -> None:
        if unfinished := targets_of(self._bus).unfinished():
            self._on_event(unfinished)
        if self._failure:
            raise self._failure
        self._finished = True
        for waveform in self._instances.values():
            waveform.finish()
        for history in self._pins.values():
            history.finish(self._bus.now_ns)

    def save(self, path: Path) -> None:
        """End the recording and write it. After a `TooLongError` it can be saved as a VCD."""
        suffix = check_target(path)
        self.notes = []
        if self._lacks_start:
            self.notes.append(
                f"{path} lacks the start of the run; raise the Bus's log_limit to keep it all"
            )
        try:
            self._finish()
            pins = self._named_pins()
            analog = {name: pin for name, pin in pins.items() if pin.pin.analog}
            _write(path, suffix, self._digital_lines(path, pins), analog, self._bus.now_ns)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; choose another place") from None

    def _digital_lines(self, path: Path, pins: dict[str, PinHistory]) -> dict[str, Line]:
        lines, surplus = self._bus_lines(), []
        for name, history in pins.items():
            if history.pin.analog:
                continue
            edges = history.wave_edges()
            hz = edges / 2 * SECOND / max(1, self._bus.now_ns)
            if edges > MAX_PIN_EDGES and hz > MAX_PIN_HZ:
                self.notes.append(
                    f"{path} leaves out {name}, which is too fast: {edges:,.0f} edges, at "
                    f"{format_quantity(hz, 'Hz')} on average; record a shorter run to keep it"
                )
            elif len(lines) < MAX_SELECTED:
                lines[name] = history
            else:
                surplus.append(name)
        if surplus:
            self.notes.append(
                f"{path} leaves out {listing(surplus, 6)}, as it holds {MAX_SELECTED} signals "
                "at most; drive fewer pins"
            )
        return lines

    def _bus_lines(self) -> dict[str, Line]:
        """A second controller's lines carry its number: SCL2 and SDA2."""
        if isinstance(self._bus, WireBus):
            scl, sda = _wire_toggles(self._bus)
            return {"SCL": [scl], "SDA": [sda]}
        lines: dict[str, Line] = {}
        for number, waveform in sorted(self._instances.items()):
            suffix = str(number) if lines else ""
            lines[f"SCL{suffix}"], lines[f"SDA{suffix}"] = waveform.scl, waveform.sda
        return lines or {"SCL": [], "SDA": []}

    def _named_pins(self) -> dict[str, PinHistory]:
        devices = self._bus.devices
        totals = Counter(device.name for device in devices)
        seen: Counter[str] = Counter()
        labels = {}
        for device in devices:
            seen[device.name] += 1
            suffix = f"_{seen[device.name]}" if totals[device.name] > 1 else ""
            labels[device] = "_".join(device.name.split()) + suffix
        return {
            f"{labels.get(device, device.name)}.{pin}": history
            for (device, pin), history in self._pins.items()
        }


def _wire_toggles(bus: WireBus) -> tuple[Times, Times]:
    rows = np.array([(0, True, True), *bus._edges.trim()], np.int64)
    # A driver may move the lines with no time between, and a file keeps order only by time.
    data_change = (rows[:, 1] == 0) & (np.roll(rows[:, 1], 1) == 0)
    gaps = np.cumsum(np.where(data_change, 0, min(100, quantum_ns(bus.speed))))
    rows[:, 0] = np.maximum.accumulate(rows[:, 0] - gaps) + gaps
    scl, sda = (rows[1:, 0][np.diff(rows[:, column]) != 0] for column in (1, 2))
    return scl, sda


class _Statistics(NamedTuple):
    edges: int
    last_ns: int
    shortest_gap_ns: int
    grid_ns: int
    """The greatest divisor of a millisecond that all the times share."""


def _measured(*lines: Line) -> _Statistics:
    """Of these lines' edges taken together."""
    edges, last, shortest, grid = 0, NO_TIMES, SECOND, MILLISECOND
    for blocks in aligned(lines):
        times = np.sort(np.concatenate(blocks), kind="stable")
        gaps = np.diff(np.concatenate([last, times]))
        shortest = int(gaps[gaps > 0].min(initial=shortest))
        grid = int(np.gcd.reduce(times, initial=grid))
        edges, last = edges + len(times), times[-1:]
    return _Statistics(edges, int(last.max(initial=0)), shortest, grid)


def _write(
    path: Path, suffix: str, digital: dict[str, Line], analog: dict[str, PinHistory], now_ns: int
) -> None:
    scl, sda, *others = lines = list(digital.values())
    bus, pins = _measured(scl, sda), [_measured(line) for line in others]
    end = max(now_ns, MARGIN_NS + max(line.last_ns for line in (bus, *pins)))
    if suffix == ".sr":
        tick = _sample_period(bus, pins)
        edges = sum(line.edges for line in (bus, *pins))
        if end // tick > max(MAX_SAMPLES, MAX_SAMPLES_PER_EDGE * edges):
            raise TooLongError(
                f"{path}: {now_ns / SECOND:.0f} s of run would need {end // tick:,} samples; "
                "save it as .vcd"
            )
        with atomic_write(path) as file:
            rows = (chunk.edges for chunk in _chunks(lines, [], tick, end))
            sigrok.write(file, list(digital), rows, tick)
    else:
        tick = _timescale([bus, *pins, *map(_measured, analog.values())])
        with atomic_write(path) as file:
            chunks = _chunks(lines, list(analog.values()), tick, end)
            vcd.write(file, list(digital), list(analog), chunks, tick)


def _chunks(
    lines: Sequence[Line], analog: Sequence[PinHistory], tick: int, end_ns: int
) -> Iterator[vcd.Chunk]:
    """Rows for lines that are high before time 0, and one at 0, each analog value and the end."""
    streams = [(times // tick for times in line) for line in (*lines, *analog)]
    limits = [np.array([0, -(-end_ns // tick)])]
    volts = [history.volts() for history in analog]
    level = (1 << len(lines)) - 1
    for blocks in aligned([*streams, limits]):
        first, *others = blocks[: len(lines)]
        marks = blocks[len(lines) :]
        twice = np.repeat(np.concatenate(marks), 2)  # Two toggles make a row with no change.
        edges = merge([np.concatenate([first, twice]), *others], level)
        level = int(edges.levels[-1])
        points = [
            [(time // tick, value) for time, value in islice(values, len(ticks))]
            for values, ticks in zip(volts, marks[:-1], strict=True)
        ]
        yield vcd.Chunk(edges, points)


def _timescale(lines: Sequence[_Statistics]) -> int:
    """The coarsest power of ten that keeps every time exact, since sigrok samples a VCD at it."""
    scales = (10**e for e in range(6, -1, -1))
    return int(next(scale for scale in scales if not any(line.grid_ns % scale for line in lines)))


def _sample_period(bus: _Statistics, pins: Sequence[_Statistics]) -> int:
    """A round period that fits twice between the bus's edges, and 20 times into any pin's pulse."""
    limits = [bus.shortest_gap_ns // 2, *(pin.shortest_gap_ns // 20 for pin in pins)]
    return int(max(period for period in _PERIODS if period <= max(min(limits), 1)))
