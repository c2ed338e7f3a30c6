"""From ``auto`` among a campaign's chips to SPECs of ``generic`` that get the driver through."""

import linecache
import time
from copy import copy
from typing import NamedTuple

from i2clab.emulator import catalog
from i2clab.emulator.bus.access import targets_of
from i2clab.emulator.report import plural, shorten
from i2clab.fuzz.discovery.attempts import Attempt
from i2clab.fuzz.discovery.guesses import ChipGuess
from i2clab.fuzz.discovery.search import ChipSearch
from i2clab.fuzz.discovery.tidying import Tidier
from i2clab.fuzz.feedback.comparisons import Comparison, Operand, Relation
from i2clab.fuzz.runs import TestCase
from i2clab.fuzz.settings import FuzzSettings
from i2clab.fuzz.targets.lines import relative, where
from i2clab.fuzz.targets.target import FuzzTarget
from i2clab.protocols.addresses import address_key
from i2clab.protocols.errors import InputError
from i2clab.protocols.transfer import Transfer

_SHARE_FOR_TIDYING = 0.1
_USUAL_ADDRESSES = range(0x08, 0x78)
_PLACE_OPTIONS = ("behind", "bus")
_SHOWN_LENGTH, _LONGEST_SPECS = 100, 400


class FoundChips(NamedTuple):
    settings: FuzzSettings
    """With those chips in place of ``auto``."""
    specs: list[str]
    transfers: list[Transfer]
    """Of the driver's run on them."""


class NoChipFound(InputError):
    """It keeps the best that there was, on which the driver may have crashed or hung."""

    best: FoundChips
    is_bug = False

    @property
    def transfers(self) -> int:
        return len(self.best.transfers)


def find_chips(settings: FuzzSettings, case: TestCase) -> FoundChips:
    """Call this inside the target's session. It takes a part of the time up to its deadline.

    Raises:
        InputError: No chip was found that gets the driver through.
    """
    known = copy(settings)
    known.devices = tuple(chip for chip in settings.devices if not catalog.is_auto(chip))
    unknown = [catalog.parse_spec(str(chip)) for chip in settings.devices if catalog.is_auto(chip)]
    board = tuple(_first_guess(spec, spec.address) for spec in unknown if spec.address is not None)
    anywhere = [spec for spec in unknown if spec.address is None]
    targets = targets_of(known.new_bus())
    for chip in board:
        if targets.listening(address_key(chip.address)) and not chip.given:
            raise InputError(f"auto@0x{chip.address:02X} is another chip's address; give its own")

    def new_chip(address: int) -> ChipGuess | None:
        free = address in _USUAL_ADDRESSES and not targets.listening(address)
        return _first_guess(anywhere[0], address) if anywhere and free else None

    expected = (new_chip(address) for address in settings.target.chip_addresses if not board)
    board += tuple(filter(None, expected))
    now = time.monotonic()
    seconds = settings.target.deadline - now
    deadline = now + settings.target.share_for_finding_chips * seconds
    search = ChipSearch(known, case, new_chip, deadline)
    settings.target.finds_chips = True
    try:
        best = search.search(tuple(sorted(board)))
        if through := search.is_through:
            end = max(deadline, time.monotonic() + _SHARE_FOR_TIDYING * seconds)
            tidier = Tidier(best, search.run, lambda: time.monotonic() > end)
            best = tidier.tidy(settings.target.chip_addresses)
    finally:
        settings.target.finds_chips = False
    specs = [chip.spec() for chip in best.board]
    known.devices += tuple(specs)
    found = FoundChips(known, specs, list(best.transfers))
    if not through and best.reads and all(message.acked for message in best.transfers[-1].messages):
        # Else no reply is to blame, and the first clean run tells what is.
        error = NoChipFound(_where_it_stops(best, search, settings.target))
        error.best, error.is_bug = found, best.outcome.is_accident or best.hung
        raise error
    settings.target.allow_for(best.transfers)
    return found


def _first_guess(spec: catalog.Spec, address: int) -> ChipGuess:
    for option in spec.options:
        if option not in _PLACE_OPTIONS:
            raise InputError(f"auto has no option {option!r}; give generic, or leave that out")
    return ChipGuess(address, tuple(f"{name}={value}" for name, value in spec.options.items()))


def _where_it_stops(best: Attempt, search: ChipSearch, target: FuzzTarget) -> str:
    outcome, number, noun = best.outcome, best.reads[-1].transfers[-1], target.noun
    reason = f": {outcome.result}" if outcome.result and ":" not in outcome.text else ""
    text = (
        f"no chip was found in {plural(search.runs, 'run')} that gets the {noun} through; at best "
        f"it {shorten(f'{outcome.text}{reason}', 2 * _SHOWN_LENGTH)}"
    )
    if outcome.line:
        text += f", at {where(outcome.line)}"
    transfer = shorten(str(best.transfers[number]), _SHOWN_LENGTH)
    text += f"; its last read was transfer {number}, {transfer}"
    if (check := best.last_comparison) and not isinstance(check.site, str):
        text += f", and then it {_describe(check, target)}"
    specs = " ".join(f"--device {chip.spec()}" for chip in best.board)
    start = specs if len(specs) <= _LONGEST_SPECS else "--device generic@ADDRESS"
    longer = "raise --budget, or " if search.out_of_time else ""
    if target.feedback_advice and (check is None or isinstance(check.site, str)):
        longer = f"{target.feedback_advice}, or {longer}"
    return f"{text}; {longer}add the reply that it wants to {start}"


def _describe(comparison: Comparison, target: FuzzTarget) -> str:
    verb = "masked" if comparison.relation is Relation.MASK else "compared"
    text = f"{verb} {_operand(comparison.left)} with {_operand(comparison.right)}"
    match comparison.site:
        case (str(file), int(number), *_):
            return f"{text} at {relative(file)}:{number}: {linecache.getline(file, number).strip()}"
        case int(address) | (int(address),) if place := target.locate(address):
            return f"{text} at {place}"
    return text


def _operand(value: Operand) -> str:
    if isinstance(value, bytes):
        return value.hex(" ").upper()
    return f"0x{value:02X}" if value >= 0 else str(value)
