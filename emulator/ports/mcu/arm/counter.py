"""A count that goes up with the time. The core works it out, and skips loops that only poll it."""

from i2clab.emulator.bus.clock import NEVER, Clock
from i2clab.emulator.ports.mcu.arm.core import Core
from i2clab.emulator.ports.mcu.arm.engine import COUNT_OWN_CLOCK, COUNTER
from i2clab.protocols.units import SECOND

_WORD_BITS = 32


class Counter:
    """It stands at 0 until it is started, and wraps after ``bits`` bits."""

    def __init__(self, core: Core, clock: Clock, bits: int = _WORD_BITS) -> None:
        self._core, self._clock = core, clock
        self.bits = bits
        """A new width counts from the next start, stop or change of the count."""
        self._hz, self._divider, self._first, self._since_ns = 0, 1, 0, clock.now
        self._entries: dict[tuple[int, int], int] = {}
        """The index in ``shared.counters`` for each shift and each distance of a capture."""

    def show(self, address: int, shift: int = 0) -> None:
        """This register reads the count, without its lowest ``shift`` bits."""
        self._hook(address, shift, 0)

    def capture(self, task: int, register: int) -> None:
        """A write to ``task`` of anything but 0 copies the count into ``register``."""
        self._hook(task, 0, (register - task) // 4)

    def _hook(self, address: int, shift: int, distance: int) -> None:
        if (shift, distance) not in self._entries:
            self._entries[shift, distance] = self._core.take_counter()
        hooks = self._core.hooks(address, 4)
        hooks[0] = hooks[0] % COUNTER + COUNTER * (self._entries[shift, distance] + 1)
        self._publish()

    @property
    def running(self) -> bool:
        return bool(self._hz)

    def start(self, hz: int, divider: int = 1) -> None:
        """Go on from the present count, with a step in ``divider`` beats of ``hz``."""
        if (hz, divider) != (self._hz, self._divider):
            self._first, self._since_ns = self.count, self._clock.now
            self._hz, self._divider = hz, divider
        self._publish()

    def stop(self) -> None:
        self.start(0)

    @property
    def count(self) -> int:
        return (self._first + self._steps()) % (1 << self.bits)

    @count.setter
    def count(self, count: int) -> None:
        self._first, self._since_ns = count % (1 << self.bits), self._clock.now
        self._publish()

    def time_of(self, count: int) -> int:
        """When it next steps to this count: a whole turn from now, if that is the present one."""
        if not self._hz:
            return NEVER
        steps = self._steps() + (count - self.count - 1) % (1 << self.bits) + 1
        return min(NEVER, self._since_ns - (-steps * self._divider * SECOND // self._hz))

    def _steps(self) -> int:
        return (self._clock.now - self._since_ns) * self._hz // SECOND // self._divider

    def _publish(self) -> None:
        for (shift, distance), index in self._entries.items():
            entry = self._core.shared.counters[index]
            entry.way, entry.top, entry.divider = COUNT_OWN_CLOCK, self._hz, self._divider
            entry.base, entry.first = self._since_ns, self._first
            entry.shift, entry.capture = shift, distance
            entry.span = 1 << min(self.bits - shift, _WORD_BITS)
