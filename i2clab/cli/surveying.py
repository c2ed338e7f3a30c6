"""From the options of ``i2clab kernel survey`` to its rows, and from those to files."""

import os
import re
from collections.abc import Sequence

from i2clab.captures.files import atomic_write, check_writable
from i2clab.emulator.ports.kernel.compiling.store import Built
from i2clab.emulator.progress import ProgressBar
from i2clab.emulator.report import plural
from i2clab.fuzz.survey import rows as stored
from i2clab.fuzz.survey import survey, tables
from i2clab.fuzz.survey.rows import NOT_BUILT, Row
from i2clab.fuzz.survey.survey import SurveySettings
from i2clab.protocols.errors import InputError

TEXT_FILE, HTML_FILE = "survey.txt", "survey.html"


def parse_shard(text: str) -> slice:
    match = re.fullmatch(r"(\d{1,6})/(\d{1,6})", text, re.ASCII)
    if not (match and 1 <= int(match[1]) <= int(match[2])):
        raise InputError(f"--shard {text} is no part of a whole; give K/N with K from 1 to N")
    return slice(int(match[1]) - 1, None, int(match[2]))


def prepare_folder(out: str) -> None:
    try:
        os.makedirs(os.path.join(out, stored.ROWS_FOLDER), exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}; choose another folder") from None
    check_writable(os.path.join(out, stored.JSON_FILE))


def run_survey(
    kernel: Built, names: Sequence[str], settings: SurveySettings, jobs: int, out: str
) -> tuple[list[Row], int]:
    """The rows that are done, and how many are left because it was interrupted."""
    progress, earlier = ProgressBar(), {row.module: row for row in stored.stored_rows(out)}
    done: dict[str, Row] = {}

    def keep(row: Row) -> None:
        with atomic_write(stored.row_path(out, row.module)) as file:
            file.write(stored.as_json([row], release=kernel.release))
        done[row.module] = row

    try:
        rows = survey.blank_rows(kernel, names, settings, progress.show)
        for row in rows:
            if row.module in earlier and earlier[row.module].fingerprint == row.fingerprint:
                done[row.module] = earlier[row.module]
            elif row.state == NOT_BUILT:
                keep(row)
        for row in survey.fuzzed(kernel, [r for r in rows if r.module not in done], settings, jobs):
            keep(row)
            fatal = sum(bool(each.fatal_reports) for each in done.values())
            detail = f"{len(done)} of {plural(len(names), 'driver')}, {fatal} with a crash or hang"
            progress.show("fuzzing", len(done) / len(names), detail)
    except KeyboardInterrupt:
        pass
    finally:
        progress.clear()
    return [done[name] for name in names if name in done], len(names) - len(done)


def save_tables(out: str, rows: Sequence[Row], new: Sequence[Row] | None) -> bytes:
    """Returns the JSON. That has all rows, so that it can serve as the next earlier result."""
    news = {} if new is None else {"new": stored.as_dicts(new)}
    text = "".join(f"{line}\n" for line in tables.as_text(rows, new, every_report=True))
    contents = {
        stored.JSON_FILE: stored.as_json(rows, **news),
        TEXT_FILE: text.encode(errors="replace"),
        HTML_FILE: tables.as_html(rows, new).encode(errors="replace"),
    }
    for name, content in contents.items():
        with atomic_write(os.path.join(out, name)) as file:
            file.write(content)
    return contents[stored.JSON_FILE]
