"""Differences as text for a person, and as JSON lines."""

from collections.abc import Iterator, Sequence
from typing import Any

from i2clab.captures.comparing.difference import Difference
from i2clab.captures.comparing.traffic import Traffic
from i2clab.captures.report import JSONL_VERSION
from i2clab.emulator.report import plural, shorten
from i2clab.protocols.errors import printable
from i2clab.protocols.transfer import Transfer

SIDES = ("good", "bad")
SHOWN = 20


def text_lines(sides: Sequence[Traffic], differences: Sequence[Difference]) -> Iterator[str]:
    for word, side in zip(SIDES, sides, strict=True):
        yield printable(f"{word + ':':5} {side.name}, {plural(len(side.transfers), 'transfer')}")
    for difference in differences[:SHOWN]:
        yield printable(f"{difference.kind}: {difference}{how_often(difference)}")
        for word, side, transfer in zip(SIDES, sides, first_transfers(difference), strict=True):
            if transfer:
                yield f"  {word:4} {when(side, transfer):>13}  {shorten(str(transfer), 80)}"
    hidden = f"; the first {SHOWN} are shown, and --format jsonl has all"
    yield total(differences) + (hidden if differences[SHOWN:] else "")


def total(differences: Sequence[Difference]) -> str:
    return plural(len(differences), "difference") if differences else "no differences"


def how_often(difference: Difference) -> str:
    return f" ({difference.count:,} times)" if difference.count > 1 else ""


def first_transfers(difference: Difference) -> tuple[Transfer | None, Transfer | None]:
    return difference.good, difference.bad


def when(side: Traffic, transfer: Transfer) -> str:
    """Its time, or where there are none, its number."""
    return f"{transfer.time:.6f} s" if side.timed else f"#{side.number(transfer):,}"


def record(sides: Sequence[Traffic], difference: Difference) -> dict[str, Any]:
    places = {
        word: transfer
        and {
            "file": side.name,
            "transfer": side.number(transfer),
            "time": transfer.time if side.timed else None,
            "wire": str(transfer),
        }
        for word, side, transfer in zip(SIDES, sides, first_transfers(difference), strict=True)
    }
    return {
        "version": JSONL_VERSION,
        "type": "difference",
        "kind": difference.kind,
        "chip": difference.chip,
        "register": difference.register,
        "message": difference.message,
        "count": difference.count,
        "fields": [change._asdict() for change in difference.fields],
        **places,
    }
