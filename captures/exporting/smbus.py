"""From SMBus command tables to data, with the wording of PMBus and of smart batteries."""

from typing import Any
from unittest import mock

from i2clab.captures.exporting.layouts import (
    Data,
    Sheet,
    field_of,
    flags,
    hex_number,
    number_formulas,
)
from i2clab.captures.exporting.runtime.formulas import evaluate
from i2clab.captures.exporting.tracing import NUMBER, Formula, trace
from i2clab.emulator.chip.byte_sources import is_given
from i2clab.emulator.chip.families.smbus.pmbus_decoder import PMBusDecoder
from i2clab.emulator.chip.families.smbus.smbus_decoder import SMBusDecoder
from i2clab.emulator.devices import sbs
from i2clab.emulator.devices.mlx90614 import MLX90614
from i2clab.protocols import mlx90614, pmbus
from i2clab.protocols.registers import Layout, Register
from i2clab.protocols.smbus import Payload, SMBusCommand, send_byte

_CODES = range(256)
_ALL_ONES = "all ones, so perhaps unsupported"


def smbus_chip(chip: SMBusDecoder, sheet: Sheet) -> Data:
    unlisted = (code for code in _CODES if code not in chip.by_code)
    names = {str(code): {"name": chip.command_name(code)} for code in unlisted}
    return {"kind": "smbus", "commands": names | _commands(list(chip.commands), sheet)}


def _commands(commands: list[SMBusCommand], sheet: Sheet) -> dict[str, Data]:
    def payload(given: Payload | None) -> Data | None:
        if given is None:
            return None
        index = sheet.index(given.layout) if given.layout else None
        return {"layout": index, "size": given.length(b""), "is_block": given.is_block}

    return {
        str(command.code): {
            "name": command.name,
            "write": payload(command.write),
            "read": payload(command.read),
            "argument": payload(command.argument),
        }
        for command in commands
    }


def mlx90614_chip(chip: MLX90614, sheet: Sheet) -> Data:
    commands = [
        SMBusCommand(word.name, word.address, write=Payload(word), read=Payload(word))
        for word in mlx90614.REGISTERS
    ]
    commands.append(send_byte("SLEEP", mlx90614.SLEEP))
    return {"kind": "smbus", "commands": _commands(commands, sheet), "ignores_read_bit": True}


def _worded(register: Layout, words: Formula) -> Formula:
    return ["join", f"{register.name} = ", hex_number(8 * register.size), " (", words, ")"]


def pmbus_chip(chip: PMBusDecoder, sheet: Sheet) -> Data:
    for command in pmbus.STATUSES:
        register = command.register
        assert register
        names = flags(register)
        read = ["if", ["eq", NUMBER, register.all_bits], _ALL_ONES, ["list", "no faults", *names]]
        written = ["join", "clears ", ["list", "nothing", *names]]
        sheet.index(register, _worded(register, ["if", ["held", "reading", 0], read, written]))
    for command in pmbus.NUMBERS:
        assert command.register
        sheet.index(command.register, command.name)  # The runtime words these.
    data = smbus_chip(chip, sheet)
    for command, number in pmbus.NUMBERS.items():
        data["commands"][str(command.code)] |= {
            "code": command.code,
            "unit": number.unit,
            "is_vout": number.group == "vout",
            "signed": command.name in pmbus.SIGNED_VOLTAGES,
            "absolute": command.name in pmbus.ABSOLUTE_VOLTAGES,
            "tells_format": number.reading not in ("", "vout"),
            "direct": chip._given_direct(command),
        }
    mode, query, capability = (_reply(name) for name in ("VOUT_MODE", "QUERY", "CAPABILITY"))
    worded = sheet.layouts[sheet.index(mode)]
    is_blank = ["and", ["held", "reading", 0], ["eq", NUMBER, mode.all_bits]]
    worded["text"] = ["if", is_blank, _worded(mode, _ALL_ONES), worded["text"]]
    answers = map(query.parse, _CODES)
    sheet.left_out.append("the commands inside PAGE_PLUS_READ and PAGE_PLUS_WRITE stay bytes")
    return data | {
        "kind": "pmbus",
        "vout_mode": pmbus.BY_NAME["VOUT_MODE"].code,
        "modes": [mode.parse(byte) for byte in _CODES],
        "queries": [answer["format"] if answer["supported"] else None for answer in answers],
        "half_precision": capability.field("half_precision").mask,
        "exponent": chip.exponent if is_given(chip, "exponent") else None,
        "usual_format": "direct" if chip.format == "direct" else None,
        "given_format": "linear" if is_given(chip, "format") and chip.format == "linear" else None,
    }


def _reply(name: str) -> Layout:
    payload = pmbus.BY_NAME[name].read
    assert payload and payload.layout
    return payload.layout


def battery(chip: sbs.SmartBattery, sheet: Sheet) -> Data:
    error = sbs.STATUS.field("error")
    errors = [f"error={error.text(code)}" if code else "" for code in range(1 << error.width)]
    names = [*flags(sbs.STATUS), field_of(error, ["table", NUMBER, errors])]
    sheet.index(sbs.STATUS, _worded(sbs.STATUS, ["list", "no flags", *names]))
    sheet.index(sbs.MODE, _worded(sbs.MODE, ["list", "no flags", *flags(sbs.MODE)]))
    for command in chip.commands:
        if (register := command.register) and len(register.fields) == 1:
            sheet.index(register, _battery_words(chip, register))
    return smbus_chip(chip, sheet)


def _battery_words(chip: sbs.SmartBattery, register: Register) -> Formula | None:
    """The model's own wording, traced with the word, the mode and the scales as symbols."""
    field, info = register.field(), ["held", sbs.INFO.name, 0]
    all_ones = field.parse(field.mask)
    number = next(n for n in number_formulas(field) if evaluate(n, field.mask, {}) == all_ones)

    def words(word: Any, parsed: Any, has_mode: Any, mode: Any, volts: Any, amps: Any) -> str:
        chip._in_watts = bool(mode & sbs.MODE.field("CAPACITY_MODE").mask) if has_mode else None
        is_sane = volts <= sbs._LARGEST_SCALE and amps <= sbs._LARGEST_SCALE
        chip._scales = {"v_scale": volts if is_sane else 0, "ip_scale": amps if is_sane else 0}
        quantity = field.meaning.value(parsed) if field.meaning.value not in (None, int) else parsed
        with mock.patch.object(field, "quantity", lambda _: quantity):
            found = chip._meaning(register, word)
        return f"{register.name} = 0x{word:04X}" + ("" if found is None else f" ({found})")

    scales = (sbs.INFO.field(name) for name in ("v_scale", "ip_scale"))
    mode = ["seen", sbs.MODE.name], ["held", sbs.MODE.name, 0]
    return trace(words, NUMBER, number, *mode, *(["bits", info, s.shift, s.width] for s in scales))
