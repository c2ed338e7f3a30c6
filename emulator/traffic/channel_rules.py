"""What goes wrong around multiplexers: a missing chip, several open channels, a shared address."""

from collections.abc import Mapping

from i2clab.emulator.traffic.address_stats import NO_ANSWER, PROBE_TRIES
from i2clab.emulator.traffic.channels import Place, Placement, Use, place_name
from i2clab.emulator.traffic.counter import FindingCounter
from i2clab.emulator.traffic.multiplexers import Multiplexer
from i2clab.protocols.addresses import format_key
from i2clab.protocols.errors import listing
from i2clab.protocols.findings import Rule

SHARED_ADDRESS = Rule("bus.shared-address", "warning", "Another chip has a multiplexer's address.")
SEVERAL_CHANNELS = Rule(
    "bus.several-channels", "warning", "An address is read while several of its channels are open."
)
_LISTED = 8


def judge_multiplexer(counter: FindingCounter, mux: Multiplexer) -> None:
    if not (transfer := mux.first_stray):
        return
    kinds = (
        f"{what} of {' or '.join(map(str, sorted(sizes)[:_LISTED]))} bytes"
        for what, sizes in zip(("writes", "reads"), mux.stray_sizes.values(), strict=True)
        if sizes
    )
    name = format_key(mux.address)
    text = (
        f"the multiplexer at {name} has one byte, but gets {' and '.join(kinds)}; another chip "
        f"shares {name}, such as an SHTC3 or a PCA9685, and each write to that also switches the "
        "channels, so give the multiplexer another address"
    )
    times = [transfer.start_ns]
    counter.add(SHARED_ADDRESS, times, text, kind=mux.address, transfer=transfer, count=mux.strays)


def judge_placement(counter: FindingCounter, address: int, placement: Placement) -> None:
    if placement.on_main_bus:
        return
    _judge_missing(counter, address, placement)
    name = format_key(address)
    for place, uses in placement.uses.items():
        if not place:
            continue
        if placement.is_split and len(reached := placement.reached(place)) > 1:
            names = listing([place_name(own) for own in reached], _LISTED)
            text = (
                f"{name} is read while its chips behind {names} are all connected, which gives the "
                "AND of their bytes; open one channel at a time"
            )
            _add_reads(counter, SEVERAL_CHANNELS, address, uses, text)
        elif both := _left_open(place, placement):
            text = (
                f"{name} is read while the multiplexers {' and '.join(map(format_key, both))} are "
                f"both open, and is used behind each; unless one is behind the other, two chips "
                "answer, so write 0 to one before selecting on the other"
            )
            _add_reads(counter, SEVERAL_CHANNELS._replace(severity="note"), address, uses, text)


def _left_open(place: Place, placement: Placement) -> tuple[int, int] | None:
    """Two multiplexers of ``place``, if the address is used straight after selecting on each."""
    muxes: Mapping[int, Multiplexer] = placement.multiplexers
    leads = {mux for uses in placement.uses.values() for use in uses for mux in use.leads_after}
    opened = [muxes[address] for address, _ in place if address in leads]
    pairs = ((a, b) for a in opened for b in opened if a.address < b.address)
    side_by_side = (pair for pair in pairs if not _are_nested(*pair))
    return next(((a.address, b.address) for a, b in side_by_side), None)


def _are_nested(one: Multiplexer, other: Multiplexer) -> bool:
    return one.is_behind(other) or other.is_behind(one)


def _add_reads(
    counter: FindingCounter, rule: Rule, address: int, uses: list[Use], text: str
) -> None:
    for use in uses:
        if transfer := use.first_read:
            kind, times = (address, rule.severity), [transfer.start_ns]
            counter.add(rule, times, text, kind=kind, transfer=transfer, count=use.reads)


def _judge_missing(counter: FindingCounter, address: int, placement: Placement) -> None:
    tries = {p: sum(use.refusals for use in placement.uses[p]) for p in placement.missing}
    for probed in (False, True):
        places = [place for place, count in tries.items() if (count <= PROBE_TRIES) == probed]
        names = [f"behind {place_name(p)}" if p else "with all channels closed" for p in places]
        fix = ", as in a probe" if probed else "; check the selection and that channel's wiring"
        text = (
            f"{format_key(address)} never answers {listing(names, _LISTED)}, though it does on "
            f"another channel{fix}"
        )
        rule = NO_ANSWER._replace(severity="note") if probed else NO_ANSWER
        for use in (use for place in places for use in placement.uses[place]):
            if transfer := use.first_refusal:
                kind, times = (address, probed), [transfer.start_ns]
                counter.add(rule, times, text, kind=kind, transfer=transfer, count=use.refusals)
