"""What a PMBus command means, given what is known of the part's pages and formats."""

import math
from typing import Any

from i2clab.protocols.pmbus import (
    ABSOLUTE_VOLTAGES,
    ALL_PAGES,
    BY_CODE,
    BY_NAME,
    NUMBERS,
    SIGNED_VOLTAGES,
    STATUSES,
)
from i2clab.protocols.pmbus_formats import HALF, LINEAR11, Direct, Format, Linear16
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.smbus import NO_PAYLOAD, Exchange, SMBusCommand, set_flags

ALL_ONES = 0xFFFF
"""What many parts give for a command that they lack."""
_NO_MODE = 0xFF
PAGE, VOUT_MODE = BY_NAME["PAGE"], BY_NAME["VOUT_MODE"]


def inner_exchange(outer: Exchange) -> tuple[int, Exchange] | None:
    """Return the page and the command inside a PAGE_PLUS command, if it holds a valid one."""
    if outer.command.name not in ("PAGE_PLUS_READ", "PAGE_PLUS_WRITE"):
        return None
    request = outer.argument if outer.read else outer.data
    if len(request) < 2 or (command := BY_CODE.get(request[1])) is None:
        return None
    page, body = request[0], request[2:]
    if command is PAGE or command.name.startswith("PAGE_PLUS"):
        return None
    if not outer.read:
        if command.write and command.write.is_whole(body):
            return page, Exchange(command, False, command.write.unwrap(body))
        return None
    takes = command.argument or NO_PAYLOAD
    if command.read and takes.is_whole(body):
        return page, Exchange(command, True, outer.data, takes.unwrap(body))
    return None


class Formats:
    """What a capture has shown of how a part writes its numbers. A page of None is unknown."""

    def __init__(self, page: int | None, is_direct: bool = False) -> None:
        self.page = page
        self._modes: dict[int | None, dict[str, Any]] = {}
        self._coefficients: dict[tuple[int | None, int, bool], Direct] = {}
        self._queried: dict[int, str] = {}
        self._mode_was_written = False
        self._usual = "direct" if is_direct else None
        """The format of the numbers other than output voltages."""

    def learn(self, exchange: Exchange, page: int | None) -> None:
        """Note what an ``exchange`` on this ``page`` shows."""
        command, name = exchange.command, exchange.command.name
        layout = command.read.layout if command.read else None
        if layout and layout.size != len(exchange.data):
            return
        if command is PAGE:
            self._turn_to(exchange.number, is_same_page=exchange.read)
        elif name.startswith("RESTORE_") and self._mode_was_written:
            self._modes.clear()
        elif layout is None:
            return
        elif command is VOUT_MODE and exchange.number != _NO_MODE:
            if not exchange.read:
                self._mode_was_written = True
                self._modes = {} if page in (None, ALL_PAGES) else self._modes
            self._modes[page] = mode = layout.parse(exchange.data)
            # A linear mode says nothing of the rest: the MAX20730's other readings are direct.
            if mode["mode"] in ("direct", "half"):
                self._usual = mode["mode"]
        elif name == "CAPABILITY" and exchange.number != _NO_MODE:
            self._usual = "half" if layout.parse(exchange.data)["half_precision"] else self._usual
        elif name == "QUERY" and exchange.argument:
            if (answer := layout.parse(exchange.data))["supported"]:
                self._queried[exchange.argument[0]] = answer["format"]
        elif name == "COEFFICIENTS" and len(exchange.argument) == 2:
            if (direct := Direct(**layout.parse(exchange.data))).m and abs(direct.r) < 10:
                code, read = exchange.argument
                self._coefficients[page, code, bool(read)] = direct
        elif self._usual is None and _is_linear11_reading(exchange):
            self._usual = "linear"

    def _turn_to(self, page: int | None, is_same_page: bool) -> None:
        if is_same_page and self.page is None and None in self._modes:
            self._modes[page] = self._modes[None]
        self._modes.pop(None, None)
        self._coefficients = {key: c for key, c in self._coefficients.items() if key[0] is not None}
        self.page = page

    def doubt(self, command: SMBusCommand) -> None:
        """Forget what a write of ``command`` may have changed."""
        if command is PAGE:
            self._turn_to(None, is_same_page=False)
        elif command is VOUT_MODE:
            self._modes.clear()

    def of(self, exchange: Exchange, page: int | None) -> Format | str:
        """Return the format of a numeric ``exchange`` on this ``page``, or else what is missing."""
        command = exchange.command
        if direct := self._coefficients.get((page, command.code, exchange.read)):
            return direct
        if NUMBERS[command].group != "vout":
            kind = self._queried.get(command.code, self._usual)
            if kind is None:
                return f"{number_text(command, LINEAR11.decode(exchange.number))} if LINEAR11"
            if kind == "linear":
                return LINEAR11
        elif (mode := self._modes.get(page)) is None:
            return "no VOUT_MODE seen"
        elif mode["relative"] and command.name not in ABSOLUTE_VOLTAGES:
            return "relative to VOUT_COMMAND"
        elif (kind := mode["mode"]) == "linear":
            return Linear16(mode["parameter"], command.name in SIGNED_VOLTAGES)
        missing = {"direct": "direct, no coefficients seen", "vid": "a VID code"}
        return HALF if kind == "half" else missing.get(kind, "in the part's own format")

    def knows_mode(self, page: int | None) -> bool:
        """Return whether VOUT_MODE has been seen for this ``page``."""
        return page in self._modes


def _is_linear11_reading(exchange: Exchange) -> bool:
    number = NUMBERS.get(exchange.command)
    is_reading = number is not None and number.reading not in ("", "vout")
    return is_reading and LINEAR11.is_evident(exchange.number)


def number_text(command: SMBusCommand, number: float) -> str:
    return f"{number:.6g} {NUMBERS[command].unit}".strip()


def describe(exchange: Exchange, form: Format | str | None) -> str:
    """Return what ``decode`` says of an ``exchange``, whose number has this ``form``."""
    command, number = exchange.command, exchange.number
    register = command.register
    if register is None or register.size != len(exchange.data):
        return exchange.describe()
    is_telling = command in (VOUT_MODE, *STATUSES) or form is not None
    if exchange.read and is_telling and number == register.all_bits:
        meaning = "all ones, so perhaps unsupported"
    elif command in STATUSES:
        names = ", ".join(set_flags(register, number))
        meaning = f"clears {names or 'nothing'}" if not exchange.read else names or "no faults"
    elif form is not None:
        meaning = form if isinstance(form, str) else number_text(command, form.decode(number))
    else:
        return exchange.describe()
    return f"{command.name} = 0x{number:0{2 * register.size}X} ({meaning})"


def quantities(exchange: Exchange, form: Format | str | None, page: int | None) -> list[Quantity]:
    """Return the reading in an ``exchange``, if it has one that can be trusted."""
    number = NUMBERS.get(exchange.command)
    if not (number and number.reading and exchange.read) or form is None or isinstance(form, str):
        return []
    value = form.decode(exchange.number)
    if exchange.number == ALL_ONES or not math.isfinite(value):
        return []
    name = number.reading + (f"_page{page}" if page and page != ALL_PAGES else "")
    return [Quantity(name, value, number.unit)]
