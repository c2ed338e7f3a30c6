"""A comparison as one HTML page: the differences, then each chip's steps side by side."""

from collections.abc import Iterator
from html import escape
from importlib.resources import files

from i2clab.captures.comparing import report
from i2clab.captures.comparing.comparison import Result
from i2clab.captures.comparing.difference import Difference
from i2clab.captures.comparing.loops import Track
from i2clab.captures.comparing.sequence import Sequences
from i2clab.captures.comparing.traffic import Traffic
from i2clab.captures.files import atomic_write
from i2clab.emulator.report import plural, shorten
from i2clab.protocols.errors import printable

FIRST_ROWS = 500
"""Of each chip. After those, only the rows around the first place of each difference are shown."""
CONTEXT = 10
MOST_DIFFERENCES = 500
WIRE_WIDTH = 200
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def save_page(path: str, result: Result) -> None:
    with atomic_write(path) as file:
        file.write("\n".join(_page(result)).encode())


def _text(text: str) -> str:
    return escape(printable(text))


def _page(result: Result) -> Iterator[str]:
    differences = result.comparison.differences
    shown = differences[:MOST_DIFFERENCES]
    title = _text(" against ".join(side.name for side in result.sides))
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    yield '<!doctype html><html lang="en"><meta charset="utf-8">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f"<title>{title}</title><style>{style}</style>"
    limit = f", of which the first {len(shown)} are listed" if shown != differences else ""
    yield f"<nav><h1>{title}</h1><p>{report.total(differences).capitalize()}{limit}.</p><ol>"
    for number, difference in enumerate(shown, 1):
        yield _entry(number, difference, result)
    yield "</ol>"
    yield from (f'<p class="note">{_text(note)}</p>' for note in result.comparison.notes)
    yield "</nav><main>"
    marked = {id(step): d.kind for d in differences for step in d._steps}
    anchors: dict[int, list[int]] = {}
    for number, difference in enumerate(shown, 1):
        for step in difference._steps[:1]:
            anchors.setdefault(id(step), []).append(number)
    for chip, aligned in result.aligned.items():
        yield from _table(chip, aligned, result, marked, anchors)
    yield "</main></html>"


def _entry(number: int, difference: Difference, result: Result) -> str:
    places = zip(report.SIDES, result.sides, report.first_transfers(difference), strict=True)
    times = ", ".join(f"{word} {report.when(side, at)}" for word, side, at in places if at)
    text = _text(f"{difference}{report.how_often(difference)}")
    body = f"<b>{difference.kind}</b> {text}<small>{times}</small>"
    return f'<li><a href="#d{number}">{body}</a>' if difference._steps else f"<li><p>{body}</p>"


def _table(
    chip: str,
    aligned: Sequences,
    result: Result,
    marked: dict[int, str],
    anchors: dict[int, list[int]],
) -> Iterator[str]:
    tracks, rows = (aligned.good, aligned.bad), list(aligned.rows())
    targets: dict[int, list[int]] = {}
    for row, indexes in enumerate(rows):
        for track, index in zip(tracks, indexes, strict=True):
            if index is not None and id(step := track.steps[index]) in anchors:
                targets.setdefault(row, []).extend(anchors.pop(id(step)))
    wanted = set(range(FIRST_ROWS)).union(*(range(r - CONTEXT, r + CONTEXT + 1) for r in targets))
    # A difference in a poll that is folded away leads to its chip.
    own = (n for n, d in enumerate(result.comparison.differences, 1) if d.chip == chip)
    folded = set(own).intersection(number for numbers in anchors.values() for number in numbers)
    yield f"<h2>{_anchors(sorted(folded))}{_text(chip)}</h2><table><thead><tr>"
    for word, side in zip(report.SIDES, result.sides, strict=True):
        yield f"<th>{word}: {_text(side.name)}"
    yield "<tbody>"
    last = -1
    for row in [*sorted(wanted.intersection(range(len(rows)))), len(rows)]:
        if row > last + 1:
            yield f'<tr><td class="gap" colspan="2">{plural(row - last - 1, "step")} not shown'
        if row < len(rows):
            cells = zip(result.sides, tracks, rows[row], strict=True)
            first, second = (_cell(side, track, index, marked) for side, track, index in cells)
            yield f"<tr>{first}{_anchors(targets.get(row, []))}{second}"
        last = row
    yield "</table>"


def _anchors(numbers: list[int]) -> str:
    return "".join(f'<span class="anchor" id="d{number}"></span>' for number in numbers)


def _cell(side: Traffic, track: Track, index: int | None, marked: dict[int, str]) -> str:
    if index is None:
        return '<td class="absent">'
    step, count = track.steps[index], track.counts[index]
    kind = marked.get(id(step))
    return (
        (f'<td class="differs"><b>{kind}</b> ' if kind else "<td>")
        + _text(str(step))
        + (f" <i>× {count:,}</i>" if count > 1 else "")
        + f"<small>{report.when(side, step.transfer)} "
        + f"{shorten(str(step.transfer), WIRE_WIDTH)}</small>"
    )
