"""The module that the model is unless it is given a file: a 10GBASE-SR transceiver."""

from collections.abc import Callable
from functools import cache

from i2clab.protocols import sfp
from i2clab.protocols import sfp_diagnostics as diagnostics
from i2clab.protocols.fields import nearest_code
from i2clab.protocols.memory_map import WINDOW, put
from i2clab.protocols.sfp_diagnostics import Channel

_LIMITS = {
    "temperature": (75, -5, 70, 0),
    "vcc": (3.6, 3.0, 3.5, 3.1),
    "tx_bias": (12, 2, 11, 3),
    "tx_power": (1.2, 0.1, 0.8, 0.2),
    "rx_power": (1.2, 0.04, 0.8, 0.08),
}
"""In each channel's unit, and in the order of `diagnostics.LIMITS`."""
_EXTERNAL: dict[str, dict[str, float]] = {
    "temperature": {"slope": 0x0180, "offset": -512},
    "vcc": {"slope": 0x0200, "offset": -1000},
    "tx_bias": {"slope": 0x0140, "offset": -100},
    "tx_power": {"slope": 0x0180, "offset": -60},
    "rx_power": {"power1": 2.0, "power0": -20.0},
}
"""Far enough from 1 and 0 to show a driver that leaves the calibration out."""


def raw_count(channel: Channel, counts: float, calibrate: Callable[[int], float]) -> int:
    """Return the reading of ``channel`` that comes closest to ``counts`` after ``calibrate``."""
    low = -0x8000 if channel.reading.quantity(b"\xff\xff") < 0 else 0
    return nearest_code(calibrate, counts, low, low + 0xFFFF)


def _identity(memory: bytearray, kind: str) -> None:
    monitored = kind != "none"
    soft = ("alarms", "soft_tx_disable", "soft_tx_fault", "soft_rx_los")
    contents = {
        sfp.IDENTIFIER: sfp.IDENTIFIER.build("sfp"),
        sfp.EXT_IDENTIFIER: b"\x04",
        sfp.CONNECTOR: sfp.CONNECTOR.build("lc"),
        sfp.TRANSCEIVER: b"\x10",
        sfp.ENCODING: sfp.ENCODING.build("64b66b"),
        sfp.BIT_RATE: bytes([103]),
        sfp.LENGTH_OM2: bytes([8]),
        sfp.LENGTH_OM1: bytes([3]),
        sfp.LENGTH_OM3: bytes([30]),
        sfp.VENDOR: b"i2clab".ljust(16),
        sfp.PART: b"SFP-10G-SR".ljust(16),
        sfp.REVISION: b"A".ljust(4),
        sfp.WAVELENGTH: sfp.WAVELENGTH.build(850),
        sfp.OPTIONS: sfp.OPTIONS.build(tx_disable=True, tx_fault=True, los=True),
        sfp.SERIAL: b"0001".ljust(16),
        sfp.DATE: b"200101".ljust(8),
        sfp.MONITORING: sfp.MONITORING.build(
            diagnostics=monitored,
            internal=kind == "internal",
            external=kind == "external",
            average_power=monitored,
        ),
        sfp.ENHANCED: sfp.ENHANCED.build(**dict.fromkeys(soft, monitored)),
        sfp.COMPLIANCE: bytes([8 if monitored else 0]),
    }
    for register, data in contents.items():
        put(memory, register, data)


@cache
def image(kind: str) -> bytes:
    """Return both halves of a module whose diagnostics are of this ``kind``, with no readings."""
    memory = bytearray(2 * WINDOW)
    _identity(memory, kind)
    for channel in diagnostics.MEASURED:
        assert channel.calibration
        constants = channel.calibration.build(
            **(_EXTERNAL[channel.name] if kind == "external" else {})
        )
        calibrate = channel.external(constants)
        raws = (raw_count(channel, n / channel.step, calibrate) for n in _LIMITS[channel.name])
        limits = channel.limits.build(**dict(zip(diagnostics.LIMITS, raws, strict=True)))
        put(memory, channel.calibration, constants)
        put(memory, channel.limits, limits)
    for check in (*sfp.SUMS, diagnostics.SUM):
        memory[check.register.address] = check.of(memory)
    return bytes(memory)
