"""The formats of a PMBus part's numbers, and its traffic as ``decode`` shows it."""

from typing import Any

from i2clab.emulator.chip.byte_sources import is_given
from i2clab.emulator.chip.families.smbus import pmbus_meaning as meaning
from i2clab.emulator.chip.families.smbus.smbus_device import SMBusDevice
from i2clab.emulator.chip.options import Option
from i2clab.protocols import pmbus as schema
from i2clab.protocols.findings import Rule
from i2clab.protocols.pmbus import ALL_PAGES, NUMBERS
from i2clab.protocols.pmbus_formats import LINEAR11, Direct, Encoding, Format, Linear16
from i2clab.protocols.smbus import Exchange, SMBusCommand, set_flags

_STATES = {"BUSY", "OFF", "POWER_GOOD_N"}
"""Bits of a status that are also set in a part that is merely switched off or at work."""
_AFTER_PROBES = {"CML", "INVALID_COMMAND", "INVALID_DATA"}
_DIRECT = {"vin": Direct(50, 0, 0), "vout": Direct(250, 0, 0), "iout": Direct(1, 0, 2)}
_OTHER_DIRECT, _FAN_DIRECT = Direct(1, 0, 1), Direct(1, 0, 0)
"""The coefficients of ``format=direct``, which span the ranges of the options."""


class Coefficients(Option[str]):
    """m, b and R of the direct format, as in ``807/20475/-1``."""

    def check(self, owner: str, given: Any) -> Any:
        if given != "":
            try:
                m, b, r = self.parse(str(given))
            except (ValueError, TypeError):
                raise self.refusal(owner, given) from None
            if not (0 < abs(m) < 2**15 and abs(b) < 2**15 and abs(r) < 10):
                raise self.refusal(owner, given)
        return given

    @staticmethod
    def parse(text: str) -> Direct:
        return Direct(*map(int, text.split("/")))

    def allowed(self) -> str:
        return "m/b/R, like 807/20475/-1"


class PMBusDecoder(SMBusDevice):
    """The half of `PMBus` that knows what a word stands for, on a live bus or in a replay."""

    page = 0
    """What PAGE holds on a live bus."""

    FAULT = Rule("reports-fault", "warning", "In a capture, a status has a fault or a warning.")

    format = Option("linear", "of its numbers", choices=("linear", "direct"))
    exponent = Option(-9, "of output voltages in the linear format", low=-16, high=15)
    direct_vin = Coefficients("", "makes input voltages direct")
    direct_vout = Coefficients("", "makes output voltages direct")
    direct_iin = Coefficients("", "makes input currents direct")
    direct_iout = Coefficients("", "makes output currents direct")
    direct_power = Coefficients("", "makes powers direct")
    direct_temperature = Coefficients("", "makes temperatures direct")

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self._formats = meaning.Formats(None)
        super().__init__(address, **options)

    def _given_direct(self, command: SMBusCommand) -> Direct | None:
        text = getattr(self, f"direct_{NUMBERS[command].group}", "")
        return Coefficients.parse(text) if text else None

    def encoding(self, command: SMBusCommand) -> Encoding:
        """Return the format that the options give a numeric ``command``."""
        group = NUMBERS[command].group
        if direct := self._given_direct(command):
            return direct
        if self.format == "direct":
            return _DIRECT.get(group, _FAN_DIRECT if "FAN" in command.name else _OTHER_DIRECT)
        if group == "vout":
            return Linear16(self.exponent, command.name in schema.SIGNED_VOLTAGES)
        return LINEAR11

    def command_name(self, code: int) -> str:
        if code in schema.MANUFACTURER_CODES:
            return f"MFR_SPECIFIC_{code:02X}"
        return super().command_name(code)

    def forget(self, from_power_on: bool) -> None:
        super().forget(from_power_on)
        self._formats = meaning.Formats(0 if from_power_on else None, self.format == "direct")

    def _unwrapped(self, exchange: Exchange) -> tuple[int | None, Exchange]:
        page = self._formats.page if self.in_replay else self.page
        return meaning.inner_exchange(exchange) or (page, exchange)

    def learn(self, exchange: Exchange) -> None:
        page, exchange = self._unwrapped(exchange)
        self._formats.learn(exchange, page)
        if exchange.read and exchange.command in schema.STATUSES:
            self._judge_status(exchange, page)

    def _judge_status(self, exchange: Exchange, page: int | None) -> None:
        register, number = exchange.command.register, exchange.number
        if register is None or register.size != len(exchange.data) or number == register.all_bits:
            return
        flags = set(set_flags(register, number)) - _STATES
        if flags and register.name != "STATUS_MFR_SPECIFIC":
            # Probing for a command that the part lacks sets these, so they are everyday.
            rule = self.FAULT._replace(severity="note") if flags <= _AFTER_PROBES else self.FAULT
            where = f" on page {page}" if page else ""
            self.report(
                rule,
                f"the part reports {meaning.describe(exchange, None)}{where}; find the cause, "
                "then send CLEAR_FAULTS",
            )

    def on_doubt(self, command: SMBusCommand) -> None:
        self._formats.doubt(command)

    def _format(self, exchange: Exchange, page: int | None) -> Format | str | None:
        """In a replay, an option counts only if it was given."""
        command = exchange.command
        if command not in NUMBERS or len(exchange.data) != 2:
            return None
        if NUMBERS[command].group == "vout":
            given = is_given(self, "exponent") and not self._formats.knows_mode(page)
        else:
            given = is_given(self, "format") and self.format == "linear"
        if not self.in_replay or given or self._given_direct(command):
            return self.encoding(command)
        return self._formats.of(exchange, page)

    def explain_exchange(self, exchange: Exchange) -> None:
        page, inner = self._unwrapped(exchange)
        form, name = self._format(inner, page), inner.command.name
        page = None if name == "PAGE" else page
        where = " on all pages" if page == ALL_PAGES else f" on page {page}" if page else ""
        self.explain(
            inner.kind,
            name_on_page(name, page or 0),
            inner.number,
            lambda _: meaning.describe(inner, form) + where,
        )
        self.summarise(str, lambda: meaning.quantities(inner, form, page))


def name_on_page(name: str, page: int) -> str:
    """Return the name under which a command's data on a ``page`` is logged and compared."""
    return f"{name}[{page}]" if page else name
