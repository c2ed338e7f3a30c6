"""What a survey found of each driver, how that is stored, and what is new in it."""

import json
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from glob import escape, glob
from typing import Any

from i2clab.protocols.errors import InputError

FORMAT, VERSION = "i2clab survey", 1
ROWS_FOLDER, JSON_FILE = "drivers", "survey.json"
FATAL = ("crash", "hang")
PROBED, NOT_PROBED, NOT_BUILT = "probed", "not probed", "not built"
_STATES = (NOT_BUILT, NOT_PROBED, PROBED)
"""The worst first."""


@dataclass
class Entry:
    """One report."""

    verdict: str
    severity: str
    message: str
    where: str
    source: str
    faults: list[str]
    data: list[str]
    likelihood: str
    setup_doubt: str
    command: str
    """That which shows it: a ``run`` if one was found, and else the ``fuzz``."""
    reproducer: dict[str, Any]

    @property
    def identity(self) -> tuple[str, ...]:
        """It holds when a patch moves the line."""
        place = re.sub(r":\d+", "", self.where)
        return self.verdict, place, "" if self.verdict == "hang" else " ".join(self.source.split())


@dataclass
class Row:
    module: str
    folder: str
    fingerprint: str
    """Of the compiled code and the survey's settings. A row is made again if that changes."""
    state: str = NOT_BUILT
    reason: str = ""
    """Why it was not built or did not probe, or why its search failed."""
    setup: str = ""
    """The options that give it its node and its chip."""
    blocks: int = 0
    blocks_run: int = 0
    complete: bool = False
    seconds: float = 0.0
    reports: list[Entry] = field(default_factory=list)

    @property
    def coverage(self) -> str:
        return f"{100 * self.blocks_run // self.blocks} %" if self.blocks else ""

    @property
    def fatal_reports(self) -> list[Entry]:
        return [entry for entry in self.reports if entry.verdict in FATAL]


def as_dicts(rows: Iterable[Row]) -> list[dict[str, Any]]:
    return list(map(asdict, rows))


def as_json(rows: Iterable[Row], **facts: object) -> bytes:
    content = {"format": FORMAT, "version": VERSION, **facts, "drivers": as_dicts(rows)}
    return json.dumps(content, indent=1).encode() + b"\n"


def load(path: str) -> list[Row]:
    """From a survey's JSON file, or from that of one driver."""
    try:
        with open(path, "rb") as file:
            data = json.load(file)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give a survey's --out folder") from None
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{path} is no survey's result; give a survey's --out folder")
    if data.get("version") != VERSION:
        raise InputError(
            f"{path} has version {data.get('version')!r}, not {VERSION}; upgrade i2clab"
        )
    try:
        return [_row_from(fields) for fields in data["drivers"]]
    except (KeyError, TypeError):
        raise InputError(f"{path} is damaged; remove it, and run the survey again") from None


def _row_from(fields: dict[str, Any]) -> Row:
    row = Row(**fields)
    row.reports = [Entry(**entry) for entry in fields["reports"]]
    for record, model in ((row, Row("", "", "")), *((entry, _NO_ENTRY) for entry in row.reports)):
        for name, value in vars(record).items():
            kind = type(getattr(model, name))
            if not isinstance(value, int | float if kind is float else kind):
                raise TypeError(name)
    texts = (text for entry in row.reports for text in (*entry.faults, *entry.data))
    if row.state not in _STATES or not all(isinstance(text, str) for text in texts):
        raise TypeError(row.module)
    return row


_NO_ENTRY = Entry("", "", "", "", "", [], [], "", "", "", {})


def row_path(out: str, module: str) -> str:
    return os.path.join(out, ROWS_FOLDER, f"{module}.json")


def stored_rows(out: str) -> list[Row]:
    return [row for path in sorted(glob(row_path(escape(out), "*"))) for row in load(path)]


def earlier_rows(given: str) -> list[Row]:
    """From an ``--out`` folder, or from the JSON file in one."""
    if os.path.isdir(given):
        return stored_rows(given) or load(os.path.join(given, JSON_FILE))
    return load(given)


def news(rows: Sequence[Row], earlier: Sequence[Row]) -> list[Row]:
    """The drivers that are new, get less far or have new reports, each with just those reports."""
    before = {row.module: row for row in earlier}
    found = []
    for row in rows:
        old = before.get(row.module)
        known = {entry.identity for entry in old.reports} if old else set()
        reports = [entry for entry in row.reports if entry.identity not in known]
        if reports or not old or _STATES.index(row.state) < _STATES.index(old.state):
            found.append(replace(row, reports=reports))
    return found


def has_failed(rows: Sequence[Row], new: Sequence[Row] | None) -> bool:
    """Whether there is an error. Of what is ``new``, a driver that does not probe is one too."""
    shown = rows if new is None else new
    errors = any(entry.severity == "error" for row in shown for entry in row.reports)
    return errors or any(row.state != PROBED and not row.reports for row in new or ())
