"""Everything that ``check`` finds without a model, gathered in one place."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from i2clab.captures.diagnosis.noise import NoiseMonitor
from i2clab.captures.diagnosis.phases import PhasedChunk, PhaseFinder
from i2clab.captures.diagnosis.sampling import UNDERSAMPLED, SamplingMonitor
from i2clab.captures.diagnosis.stalls import STUCK_SCL, UNPOWERED, StallMonitor
from i2clab.captures.diagnosis.summary import address_lines
from i2clab.captures.diagnosis.timing import TimingMeter
from i2clab.captures.signals.edges import Edges
from i2clab.captures.signals.glitches import Removed
from i2clab.emulator.traffic.address_stats import ASLEEP
from i2clab.emulator.traffic.counter import FindingCounter
from i2clab.emulator.traffic.message_ends import DATA_REFUSED
from i2clab.emulator.traffic.monitor import TrafficMonitor
from i2clab.emulator.traffic.pec import BAD_PEC
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.timing import MODES
from i2clab.protocols.units import format_ns, format_quantity
from i2clab.protocols.usual_addresses import SLEEPS

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

NO_START = Rule("bus.no-start", "warning", "The clock runs with no START or STOP.")
_CHECKSUMS = (".bad-pec", ".no-pec", ".bad-checksum", "model.mismatch")
"""The endings of the rules by which models report a wrong PEC."""
JUST_TOO_FAST = 1.15
"""A clock within this factor of a mode's limit was probably meant for that mode."""


class Diagnosis:
    def __init__(self, devices: "Sequence[Device]", mode: str | None) -> None:
        self.counter = FindingCounter()
        self.traffic = TrafficMonitor(self.counter, devices)
        self._devices, self._mode = devices, mode
        self.trusts_bytes = True
        self.readings: list[str] = []
        """Lines for the summary, from the chips that were replayed without being given."""
        self._stalls: StallMonitor | None = None
        self._meter: TimingMeter | None = None
        self._sampling: SamplingMonitor | None = None
        self._noise: NoiseMonitor | None = None
        self._phase_finder = PhaseFinder()
        self._tick_ns = self._slack_ns = 0.0

    def measure(self, tick_ns: float, timed: bool, resolution_ns: float | None) -> None:
        """Edges will follow. Without their time base and precision, less can be said of them."""
        self._tick_ns, self._slack_ns = tick_ns, resolution_ns or 0.0
        self._noise = NoiseMonitor(self.counter, tick_ns, self.traffic.lost_clock)
        if timed:
            self._stalls = StallMonitor(self.counter, tick_ns)
        if timed and resolution_ns:
            chips = {
                address: device
                for device in self._devices
                if (address := device._bus_address) is not None
            }
            self._meter = TimingMeter(self.counter, tick_ns, resolution_ns, chips, self._mode)
            self._sampling = SamplingMonitor(tick_ns, resolution_ns)

    def edges(self, edges: Edges) -> None:
        self._judge(self._phase_finder.feed(edges))

    def _judge(self, chunk: PhasedChunk) -> None:
        for monitor in (self._noise, self._stalls, self._meter, self._sampling):
            if monitor:
                monitor.feed(chunk)

    def removed(self, removed: Removed) -> None:
        """What the filter took out of the edges that come next."""
        if self._noise:
            self._noise.pending.append(removed)

    def no_start(self, time_ns: int, clocks: int) -> None:
        message = f"SCL has {clocks:,} pulses, but there is no START; check SDA's probe and channel"
        self.counter.add(NO_START, [time_ns], message)

    def finish(self, start_ns: int) -> None:
        if chunk := self._phase_finder.finish():
            self._judge(chunk)
        for monitor in (self._noise, self._stalls):
            if monitor:
                monitor.finish()
        self.traffic.finish(self._devices, start_ns)
        self.counter.keep(lambda finding: not self._is_explained(finding, self._devices))
        if self._sampling and (message := self._sampling.verdict()):
            # All else that rests on single edges or on the bytes is an artefact.
            self.counter.keep(lambda finding: finding.rule in (STUCK_SCL.id, UNPOWERED.id))
            self._meter = self._stalls = None
            self.trusts_bytes = False
            time = round((self._sampling.first_tick or 0) * self._tick_ns)
            self.counter.add(UNDERSAMPLED, [time], message)

    def give_way(self, of_models: Iterable[Finding], adopted: "Sequence[Device]") -> None:
        """Drop what the traffic says of a transfer, where a model has said the same.

        The ``adopted`` chips were not given, but have judged the capture all the same.
        """
        self.counter.keep(lambda finding: not self._is_explained(finding, adopted))
        told = {
            f.transfer.start_ns
            for f in of_models
            if f.transfer and f.device and f.rule.endswith(_CHECKSUMS)
        }
        self.counter.keep(
            lambda f: not (f.rule == BAD_PEC.id and f.transfer and f.transfer.start_ns in told)
        )

    def _is_explained(self, finding: Finding, chips: "Sequence[Device]") -> bool:
        """Whether it is a refusal by a chip that reports those itself, as when it is probed."""
        if finding.rule == ASLEEP.id and finding.transfer:
            called = {message.key for message in finding.transfer.messages}
            models = {
                (address, sleep.model) for address, sleep in SLEEPS.items() if address in called
            }
            return any((chip.address, chip.name) in models for chip in chips)
        if finding.rule != DATA_REFUSED.id or finding.transfer is None:
            return False
        own = {chip.address for chip in chips if chip.explains_refusals}
        return all(message.key in own for message in finding.transfer.messages)

    def summary(self, timed: bool) -> Iterator[str]:
        yield from address_lines(self.traffic, self._devices, timed)
        yield from self.readings
        meter = self._meter
        if meter and meter.fastest_period:
            clock, below = 1e9 / meter.fastest_period, MODES[max(0, meter.mode - 1)]
            near = meter.mode and clock < JUST_TOO_FAST * below.clock
            phases = (
                f", shortest {name} {format_ns(meter.shortest[name])}"
                for name in ("low", "high")
                if name in meter.shortest
            )
            yield (
                f"SCL: up to {format_quantity(clock, 'Hz')}, {MODES[meter.mode].name} mode"
                + (f" (just too fast for {below.name})" if near else "")
                + f"{''.join(phases)}, each to within {format_ns(self._slack_ns)}"
            )
        elif self._stalls and not meter:
            yield "SCL: timing is not judged, as the sample rate is unknown; give --sample-rate"
        if meter and meter.high_speed_period:
            yield (
                f"SCL: up to {format_quantity(1e9 / meter.high_speed_period, 'Hz')} after a "
                "high-speed controller code; the timing of high-speed mode is not judged"
            )
