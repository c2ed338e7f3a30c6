"""What ports, the fuzzer and recorders may use of a `Bus`, beyond what its users can."""

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.clock import Clock
from i2clab.emulator.bus.injector import Injector
from i2clab.emulator.bus.journal import Journal
from i2clab.emulator.bus.targets import Targets


def clock_of(bus: Bus) -> Clock:
    """Its time and timers."""
    return bus._clock


def targets_of(bus: Bus) -> Targets:
    """Its chips as the controller that acts now sees them, for one that makes its own timing."""
    return bus._targets


def faults_of(bus: Bus) -> Injector:
    """Its faults: those to come, those triggered and those that last."""
    return bus._injector


def journal_of(bus: Bus) -> Journal:
    """Its logs and their listeners."""
    return bus._journal


def byte_without_timeout(bus: Bus, byte: int, ack: bool) -> tuple[int, bool]:
    """Nine clocks, however long a chip stretches them. Returns the byte and ACK on the wire."""
    bus._waits_for_ever = True
    try:
        return bus._clock_byte(byte, ack)
    finally:
        bus._waits_for_ever = False
