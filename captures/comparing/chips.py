"""The models that explain both sides: those given, and those that the traffic shows."""

from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy

from i2clab.captures.comparing.traffic import Traffic
from i2clab.captures.diagnosis.summary import suggested_chip
from i2clab.emulator import catalog
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.byte_sources import is_given
from i2clab.emulator.chip.device import Device
from i2clab.emulator.traffic.address_stats import SAMPLE_BYTES
from i2clab.protocols.signatures import AddressTraffic, Confidence
from i2clab.protocols.transfer import Transfer


def models(chips: Sequence[Device | str]) -> list[Device]:
    """New models for one replay. A chip that is given as a model is left as it is."""
    return catalog.devices([_twin(chip) if isinstance(chip, Device) else chip for chip in chips])


def with_those_on(given: Sequence[Device | str], buses: Sequence[Bus]) -> list[Device | str]:
    """The ``given`` chips, and a new one like each chip on the ``buses`` at another address."""
    found, taken = list(given), _addresses(models(given))
    chips = [chip for bus in buses for chip in bus.devices]
    behind = {other for chip in chips for other in chip.downstream(connected=False)}
    for chip in chips:
        if chip.address is not None and taken.isdisjoint(chip.listens()):
            found.append(twin := _twin(chip))
            twin._on_main_bus = chip not in behind
            taken.update(twin.listens())
    return found


def _twin(chip: Device) -> Device:
    """A chip of the same kind, address and options, on no bus."""
    make = catalog.factory(chip.name) if chip.name in catalog.built_in() else type(chip)
    options = {name: getattr(chip, name) for name in chip._options if is_given(chip, name)}
    try:
        twin = make(chip.address, **options)
    except TypeError:  # A user's class with a constructor of its own.
        return deepcopy(chip)
    twin._on_main_bus = chip._on_main_bus
    return twin


def recognised(sides: Sequence[Traffic], given: Sequence[Device | str]) -> dict[str, str]:
    """The SPECs that ``check`` has good reason to suggest for other addresses, with the reasons."""
    taken = _addresses(models(given))
    found: dict[str, str] = {}
    for side in sides:
        for address, (sample, refused) in sorted(_samples(side.transfers).items()):
            suggestion = address not in taken and suggested_chip(
                AddressTraffic(address, sample, refused), sample, side.exact_times
            )
            if suggestion and suggestion[1].confidence > Confidence.POSSIBLE:
                spec, match = suggestion
                if taken.isdisjoint(own := _addresses([catalog.device(spec)])):
                    found[spec] = match.reason
                    taken |= own
    return found


def everywhere(chips: Iterable[Device]) -> Iterator[Device]:
    """These chips, and those behind them."""
    for chip in chips:
        yield chip
        yield from everywhere(chip.downstream(connected=False))


def _addresses(chips: Iterable[Device]) -> set[int]:
    return {address for chip in everywhere(chips) for address in chip.listens()}


def _samples(transfers: Sequence[Transfer]) -> dict[int, tuple[list[Transfer], bool]]:
    """For each address that answers: its first transfers, and whether it ever refuses."""
    samples: dict[int, list[Transfer]] = {}
    sizes: dict[int, int] = {}
    refused = set()
    for transfer in transfers:
        for message in transfer.messages:
            if (address := message.key) is None:
                continue
            if message.nacks[0]:
                refused.add(address)
            elif (size := sizes.get(address, 0)) < SAMPLE_BYTES:
                sizes[address] = size + len(message.raw)
                sample = samples.setdefault(address, [])
                if not sample or sample[-1] is not transfer:
                    sample.append(transfer)
    return {address: (sample, address in refused) for address, sample in samples.items()}
