"""``decode`` and ``check`` as functions."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from i2clab.captures.session import Paths, Session, Settings
from i2clab.protocols.findings import Finding
from i2clab.protocols.transfer import Transfer

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device


def read_capture(
    path: Paths,
    *devices: "Device | str",
    scl: str | int | None = None,
    sda: str | int | None = None,
    glitch_filter: bool = True,
    sample_rate: float | None = None,
    address_bits: int | None = None,
    gap: float | None = None,
    bus: str | None = None,
    ten_bit: bool | None = None,
) -> Iterator[Transfer]:
    """The transfers of a capture, one by one. With chips or SPECs, each has its ``meaning``.

    The options are those of ``i2clab decode``, in Hz and seconds.
    """
    settings = Settings(
        scl, sda, glitch_filter, sample_rate, address_bits, gap, bus, ten_bit=ten_bit
    )
    return Session(path, devices, settings, judge=False).transfers()


def check_capture(
    path: Paths,
    *devices: "Device | str",
    scl: str | int | None = None,
    sda: str | int | None = None,
    glitch_filter: bool = True,
    sample_rate: float | None = None,
    address_bits: int | None = None,
    gap: float | None = None,
    bus: str | None = None,
    from_power_on: bool = False,
    mode: str | None = None,
    ten_bit: bool | None = None,
) -> list[Finding]:
    """What was wrong in a capture: on the bus, and by the models of these chips or SPECs.

    A fault of the bus that repeats is listed once. The options are those of ``i2clab check``.
    """
    settings = Settings(
        scl, sda, glitch_filter, sample_rate, address_bits, gap, bus, from_power_on, mode, ten_bit
    )
    session = Session(path, devices, settings, judge=True)
    for _ in session.events():
        pass
    groups = session.diagnosis.counter.groups.values() if session.diagnosis else ()
    found = session.replay.journal.findings.entries + [group.finding for group in groups]
    return sorted(found, key=lambda finding: finding.time_ns)
