"""Saving a run as a capture: SCL, SDA and every pin that was driven or wired."""

import os
import warnings
from collections import Counter

import numpy as np

from i2clab.captures.files import Path, atomic_write, check_writable
from i2clab.captures.formats import sigrok, vcd
from i2clab.captures.signals import waveform
from i2clab.captures.signals.edges import MAX_SELECTED, Edges, Times, merge
from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.lanes import by_lane
from i2clab.emulator.bus.wire import WireBus
from i2clab.emulator.chip.signals import Wave, sample
from i2clab.emulator.chip.surroundings import PinChange
from i2clab.protocols.errors import InputError
from i2clab.protocols.timing import quantum_ns

MAX_SAMPLES = 1 << 32
MAX_PIN_EDGES = 20_000_000
MARGIN_NS = 10_000
"""Idle time after the last edge: some decoders act on an edge only once a sample follows it."""
_PERIODS = [m * 10**e for e in range(6) for m in (1, 2, 5)]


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
    """Save the bus's log as ``.sr`` (PulseView) or ``.vcd``. Only a VCD holds analog pins."""
    suffix = check_target(path)
    journal = journal_of(bus)
    digital = _bus_toggles(bus)
    analog: dict[str, list[tuple[int, float]]] = {}
    for name, history in _pin_histories(bus).items():
        pin = history[0].device.pin(history[0].pin)
        if pin.analog:
            points = [(change.time_ns, float(sample(change.signal, 0))) for change in history]
            analog[name] = [(0, float(pin.idle)), *points]
        else:
            digital[name] = _pin_toggles(name, history, bus.now_ns)
    if len(digital) > MAX_SELECTED:
        raise InputError(f"{path}: {len(digital)} signals are active; at most 64 can be saved")
    logs = (journal.pin_changes, bus._edges if isinstance(bus, WireBus) else journal.transfers)
    if journal.lost_changes or any(log.dropped for log in logs):
        message = f"{path} lacks the start of the run; raise the Bus's log_limit to keep it all"
        warnings.warn(message, stacklevel=2)

    end = max(bus.now_ns, MARGIN_NS + max(int(t.max(initial=0)) for t in digital.values()))
    extra = np.array([time for points in analog.values() for time, _ in points], np.int64)
    tick = _sample_period(digital) if suffix == ".sr" else _timescale([*digital.values(), extra])
    if suffix == ".sr" and end // tick > MAX_SAMPLES:
        raise TooLongError(
            f"{path}: {bus.now:.0f} s of run would need {end // tick:,} samples; save it as .vcd"
        )
    edges = _rows([times // tick for times in digital.values()], extra // tick, -(-end // tick))
    with atomic_write(path) as file:
        if suffix == ".sr":
            sigrok.write(file, list(digital), edges, tick)
        else:
            volts = {name: [(t // tick, v) for t, v in points] for name, points in analog.items()}
            vcd.write(file, list(digital), edges, tick, volts)


def _rows(lines: list[Times], marks: Times, end: int) -> Edges:
    """Rows for lines that are high before time 0, with a row also at 0, each mark and the end."""
    high = (1 << len(lines)) - 1
    twice = np.repeat(np.concatenate([[0, end], marks]), 2)
    return merge([np.concatenate([lines[0], twice]), *lines[1:]], high)


def _bus_toggles(bus: Bus) -> dict[str, Times]:
    """A second controller's lines carry its number: SCL2 and SDA2."""
    if isinstance(bus, WireBus):
        return dict(zip(("SCL", "SDA"), _wire_toggles(bus), strict=True))
    lines: dict[str, Times] = {}
    for number, transfers in sorted(by_lane(bus).items()):
        suffix = str(number) if lines else ""
        lines[f"SCL{suffix}"], lines[f"SDA{suffix}"] = waveform.toggles(transfers)
    return lines


def _wire_toggles(bus: WireBus) -> tuple[Times, Times]:
    rows = np.array([(0, True, True), *bus._edges.trim()], np.int64)
    # A driver may move the lines with no time between, and a file keeps order only by time.
    data_change = (rows[:, 1] == 0) & (np.roll(rows[:, 1], 1) == 0)
    gaps = np.cumsum(np.where(data_change, 0, min(100, quantum_ns(bus.speed))))
    rows[:, 0] = np.maximum.accumulate(rows[:, 0] - gaps) + gaps
    scl, sda = (rows[1:, 0][np.diff(rows[:, column]) != 0] for column in (1, 2))
    return scl, sda


def _pin_histories(bus: Bus) -> dict[str, list[PinChange]]:
    totals = Counter(device.name for device in bus.devices)
    seen: Counter[str] = Counter()
    labels = {}
    for device in bus.devices:
        seen[device.name] += 1
        suffix = f"_{seen[device.name]}" if totals[device.name] > 1 else ""
        labels[id(device)] = "_".join(device.name.split()) + suffix
    histories: dict[str, list[PinChange]] = {}
    for change in journal_of(bus).pin_changes.trim():
        label = labels.get(id(change.device), change.device.name)
        histories.setdefault(f"{label}.{change.pin}", []).append(change)
    return histories


def _pin_toggles(name: str, history: list[PinChange], end: int) -> Times:
    level = bool(history[0].device.pin(history[0].pin).idle)
    pieces = [np.zeros(0 if level else 1, np.int64)]
    total = 0.0
    for change, until in zip(history, [c.time_ns for c in history[1:]] + [end], strict=True):
        time, wave = change.time_ns, change.signal
        if bool(sample(wave, time)) != level:
            pieces.append(np.array([time], np.int64))
        if isinstance(wave, Wave):
            total += 2 * (until - time) / wave.period
            if total > MAX_PIN_EDGES:
                raise InputError(f"{name} has over {MAX_PIN_EDGES:,} edges; save a shorter run")
            pieces.append(_wave_edges(wave, time, until))
        level = bool(sample(wave, until))
    return np.concatenate(pieces)


def _wave_edges(wave: Wave, after: int, until: int) -> Times:
    rises = wave.rise + wave.period * np.arange(wave.cycle(after), wave.cycle(until) + 1)
    both = np.ceil(np.stack([rises, rises + wave.high], axis=1).ravel() - 1e-3).astype(np.int64)
    inside: Times = both[(both > after) & (both <= until)]
    return inside


def _timescale(lines: list[Times]) -> int:
    """The coarsest power of ten that keeps every time exact, since sigrok samples a VCD at it."""
    common = int(np.gcd.reduce(np.concatenate([*lines, [10**6]])))
    return int(next(10**e for e in range(6, -1, -1) if not common % 10**e))


def _sample_period(digital: dict[str, Times]) -> int:
    """A round period that fits twice into the shortest time between edges that belong together."""
    scl, sda, *pins = digital.values()
    gaps = np.concatenate([np.diff(np.sort(np.concatenate([scl, sda]))), *map(np.diff, pins)])
    shortest = int(gaps[gaps > 0].min(initial=10**6))
    narrowest_pulse = min((int(g[g > 0].min(initial=10**9)) for g in map(np.diff, pins)), default=0)
    limit = min(shortest // 2, narrowest_pulse // 20 if pins else shortest)
    return int(max(period for period in _PERIODS if period <= max(limit, 1)))
