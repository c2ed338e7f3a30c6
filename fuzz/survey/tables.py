"""A survey's result as text, and as one HTML page."""

from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape

from i2clab.emulator.report import plural, shorten
from i2clab.fuzz.survey.rows import FATAL, NOT_BUILT, PROBED, Entry, Row
from i2clab.protocols.errors import printable

_TOTALS = ("Folder", "Drivers", "Built", "Probed", "Coverage", "Crash or hang", "Other reports")
_COLUMNS = ("Driver", "Folder", "State", "Coverage", "Reports, or why not")
_REASON_LENGTH = 160
_STYLE = """
:root { color-scheme: light dark; }
body { font: 15px/1.45 system-ui, sans-serif; margin: auto; max-width: 75rem; padding: 1rem; }
table { border-collapse: collapse; margin-bottom: 1.5rem; }
#drivers { width: 100%; table-layout: fixed; }
#drivers th:nth-child(-n+2) { width: 19%; }
#drivers th:nth-child(3), #drivers th:nth-child(4) { width: 8%; }
th, td { text-align: left; vertical-align: top; padding: .3rem .7rem; }
tr { border-bottom: 1px solid #8884; }
td { overflow-wrap: anywhere; }
summary { cursor: pointer; }
details p { margin: .3rem 0; }
pre { white-space: pre-wrap; background: #8882; padding: .4rem; user-select: all; }
.error { color: light-dark(#b00020, #ff8a80); font-weight: 600; }
label { margin-left: 1rem; }
"""
_SCRIPT = """
const search = document.getElementById("search"), fatal = document.getElementById("fatal");
function filter() {
  for (const row of document.querySelectorAll("#drivers tbody tr"))
    row.hidden = !row.textContent.toLowerCase().includes(search.value.toLowerCase())
      || (fatal.checked && !row.classList.contains("fatal"));
}
search.oninput = fatal.oninput = filter;
"""


def totals(rows: Sequence[Row]) -> list[tuple[str, ...]]:
    """For each subsystem, and then for all. The last two columns count drivers."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault("/".join(row.folder.split("/")[:2]), []).append(row)
    groups |= {"all": list(rows)} if len(groups) != 1 else {}
    return [(name, *_counts(some)) for name, some in groups.items()]


def _counts(rows: Sequence[Row]) -> tuple[str, ...]:
    probed = [row for row in rows if row.state == PROBED]
    shares = sorted(row.blocks_run / row.blocks for row in probed if row.blocks)
    median = f"{int(100 * shares[len(shares) // 2])} %" if shares else ""
    built = sum(row.state != NOT_BUILT for row in rows)
    fatal = sum(bool(row.fatal_reports) for row in rows)
    others = sum(len(row.reports) > len(row.fatal_reports) for row in rows)
    return str(len(rows)), str(built), str(len(probed)), median, str(fatal), str(others)


def _summary_of(row: Row) -> str:
    counts = Counter(entry.verdict for entry in row.reports)
    parts = [", ".join(f"{count} {verdict}" for verdict, count in counts.items()), row.reason]
    return "; ".join(filter(None, parts))


def _details(entry: Entry) -> Iterator[str]:
    yield entry.message
    yield f"Faults: {', '.join(entry.faults)}" if entry.faults else ""
    yield f"Data: {'; '.join(entry.data)}. {entry.likelihood}" if entry.data else ""
    yield f"At {entry.where}: {entry.source}".rstrip(": ") if entry.where else ""
    yield entry.setup_doubt


def _title(entry: Entry) -> str:
    return entry.verdict + (" (warning)" if entry.severity == "warning" else "")


def _aligned(table: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for cells in table:
        yield "  ".join(map(str.ljust, cells, widths)).rstrip()


def _headline(rows: Sequence[Row], shown: Sequence[Row] | None) -> str:
    """``shown`` is what is new, if there is an earlier survey."""
    reports = [entry for row in (rows if shown is None else shown) for entry in row.reports]
    fatal = sum(entry.verdict in FATAL for entry in reports)
    found = f"{plural(len(reports), 'report' if shown is None else 'new report')}"
    cut = sum(row.state == PROBED and not row.complete for row in rows)
    return (
        f"{sum(row.state == PROBED for row in rows)} of {plural(len(rows), 'driver')} probed. "
        f"Found {found}, {fatal} of them crashes or hangs. "
        f"For {plural(cut, 'driver')} the search is incomplete."
    )


def as_text(rows: Sequence[Row], new: Sequence[Row] | None, every_report: bool) -> Iterator[str]:
    """Crashes and hangs are always told in full, and so is all that is ``new``."""
    shown, lines = rows if new is None else new, []
    for row in shown:
        for entry in row.reports if every_report or new is not None else row.fatal_reports:
            first, *details = filter(None, _details(entry))
            lines += [f"{row.module}: {_title(entry)}: {first}"]
            lines += [*(f"   {text}" for text in details), f"     {entry.command}", ""]
    cells = [
        (r.module, r.folder, r.state, r.coverage, shorten(_summary_of(r), _REASON_LENGTH))
        for r in shown
    ]
    lines += [*_aligned([_COLUMNS, *cells]), ""] if cells else []
    lines += [*_aligned([_TOTALS, *totals(rows)]), "", _headline(rows, new)]
    return map(printable, lines)


def as_html(rows: Sequence[Row], new: Sequence[Row] | None) -> str:
    body = "\n".join(map(_row_in_html, rows if new is None else new))
    sums = "\n".join(f"<tr>{_cells('td', cells)}</tr>" for cells in totals(rows))
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>I²C drivers: i2clab survey</title><style>{_STYLE}</style>
<h1>Survey of Linux's I²C drivers</h1>
<p>{escape(_headline(rows, new))}</p>
<table><thead><tr>{_cells("th", _TOTALS)}</tr></thead><tbody>{sums}</tbody></table>
<h2>{"Drivers" if new is None else "What is new"}</h2>
<p><input id="search" type="search" placeholder="Search" aria-label="Search">
<label><input id="fatal" type="checkbox"> Only with a crash or hang</label></p>
<table id="drivers"><thead><tr>{_cells("th", _COLUMNS)}</tr></thead><tbody>
{body}
</tbody></table><script>{_SCRIPT}</script></html>
"""


def _cells(tag: str, texts: Sequence[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _row_in_html(row: Row) -> str:
    parts = [escape(row.reason)]
    for entry in row.reports:
        kind = "error" if entry.verdict in FATAL and entry.severity == "error" else ""
        place = escape(entry.where.rpartition("/")[2])
        title = f'<span class="{kind}">{escape(_title(entry))}</span>'
        parts.append(
            f"<details><summary>{title} {place}</summary>"
            f"{_cells('p', list(filter(None, _details(entry))))}"
            f"<pre>{escape(entry.command)}</pre></details>"
        )
    cells = _cells("td", (row.module, row.folder, row.state, row.coverage))
    return (
        f'<tr class="{"fatal" if row.fatal_reports else ""}">{cells}<td>{"".join(parts)}</td></tr>'
    )
