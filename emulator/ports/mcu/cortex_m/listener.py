"""Finding bit-banged I2C among an MCU's outputs: two pins that send a START and eight bits."""

from collections.abc import Callable

Edge = tuple[int, bool, bool]
"""A time, with SCL and SDA from then on."""
_MOST_EDGES = 64


class StartListener:
    """``heard(scl, sda, address, edges)`` is called as the eighth clock ends."""

    def __init__(self, heard: Callable[[int, int, int, list[Edge]], None]) -> None:
        self._heard = heard
        self._low: set[int] = set()
        self._fell: tuple[int, int] | None = None
        """The pin of the last edge and its time, if that edge was a fall."""
        self._pairs: dict[tuple[int, int], list[Edge]] = {}

    def edge(self, pin: int, level: bool, now: int) -> None:
        if level != (pin in self._low):
            return
        self._low ^= {pin}
        for pair in [pair for pair in self._pairs if pin in pair]:
            self._follow(pair, pin, level, now)
        if not level and self._fell and self._fell[0] != pin:
            sda, time = self._fell
            self._pairs[pin, sda] = [(time, True, False), (now, False, False)]
        self._fell = None if level else (pin, now)

    def _follow(self, pair: tuple[int, int], pin: int, level: bool, now: int) -> None:
        edges = self._pairs[pair]
        _, scl, sda = edges[-1]
        # Data never moves while the clock is high.
        if (pin == pair[1] and scl) or len(edges) > _MOST_EDGES:
            del self._pairs[pair]
            return
        edges.append((now, level, sda) if pin == pair[0] else (now, scl, level))
        bits = [sda for _, scl, sda in edges[1:] if scl]
        if len(bits) == 8 and not level:
            del self._pairs[pair]
            self._heard(*pair, sum(bit << 6 - n for n, bit in enumerate(bits[:7])), edges)
