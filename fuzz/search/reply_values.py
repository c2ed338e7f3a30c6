"""The reads of a run, and the values that the systematic pass gives each."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from random import Random

from i2clab.emulator.chip.byte_sources import WHOLE_BYTE, FieldPart
from i2clab.fuzz.replies import SentByte
from i2clab.protocols.transfer import Transfer

Read = tuple[SentByte, ...]
"""The bytes of one transfer that can be varied. As a variant, only those that it replaces."""
REQUESTS_PER_SITE, SITES_PER_REQUEST = 64, 4
FIRST_BYTES, LAST_BYTES = 32, 2
"""Of a longer reply, only these get their edge values one by one."""
_ALL_CODES_BITS = 4
_BYTE_EDGES = (0x00, 0x01, 0x7F, 0x80, 0xFF)
_WORD_EDGES = ("0000", "FFFF", "8000", "0080", "7FFF", "FF7F", "0001", "0100")
"""In both byte orders."""


def reads_in(log: Iterable[SentByte]) -> list[Read]:
    """A steady byte can be varied only where it is first read."""
    variable: dict[Hashable, SentByte] = {}
    for sent in log:
        variable.setdefault(sent.origin if sent.source.steady else (sent.transfer, sent.byte), sent)
    return [tuple(same) for _, same in groupby(variable.values(), lambda sent: sent.transfer)]


def request_of(read: Read) -> Hashable:
    return tuple(sent.origin for sent in read)


def data_of(read: Read) -> bytes:
    return bytes(sent.value for sent in read)


def distinct_reads(
    log: Iterable[SentByte], transfers: Sequence[Transfer], sites: Sequence[Hashable] = ()
) -> list[Read]:
    """For each request from each place in the driver: its first reply, and a poll's next other.

    Where the driver's calls are not known, a place is told by the transfer that came before.
    """

    def site_of(number: int) -> Hashable:
        if number < len(sites):
            return sites[number]
        own = _opening(transfers[number])
        earlier = (_opening(transfers[n]) for n in range(number - 1, max(number - 4, -1), -1))
        return next((other for other in earlier if other != own), None)

    found: list[Read] = []
    seen: set[Hashable] = set()
    counts: Counter[Hashable] = Counter()
    reads = (read for read in reads_in(log) if read[0].transfer < len(transfers))
    for request, group in groupby(reads, request_of):
        for site, repeats in _by_site(list(group), site_of, bool(sites)):
            crowded = counts["site", site] >= REQUESTS_PER_SITE
            crowded |= not sites and counts["request", request] >= SITES_PER_REQUEST
            if (site, request) not in seen and not crowded:
                seen.add((site, request))
                counts.update([("site", site), ("request", request)])
                others = [read for read in repeats if data_of(read) != data_of(repeats[0])]
                found += [repeats[0], *others[:1]]
    return found


def _by_site(
    reads: list[Read], site_of: Callable[[int], Hashable], exact: bool
) -> Iterator[tuple[Hashable, list[Read]]]:
    """Reads with the same request follow each other. Lacking exact sites, they are one poll."""
    if not exact:
        yield site_of(reads[0][0].transfer), reads
        return
    for site, same in groupby(reads, lambda read: site_of(read[0].transfer)):
        yield site, list(same)


def _opening(transfer: Transfer) -> Hashable:
    return tuple(message.raw[: 1 if message.read else 2] for message in transfer.messages)


def variants_of(reads: Sequence[Read]) -> list[Read]:
    """The whole systematic pass. Uniform replies come first, as they find the most."""
    kinds = uniform_variants, edge_variants
    return [variant for kind in kinds for read in reads for variant in kind(read)]


def uniform_variants(read: Read) -> list[Read]:
    """All 00 and all FF: first in the bits that a working chip can send, and then in all."""
    variants = (
        tuple(
            _with_bits(sent, sent.source.free if only_free else WHOLE_BYTE, value)
            for sent in read
            if sent.source.free or not only_free
        )
        for only_free in (True, False)
        for value in (0x00, 0xFF)
    )
    return [variant for variant in dict.fromkeys(variants) if variant]


def edge_variants(read: Read) -> list[Read]:
    """Each field through its codes or edge values. With no schema, each byte and word."""
    ends = (
        read if len(read) <= FIRST_BYTES + LAST_BYTES else read[:FIRST_BYTES] + read[-LAST_BYTES:]
    )
    plain = [sent for sent in ends if not sent.source.fields]
    variants = dict.fromkeys([*_field_variants(ends), *_plain_variants(plain)])
    uniform = uniform_variants(read)
    differing = (v for v in variants if any(sent.value != sent.own for sent in v))
    return [variant for variant in differing if variant not in uniform]


def _field_variants(read: Read) -> Iterator[Read]:
    fields: dict[Hashable, list[tuple[SentByte, FieldPart]]] = {}
    for sent in read:
        for part in sent.source.fields:
            fields.setdefault((sent.chip, sent.source.name, part.name), []).append((sent, part))
    for parts in fields.values():
        first, field = parts[0]
        for code in _codes(field, bool(first.source.free & field.mask)):
            yield tuple(_with_bits(sent, part.mask, part.place(code)) for sent, part in parts)


def _codes(field: FieldPart, free: bool) -> Iterable[int]:
    most, sign = (1 << field.width) - 1, 1 << field.width - 1
    if field.width <= _ALL_CODES_BITS:
        return range(most + 1)
    if not free:
        return 0, most
    if field.codes:
        few = len(field.codes) <= 1 << _ALL_CODES_BITS
        return *(field.codes if few else (field.codes[0], field.codes[-1])), 0, most
    return 0, 1, sign - 1, sign, most


def _plain_variants(read: Sequence[SentByte]) -> Iterator[Read]:
    for sent in read:
        values = list(_BYTE_EDGES if sent.source.free else (0x00, 0xFF))
        if len(read) == 1 and sent.source.free:  # Most likely a status, so each bit counts.
            values += [sent.value ^ 1 << bit for bit in range(8)]
        yield from ((_with_bits(sent, WHOLE_BYTE, value),) for value in values)
    for index, pair in enumerate(pairwise(read)):
        aligned = index % 2 == 0 or len(read) % 2 == 1
        for word in _WORD_EDGES if aligned and pair[0].source.free else ():
            values = list(bytes.fromhex(word))
            yield tuple(_with_bits(s, WHOLE_BYTE, v) for s, v in zip(pair, values, strict=True))


def _with_bits(sent: SentByte, mask: int, bits: int) -> SentByte:
    mask &= ~sent.source.pinned
    return sent._replace(value=sent.value & ~mask | bits & mask)


def lasting(variant: Read) -> Read:
    return tuple(sent._replace(lasting=True) for sent in variant)


def with_data(read: Read, data: bytes) -> Read:
    """The variant that makes a read give this data, as far as the SPEC allows."""
    pairs = ((sent, _with_bits(sent, WHOLE_BYTE, v)) for sent, v in zip(read, data, strict=True))
    return tuple(new for old, new in pairs if new.value != old.value)


def at_random(sent: SentByte, random: Random) -> SentByte:
    """With another value that a working chip can send: an edge, a flipped bit, or any."""
    values = (
        random.choice(_BYTE_EDGES),
        sent.value ^ 1 << random.randrange(8),
        random.randrange(256),
    )
    return _with_bits(sent, sent.source.free, random.choice(values))
