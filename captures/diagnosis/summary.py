"""Who was on the bus in a capture, and which chips they may be."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from i2clab.captures.diagnosis.signs import CERTAIN, Sign, signs
from i2clab.captures.diagnosis.talk import Talk
from i2clab.captures.replay import MISMATCH, Replay
from i2clab.emulator.report import plural
from i2clab.emulator.traffic.monitor import TrafficMonitor
from i2clab.protocols.addresses import format_key
from i2clab.protocols.transfer import Transfer

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device


def address_lines(
    traffic: TrafficMonitor, devices: "Sequence[Device]", timed: bool
) -> Iterator[str]:
    """A line for each address that answers, with the chip given for it or a likely one."""
    chips = {device._bus_address: device.name for device in devices}
    for key, stats in sorted(traffic.addresses.items()):
        if stats.answered:
            refused = stats.messages - stats.answered
            chip = chips.get(key) or _suggestion(key, stats.sample, timed, refused > 0)
            yield (
                f"{format_key(key)}: {plural(stats.messages, 'message')}"
                + f" ({refused:,} refused)" * bool(refused)
                + f", {plural(stats.written, 'byte')} written, {stats.read:,} read"
                + f"; {chip}" * bool(chip)
            )


def _suggestion(key: int, sample: Sequence[Transfer], timed: bool, refused: bool) -> str:
    if (sign := _likely(key, sample, timed, refused)) is None:
        return ""
    family = f"{sign.family}, " * bool(sign.family)
    return f"try --device {_spec(sign, key)} ({family}by {sign.reason})"


def _spec(sign: Sign, key: int) -> str:
    return sign.name + f"@{format_key(key)}" * bool(key) + sign.options


def _likely(key: int, sample: Sequence[Transfer], timed: bool, refused: bool) -> Sign | None:
    """The chip with the best sign. Unless that is certain, its model must also agree.

    A breach of its rules does not count against it, since that may be why the capture was made.
    """
    for sign in signs(Talk(key, sample, refused)):
        if (
            sign.weight == CERTAIN
            or sign.name.startswith("24c")
            or _agrees(sign, key, sample, timed)
        ):
            return sign
    return None


def _agrees(sign: Sign, key: int, sample: Sequence[Transfer], timed: bool) -> bool:
    from i2clab.emulator import catalog

    return _errors(catalog.device(_spec(sign, key)), sample, timed) is not None


def fitting_chips(key: int, sample: Sequence[Transfer], timed: bool) -> dict[str, int]:
    """Every chip that can have this address and whose model agrees, however unlikely it is.

    Each comes with the number of its error-level rules that the transfers break.
    """
    from i2clab.emulator import catalog

    faults = {}
    for name in (name for name in catalog.built_in() if name != "generic"):
        make = catalog.factory(name)
        # A large EEPROM answers at several addresses from its own on.
        own = max((address for address in make().addresses if address <= key), default=None)
        fits = own is not None and key in (chip := make(own)).listens()
        if fits and (errors := _errors(chip, sample, timed)) is not None:
            faults[name] = errors
    return faults


def _errors(chip: "Device", sample: Sequence[Transfer], timed: bool) -> int | None:
    """None if the real chip answers otherwise than this model."""
    replay = Replay([chip], None, False, timed)
    replay.begin(sample[0].start_ns)
    for transfer in sample:
        replay.run_until(transfer.start_ns)
        replay.transfer(transfer)
    rules = {f.rule for f in replay.journal.findings.entries if f.severity == "error"}
    return None if MISMATCH.id in rules else len(rules)
