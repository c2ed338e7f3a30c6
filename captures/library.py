"""``decode`` and ``check`` as functions."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from i2clab.captures.session import Paths, Session
from i2clab.captures.settings import Settings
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
    from_power_on: bool = False,
) -> Iterator[Transfer]:
    """The transfers of a capture, one by one, as ``i2clab decode`` gives them.

    Args:
        path: The file, or the files of a Saleae binary export.
        *devices: Chips or SPECs. Their models give each transfer its ``meaning``.
        scl, sda: The channels' names or numbers. By default they are worked out.
        glitch_filter: False keeps the glitches.
        sample_rate: In Hz, for a file that does not give it.
        address_bits: For a decoded file: 8 if its addresses include the R/W bit, or else 7.
        gap: For a decoded file with no STOPs: the pause that ends a transfer, in seconds.
        bus: The bus to read, for a decoded file that holds several.
        ten_bit: Whether 0x78 to 0x7B open 10-bit addresses. By default the traffic tells.
        from_power_on: Whether the capture begins with the chips just reset.

    Raises:
        CaptureError: The file is unreadable or holds no I2C. Damage raises when it is reached.
        InputError: A channel, a SPEC or an option is wrong.
    """
    settings = Settings(
        scl, sda, glitch_filter, sample_rate, address_bits, gap, bus, from_power_on, ten_bit=ten_bit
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

    A fault of the bus that repeats is listed once. ``path``, ``devices``, ``scl``, ``sda``,
    ``glitch_filter``, ``sample_rate``, ``address_bits``, ``gap``, ``bus``, ``ten_bit`` and the
    errors are those of `read_capture`.

    Args:
        from_power_on: Whether the capture begins with the chips just reset.
        mode: Hold all timing to "standard", "fast" or "fast-plus". By default the clock tells.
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
