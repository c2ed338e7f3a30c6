"""What to change when a scenario fails with no fault. A cause is named only once it was tried."""

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from itertools import chain, islice

from i2clab.emulator import catalog
from i2clab.emulator.bus.bus import Bus
from i2clab.fuzz.feedback.comparisons import exact_changes, field_changes
from i2clab.fuzz.runs import Run, execute, measure
from i2clab.fuzz.settings import FuzzSettings
from i2clab.protocols.errors import InputError
from i2clab.protocols.transfer import Message, Transfer

_AMPLE_SECONDS = 10
_LAST_COMPARISONS, _MOST_REPLIES = 5, 12


def was_busy(settings: FuzzSettings, run: Run) -> bool:
    """Whether the chip would have answered the last transfer otherwise, had it been given time."""
    answers = []
    for seconds in (0, _AMPLE_SECONDS):
        bus = execute(settings, run.case).bus
        bus.advance(seconds)
        answers.append(_answer(bus, run.transfers[-1]))
    return answers[0] != answers[1]


def _answer(bus: Bus, transfer: Transfer) -> list[bytes] | None:
    requests = [
        (message.key, max(len(message.data), 1) if message.read else message.data, False)
        for message in transfer.messages
        if message.key is not None
    ]
    try:
        return bus.exchange(requests)
    except OSError:
        return None


def better_generic(settings: FuzzSettings, run: Run) -> str | None:
    """The SPEC of the ``generic`` read last, with a setting that gets the driver further."""
    read = run.transfers[-1].messages[-1]
    places = [n for n, chip in enumerate(settings.devices) if _is_generic(chip, read.address)]
    if not (read.read and read.acked and places):
        return None
    messages = chain.from_iterable(transfer.messages for transfer in run.transfers)
    writes = [m.data for m in messages if m.key == read.key and not m.read]
    command = writes[-1] if writes else b""
    trial, place = copy(settings), places[0]
    for data in islice(_wanted_replies(settings, run, read), _MOST_REPLIES):
        for name, value in _settings(command, data):
            given = str(settings.devices[place]).split(",")
            kept = [part for part in given if not part.lower().startswith(f"{name.lower()}=")]
            spec = ",".join([*kept, f"{name}={value}"])
            trial.devices = (*settings.devices[:place], spec, *settings.devices[place + 1 :])
            with suppress(InputError):  # This way to write it does not fit the chip's sizes.
                if _goes_further(execute(trial, run.case), run):
                    return spec
    return None


def _is_generic(chip: object, address: int | None) -> bool:
    return isinstance(chip, str) and catalog.parse_spec(chip)[:2] == ("generic", address)


def _wanted_replies(settings: FuzzSettings, run: Run, read: Message) -> Iterator[bytes]:
    comparisons = measure(settings, run.case).outcome.comparisons[::-1][:_LAST_COMPARISONS]
    replies = (
        data
        for changes in (exact_changes, field_changes)
        for comparison in comparisons
        for data in islice(changes(comparison, read.data), _MOST_REPLIES)
    )
    return iter(dict.fromkeys(replies))


def _settings(command: bytes, data: bytes) -> Iterator[tuple[str, str]]:
    """As one register, as several in a row, and as the reply to a command."""
    digits, separated = command.hex().upper(), data.hex(":").upper()
    if command:
        yield f"0x{digits}", f"0x{data.hex().upper()}"
        if len(data) > 1:
            yield f"0x{digits}", separated
    yield f"reply_{digits}" if command else "reply", separated


def _goes_further(trial: Run, run: Run) -> bool:
    """More transfers to the same end are only retries."""
    elsewhere = trial.outcome.line != run.outcome.line
    return trial.succeeded or (elsewhere and len(trial.transfers) > len(run.transfers))
