"""How much a crash or hang on data counts, which depends on whether a working chip can send it."""

from collections.abc import Iterator, Sequence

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
    """For each register or row of plain ones, what it gave in place of what."""
    parts: list[list[SentByte]] = []
    for sent in changes:
        if parts and _belong_together(parts[-1][-1], sent):
            parts[-1].append(sent)
        else:
            parts.append([sent])
    lines = list(map(_in_words, parts))
    if len(lines) > _MOST_SHOWN:
        lines[_MOST_SHOWN - 1 :] = [f"{len(lines) - _MOST_SHOWN + 1} more registers"]
    return lines


def _belong_together(earlier: SentByte, sent: SentByte) -> bool:
    if (earlier.chip, earlier.transfer, earlier.lasting) != (
        sent.chip,
        sent.transfer,
        sent.lasting,
    ):
        return False
    plain = not any(each.source.fields or each.source.offset for each in (earlier, sent))
    return earlier.source.name == sent.source.name or (plain and earlier.byte + 1 == sent.byte)


def _in_words(part: Sequence[SentByte]) -> str:
    first, last = part[0], part[-1]
    values = bytes(sent.value for sent in part).hex(" ").upper()
    own = bytes(sent.own for sent in part).hex(" ").upper()
    when = (
        f"from transfer {first.transfer} on" if first.lasting else f"in transfer {first.transfer}"
    )
    if first.source.name == last.source.name:
        return f"{_name(part)} of {first.chip} reads {values} and not {own}, {when}"
    row = f"{first.source.name} to {last.source.name}"
    return f"{row} of {first.chip} read {values} and not {own}, {when}"


def likelihood(changes: Sequence[SentByte], verdict: str) -> str:
    """A sentence on whether a working chip can send this."""
    for sent in changes:
        if constraint := sent.broken_constraint:
            return f"This needs a corrupt read, since {_name([sent], False)} {constraint.value}."
    if guessed := [sent for sent in changes if sent.chip.startswith("generic@")]:
        return (
            f"A working chip can send this, unless {guessed[0].source.name} is fixed or holds "
            "calibration; if so, pin it in the SPEC."
        )
    if verdict == "hang" and any(sent.lasting for sent in changes):
        return "A working chip can send this, though it may take a stuck one to keep sending it."
    return "A working chip can send this."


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
