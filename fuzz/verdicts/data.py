"""How much a crash or hang on data counts, which depends on whether a working chip can send it."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from i2clab.fuzz.replies import SentByte
from i2clab.fuzz.runs import Run
from i2clab.fuzz.targets.outcome import Outcome, Trait
from i2clab.fuzz.verdicts.oracle import Verdict

ANY_DATA, CORRUPT_DATA = "data", "corrupt-data"
"""What ``--ignore`` calls all reports about data, and those that no working chip can cause."""
_MOST_SHOWN = 4


def weighed(verdict: Verdict, run: Run) -> Verdict:
    """The verdict on a run that may have had replies."""
    if not (changes := run.sent.changes):
        return verdict
    if any(sent.broken_constraint for sent in changes):
        return verdict._replace(severity="warning", groups=(ANY_DATA, CORRUPT_DATA))
    return verdict._replace(groups=(ANY_DATA,))


def is_doubtful_assertion(run: Run) -> bool:
    """An assertion of the driver's, not the scenario's, on what a working chip can send."""
    corrupt = any(sent.broken_constraint for sent in run.sent.changes)
    return not corrupt and not _is_scenarios_check(run.outcome)


def _is_scenarios_check(outcome: Outcome) -> bool:
    return outcome.text.startswith("raised") and Trait.ON_PURPOSE not in outcome.traits


def described(changes: Sequence[SentByte]) -> list[str]:
    """For each register, what it gave in place of what."""
    lines = []
    for (chip, transfer, lasting), group in groupby(changes, _read_of):
        for _, same in groupby(group, lambda sent: sent.source.name):
            part = list(same)
            values, own = (
                bytes(row).hex(" ").upper() for row in zip(*map(_pair, part), strict=True)
            )
            when = f"from transfer {transfer} on" if lasting else f"in transfer {transfer}"
            lines.append(f"{_name(part)} of {chip} reads {values} and not {own}, {when}")
    if len(lines) > _MOST_SHOWN:
        lines[_MOST_SHOWN - 1 :] = [f"{len(lines) - _MOST_SHOWN + 1} more registers"]
    return lines


def likelihood(changes: Sequence[SentByte]) -> str:
    """A sentence on whether a working chip can send this."""
    for sent in changes:
        if constraint := sent.broken_constraint:
            return f"This needs a corrupt read, since {_name([sent], False)} {constraint.value}."
    if guessed := [sent for sent in changes if sent.chip.startswith("generic@")]:
        return (
            f"A working chip can send this, unless {guessed[0].source.name} is fixed or holds "
            "calibration; if so, pin it in the SPEC."
        )
    return "A working chip can send this."


def _read_of(sent: SentByte) -> tuple[str, int, bool]:
    return sent.chip, sent.transfer, sent.lasting


def _pair(sent: SentByte) -> tuple[int, int]:
    return sent.value, sent.own


def _name(part: Sequence[SentByte], with_bytes: bool = True) -> str:
    """Like ``STATUS.busy`` or ``TEMP.raw (byte 1)``."""
    source = part[0].source
    fields = ", ".join(dict.fromkeys(name for sent in part for name in _changed_fields(sent)))
    name = source.name if fields in ("", "value") else f"{source.name}.{fields}"
    indexes = [str(sent.source.offset) for sent in part]
    if not with_bytes or indexes == ["0"]:
        return name
    return f"{name} ({'bytes' if indexes[1:] else 'byte'} {', '.join(indexes)})"


def _changed_fields(sent: SentByte) -> Iterator[str]:
    changed = sent.own ^ sent.value
    yield from (field.name for field in sent.source.fields if field.mask & changed)
    if sent.source.fields and changed & ~sum(field.mask for field in sent.source.fields):
        yield "padding"
