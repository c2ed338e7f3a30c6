"""A power supply or converter that follows PMBus."""

from typing import Any

from i2clab.emulator.chip.families.alerting_device import AlertResponder
from i2clab.emulator.chip.families.smbus.pmbus_decoder import PMBusDecoder, name_on_page
from i2clab.emulator.chip.families.smbus.pmbus_meaning import inner_exchange
from i2clab.emulator.chip.families.smbus.pmbus_page import DETAILS, REGISTERS, Page, factory_numbers
from i2clab.emulator.chip.families.smbus.smbus_device import BlockText, SMBusDevice
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.protocols import pmbus as schema
from i2clab.protocols.errors import InputError, choices
from i2clab.protocols.findings import Rule
from i2clab.protocols.pmbus import ALL_PAGES, BY_CODE, NUMBERS, STATUSES
from i2clab.protocols.pmbus_formats import Direct
from i2clab.protocols.smbus import Exchange, SMBusCommand
from i2clab.protocols.units import hex_bytes

USUAL_VIN, USUAL_VOUT = 12.0, 3.3
_MEASURED = ("vin", "vout", "iout", "temperature", "fan_speed")
_LACKING = {
    *("VOUT_MIN", "READ_VCAP", "READ_EIN", "READ_EOUT", "STATUS_OTHER", "APP_PROFILE_SUPPORT"),
    *(
        "MFR_EFFICIENCY_LL",
        "MFR_EFFICIENCY_HL",
        "MFR_PIN_ACCURACY",
        "IC_DEVICE_ID",
        "IC_DEVICE_REV",
    ),
    *(f"MFR_MAX_TEMP_{n}" for n in (1, 2, 3)),
    *(f"{name}_{n}" for name in ("FAN_COMMAND", "READ_FAN_SPEED") for n in (2, 3, 4)),
    *("FAN_CONFIG_3_4", "STATUS_FANS_3_4"),
}
_STORED = tuple(
    command
    for command in schema.COMMANDS
    if command.read and command.write and not command.argument
    if command not in STATUSES and command.name != "PAGE"
)
_WRITABLE_WHEN_PROTECTED = {
    0x80: ("WRITE_PROTECT",),
    0x40: ("WRITE_PROTECT", "OPERATION", "PAGE"),
    0x20: ("WRITE_PROTECT", "OPERATION", "PAGE", "ON_OFF_CONFIG", "VOUT_COMMAND"),
}
_CML_FLAGS = {
    "unsupported-command": "INVALID_COMMAND",
    "write-only-read": "INVALID_COMMAND",
    "bad-pec": "PEC_FAILED",
    "read-past-reply": "OTHER_COMMUNICATION_FAULT",
    "no-repeated-start": "OTHER_COMMUNICATION_FAULT",
    "incomplete-command": None,  # 10.8.4 prefers that it be no fault.
}


class PMBus(AlertResponder, PMBusDecoder):
    """Any PMBus power supply or converter.

    supply = PMBus(vin=12, vout=3.3, iout=10)
    Bus(supply).write_read(0x58, b"\\x8c", 2)       # b"\\x80\\xd2", which is 640 / 64 A
    """

    linux = schema.LINUX
    addresses = (0x58, *range(0x0D, 0x58), *range(0x59, 0x78))
    commands = schema.COMMANDS
    string_options = {"MFR_ID": "manufacturer", "MFR_MODEL": "model"}  # noqa: RUF012
    pins = (
        Pin("SMBALERT", "low from a new fault until CLEAR_FAULTS or an alert response", "out"),
        Pin("CONTROL", "turns the outputs on, if ON_OFF_CONFIG says so", idle=True),
    )

    vin = Option(USUAL_VIN, "the input", unit="V", low=0, high=400)
    vout = Option(USUAL_VOUT, "each output; VOUT_COMMAND moves it", unit="V", low=0, high=100)
    iout = Option(1.0, "the load on each output", unit="A", low=-50, high=300)
    temperature = Option(25.0, "its own", unit="°C", low=-55, high=150)
    fan_speed = Option(5000.0, "of its one fan", unit="RPM", low=0, high=30000)
    pages = Option(1, "how many outputs it has", low=1, high=32)
    manufacturer = BlockText("i2clab", "MFR_ID")
    model = BlockText("PMBUS", "MFR_MODEL")

    UNSUPPORTED = SMBusDevice.UNSUPPORTED.at("10.9.2")
    BAD_PEC = SMBusDevice.BAD_PEC.at("10.8.1")
    INCOMPLETE = SMBusDevice.INCOMPLETE.at("10.8.4")
    EXTRA = SMBusDevice.EXTRA.at("10.8.5")
    OVERREAD = SMBusDevice.OVERREAD.at("10.8.6")
    STOPPED = SMBusDevice.STOPPED.at("10.9.1")
    INVALID = Rule("invalid-data", "warning", "A command gets data that it cannot take.", "10.9.3")
    NO_PAGE = Rule("no-such-page", "note", "PAGE names an output that the part lacks.", "11.10")
    PROTECTED = Rule("write-protected", "warning", "WRITE_PROTECT forbids a write.", "11.1")

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self._factory: dict[str, float] = {}
        self._stores: dict[str, dict[tuple[int, str], bytes]] = {"DEFAULT": {}, "USER": {}}
        self._own_inputs: dict[int, dict[str, float]] = {}
        super().__init__(address, **options)

    def on_reset(self) -> None:
        if not self._factory:
            self._factory = factory_numbers(self.vin or USUAL_VIN, self.vout or USUAL_VOUT)
        settings = {command.name: self._factory_setting(command) for command in _STORED}
        self._pages = [Page(settings.copy(), self.encoding) for _ in range(self.pages)]
        for (number, name), data in (self._stores["DEFAULT"] | self._stores["USER"]).items():
            self._pages[number].settings[name] = data
        self.page, self._alerting = 0, False
        self._unmasked = [0] * self.pages
        self._update()

    def on_option(self, name: str) -> None:
        if name in _MEASURED:
            self._inputs_changed()
        elif name != "pec":  # It is another part now.
            self._stores = {store: {} for store in self._stores}
            self.soft_reset()

    def on_pin(self, name: str, level: bool | float) -> None:
        self._inputs_changed()

    def _inputs_changed(self) -> None:
        self._update()
        self.outputs_changed()

    def pin_level(self, name: str) -> bool:
        return not self._alerting

    def alert_cause(self) -> bool | None:
        return False if self._alerting else None

    def on_alert_response(self) -> None:
        self._alerting = False

    def snapshot(self) -> dict[str, object]:
        return {
            name_on_page(name, number): int.from_bytes(data, "little")
            for number, page in enumerate(self._pages)
            for name, data in page.settings.items()
        }

    @property
    def output_voltages(self) -> list[float]:
        """The volts on each page's output, which are 0 while it is off."""
        return [page.readings["vout"] for page in self._pages]

    def set_page(self, page: int, **inputs: float) -> None:
        """Give one ``page`` ``inputs`` of its own, named as the options: ``vout=1.2, iout=30``.

        Raises:
            InputError: There is no such page or input, or a value is out of range.
        """
        if page not in range(self.pages):
            raise InputError(f"{self.name} has no page {page!r}; set the option pages higher")
        for name, given in inputs.items():
            if name not in _MEASURED:
                raise InputError(f"{self.name} has no input {name!r}; {choices(name, _MEASURED)}")
            checked = getattr(type(self), name).check(self.name, given)
            self._own_inputs.setdefault(page, {})[name] = checked
        self._inputs_changed()

    # Settings.

    def _word(self, command: SMBusCommand, number: float) -> bytes:
        return self.encoding(command).encode(number).to_bytes(2, "little")

    def _factory_setting(self, command: SMBusCommand) -> bytes:
        if command in NUMBERS:
            return self._word(command, self._factory.get(command.name, 0))
        if command.register is None:
            return str(getattr(self, self.string_options.get(command.name, ""), "")).encode()
        if command.name != "VOUT_MODE":
            return command.register.build()
        if self.format == "direct" or self.direct_vout:
            return command.register.build(mode="direct", parameter=0)
        return command.register.build(parameter=self.exponent)

    def _update(self) -> None:
        inputs = {name: getattr(self, name) for name in _MEASURED}
        for number, page in enumerate(self._pages):
            page.update(inputs | self._own_inputs.get(number, {}), bool(self.applied("CONTROL")))
        self._update_alert()

    def _update_alert(self) -> None:
        """A status bit that is new and not masked pulls SMBALERT low (10.3)."""
        for number, page in enumerate(self._pages):
            self._alerting |= bool(page.unmasked() & ~self._unmasked[number])
            self._unmasked[number] = page.unmasked()
        self._alerting &= any(self._unmasked)

    # Commands.

    def supports(self, command: SMBusCommand) -> bool:
        return command.name not in _LACKING

    def on_error(self, rule: Rule, code: int | None) -> None:
        if flag := _CML_FLAGS.get(rule.id, "INVALID_DATA"):
            for page in self._pages:
                page.raise_flag(flag)
            self._update_alert()

    def reply(self, command: SMBusCommand, argument: bytes) -> bytes | None:
        page = self.page
        if command.name == "PAGE_PLUS_READ":
            inner = self._inner(Exchange(command, True, b"", argument))
            if inner is None:
                return None
            page, (command, _, _, argument) = inner
        data = self._reply(command, argument, self._pages[0 if page == ALL_PAGES else page])
        if data is None:
            self.reject(self.INVALID, command.code, f"{command.name} cannot answer that argument")
        return data

    def _reply(self, command: SMBusCommand, argument: bytes, page: Page) -> bytes | None:
        name = command.name
        if command.argument:
            asked = BY_CODE.get(argument[0]) if argument else None
            return self._answer(command, argument, asked, page)
        if name in page.settings:
            return page.settings[name]
        if name in DETAILS:
            return bytes([page.status[name]])
        if command in STATUSES:
            return page.status_word()[: REGISTERS[name].size]
        if command in NUMBERS:
            reading = NUMBERS[command].reading
            return self._word(command, page.readings[reading] if reading else self._factory[name])
        if name == "CAPABILITY":
            return REGISTERS[name].build(pec=self.pec)
        return REGISTERS[name].build(self.page if name == "PAGE" else None)

    def _answer(
        self, call: SMBusCommand, argument: bytes, asked: SMBusCommand | None, page: Page
    ) -> bytes | None:
        """The reply to a process call about the command ``asked``."""
        assert call.read and call.read.layout
        layout = call.read.layout
        if len(argument) != (2 if call.name == "COEFFICIENTS" else 1):
            return None
        if asked is None or not self.supports(asked):
            return layout.build() if call.name == "QUERY" else None
        if call.name == "SMBALERT_MASK":
            return layout.build(page.masks[asked.name]) if asked.name in DETAILS else None
        encoding = self.encoding(asked) if asked in NUMBERS else None
        if call.name == "COEFFICIENTS":
            return layout.build(**encoding._asdict()) if isinstance(encoding, Direct) else None
        kind = "direct" if isinstance(encoding, Direct) else "linear" if encoding else "none"
        access = {"writable": bool(asked.write), "readable": bool(asked.read)}
        return layout.build(supported=True, format=kind, **access)

    def _inner(self, outer: Exchange) -> tuple[int, Exchange] | None:
        code, name = outer.command.code, outer.command.name
        if (inner := inner_exchange(outer)) is None:
            self.reject(self.INVALID, code, f"{name} needs a page and then a whole command")
        elif not self.supports(inner[1].command):
            self.reject(self.UNSUPPORTED, code, f"it does not support {inner[1].command.name}")
        elif self._has_page(inner[0]):
            return inner
        return None

    def _has_page(self, page: int) -> bool:
        if page >= self.pages and page != ALL_PAGES:
            self.reject(self.NO_PAGE, None, f"it has no page {page}, and stays on {self.page}")
            return False
        return True

    def on_command(self, command: SMBusCommand, data: bytes) -> None:
        page = self.page
        if command.name == "PAGE_PLUS_WRITE":
            if (inner := self._inner(Exchange(command, False, data))) is None:
                return
            page, (command, _, data, _) = inner
        name, protection = command.name, self._pages[0].settings["WRITE_PROTECT"][0]
        if protection and name not in _WRITABLE_WHEN_PROTECTED[protection]:
            message = f"{name} is dropped; first write 0x00 to WRITE_PROTECT"
            self.reject(self.PROTECTED, command.code, message)
        elif not self._is_valid(name, data):
            self.reject(self.INVALID, command.code, f"{name} cannot take {hex_bytes(data)}")
        elif name == "PAGE":
            self.page = data[0] if self._has_page(data[0]) else self.page
        else:
            is_shared = page == ALL_PAGES or name == "WRITE_PROTECT" or name.endswith("_ALL")
            for number in range(self.pages) if is_shared else [page]:
                self._write(name, data, number)
            self._update()

    def _is_valid(self, name: str, data: bytes) -> bool:
        if name == "OPERATION":  # Table 9.
            output, margin, faults = REGISTERS[name].parse(data).values()
            is_margin = margin in ("low", "high") and faults in ("ignore", "act")
            return output in ("off", "soft_off") or (
                output == "on" and (margin == "none" or is_margin)
            )
        if name == "WRITE_PROTECT":
            return data[0] == 0 or data[0] in _WRITABLE_WHEN_PROTECTED
        if name == "VOUT_MODE":
            return data == self._pages[0].settings[name]
        if name == "SMBALERT_MASK":
            return self.command_name(data[0]) in DETAILS
        return not name.endswith("_CODE") or BY_CODE.get(data[0]) in _STORED

    def _write(self, name: str, data: bytes, number: int) -> None:
        page = self._pages[number]
        if name in page.settings:
            page.settings[name] = data
        elif name == "SMBALERT_MASK":
            page.masks[self.command_name(data[0])] = data[1]
        elif name.startswith(("STORE_", "RESTORE_")):
            self._copy(name, [self.command_name(data[0])] if data else [*page.settings], number)
        elif name == "CLEAR_FAULTS" or name in DETAILS:
            for status in DETAILS if name == "CLEAR_FAULTS" else [name]:
                # The pages have one interface, so they share STATUS_CML.
                for each in self._pages if status == "STATUS_CML" else [page]:
                    each.status[status] &= ~data[0] if data else 0
            self._unmasked = [each.unmasked() for each in self._pages]

    def _copy(self, command: str, names: list[str], number: int) -> None:
        """Move the settings with these ``names`` to or from a store, as the ``command`` says."""
        action, which, _ = command.split("_")
        store, settings = self._stores[which], self._pages[number].settings
        for name in names:
            if action == "STORE":
                store[number, name] = settings[name]
            else:
                factory = self._factory_setting(schema.BY_NAME[name])
                settings[name] = store.get((number, name), factory)
