"""From chip models to the entries of ``chips.json``."""

from collections.abc import Callable, Iterable
from itertools import combinations
from types import FunctionType
from typing import Any, NamedTuple

from i2clab.captures.exporting import memories, smbus, streams
from i2clab.captures.exporting.layouts import Data, Sheet
from i2clab.captures.exporting.pointers import PointerSurvey
from i2clab.captures.replay import Replay
from i2clab.emulator.chip.command_device import CommandDevice
from i2clab.emulator.chip.derived.learned import LearnedCommands, LearnedRegisters
from i2clab.emulator.chip.derived.table_device import TableDevice
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.families.paired_writes import PairedWriteDevice
from i2clab.emulator.chip.families.smbus.pmbus_decoder import PMBusDecoder
from i2clab.emulator.chip.families.smbus.smbus_decoder import SMBusDecoder
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.emulator.devices import generic
from i2clab.emulator.devices.edid import EDID
from i2clab.emulator.devices.eeprom import EEPROM
from i2clab.emulator.devices.lcd import LCD1602
from i2clab.emulator.devices.mlx90614 import MLX90614
from i2clab.emulator.devices.ncp5623 import NCP5623
from i2clab.emulator.devices.pca9685 import PCA9685
from i2clab.emulator.devices.sbs import SmartBattery
from i2clab.emulator.devices.sfp import SFP
from i2clab.emulator.devices.ssd1306 import SSD1306
from i2clab.emulator.traffic.multiplexers import is_multiplexer
from i2clab.protocols.addresses import GENERAL_CALL, TEN_BIT, format_key
from i2clab.protocols.checksums import NO_CHECKSUM
from i2clab.protocols.commands import Command
from i2clab.protocols.errors import InputError, printable
from i2clab.protocols.units import hex_bytes

_BYTE_HOOKS = ("on_write", "on_read", "unasked")
_POINTER_CALLS = ("move_pointer", "expect_pointer")
_SUMMARY_HOOKS = ("burst_meaning", "burst_quantities", "reply_meaning", "reply_quantities")


class Export(NamedTuple):
    """The chips as data, and a sentence for each thing that the data cannot carry."""

    chips: list[Data]
    omissions: list[str]


def export_chips(devices: list[Device]) -> Export:
    """Return the entries for ``devices`` and the chips behind them. It changes their state.

    Raises:
        InputError: A chip has no I2C, or two share an address.
    """
    replay = Replay(devices, None, from_power_on=False, timed=False)
    replay.begin(0)
    chips = list(replay.state.devices)
    entries = [_place(chip) for chip in chips]
    for index, chip in enumerate(chips):
        for behind, connecting in _connecting_bytes(chip).items():
            entries[chips.index(behind)]["behind"] = {"chip": index, "bytes": connecting}
    _check_addresses(entries)
    omissions = []
    for chip, entry in zip(chips, entries, strict=True):
        sheet = Sheet()
        entry |= next(make for kind, make in _KINDS if isinstance(chip, kind))(chip, sheet)
        entry["layouts"] = sheet.layouts
        _note_hooks(chip, entry["kind"], sheet)
        omissions += [f"{chip}: {sentence}" for sentence in sheet.omissions()]
    return Export(_escaped(entries), omissions)


def _place(chip: Device) -> Data:
    if chip.address is None:
        raise InputError(f"{chip.name} has no I2C, so there is nothing to decode; leave it out")
    shared, mark = set(chip.overhears()), TEN_BIT if chip.ten_bit else 0
    addresses = [a | mark for a in chip.listens() if a not in shared and a != GENERAL_CALL]
    resets = GENERAL_CALL in (*chip.listens(), *shared)
    if isinstance(chip, MLX90614):  # It takes that address as its own.
        addresses, resets = [*addresses, GENERAL_CALL], False
    return {
        "label": str(chip),
        "addresses": addresses,
        "general_call": resets,
        "behind": None,
        "multiplexer": is_multiplexer(chip),
        "on_main_bus": chip._on_main_bus,
    }


def _check_addresses(entries: list[Data]) -> None:
    for one, other in combinations(entries, 2):
        shared = set(one["addresses"]) & set(other["addresses"]) - {GENERAL_CALL}
        if shared and one["behind"] == other["behind"]:
            raise InputError(
                f"{one['label']} and {other['label']} both answer {format_key(min(shared))}; "
                "move one with NAME@ADDRESS, or say where each is with behind=0x70:3"
            )


def _connecting_bytes(mux: Device) -> dict[Device, list[int]]:
    """For each chip behind a multiplexer, the control bytes that connect it."""
    found: dict[Device, list[int]] = {chip: [] for chip in mux.downstream(False)}
    for byte in range(256) if found else ():
        mux.on_start(mux.address or 0, False)
        mux.on_write(byte)
        mux.on_stop()
        for chip in mux.downstream(True):
            found[chip].append(byte)
    return found


def _note_hooks(chip: Device, kind: str, sheet: Sheet) -> None:
    bases = (RegisterDevice, CommandDevice)
    if not isinstance(chip, bases):
        if kind in ("stream", "commands") and not _is_built_in(type(chip)):
            sheet.left_out.append("each layout is told by a first byte alone, as after a reset")
        return
    classes = [cls for cls in type(chip).__mro__ if issubclass(cls, bases) and cls not in bases]
    if any(hook in vars(cls) for cls in classes for hook in _SUMMARY_HOOKS):
        sheet.left_out.append(
            "its registers or replies are shown, but not what the model works out from them, such "
            "as readings that need a range or calibration"
        )
    for cls in (cls for cls in classes if not _is_built_in(cls)):
        methods = {k: v for k, v in vars(cls).items() if isinstance(v, FunctionType)}
        called = {name for method in methods.values() for name in method.__code__.co_names}
        hooks = [h for h in _BYTE_HOOKS if h in methods] + [
            c for c in _POINTER_CALLS if c in called
        ]
        if hooks:
            sheet.left_out.append(
                f"the decoder follows its table, and not its {' and '.join(hooks)}; names are "
                "wrong where that gives a byte another meaning"
            )


def _is_built_in(cls: type) -> bool:
    return cls.__module__.startswith("i2clab.")


def _escaped(data: Any) -> Any:
    """sigrok-cli prints the texts to a terminal, and C strings end at a NUL."""
    if isinstance(data, str):
        return printable(data)
    if isinstance(data, dict):
        return {_escaped(key): _escaped(value) for key, value in data.items()}
    return [_escaped(item) for item in data] if isinstance(data, list | tuple) else data


def _registers(chip: RegisterDevice, sheet: Sheet) -> Data:
    control, flag = chip._control, chip._control.fields.get("auto_increment")
    return PointerSurvey(chip, sheet).data() | {
        "kind": "registers",
        "unknown": "unknown register",
        "usual_pointer": chip.usual_pointer,
        "pointer_size": control.size,
        "pointer_order": control.order,
        "pointer_shift": chip._pointer_field.shift,
        "pointer_width": chip._pointer_field.width,
        "increment_flag": flag.mask if flag else 0,
        "increments_at_once": isinstance(chip, PCA9685),
        "byte_addressed": chip.byte_addressed,
        "paired_writes": isinstance(chip, PairedWriteDevice),
        "page": chip.page if isinstance(chip, LearnedRegisters) else 0,
    }


def _unlisted(size: int, order: str) -> Data:
    return {"size": size, "order": order, "fields": [], "shows_fields": False}


def _table(chip: TableDevice, sheet: Sheet) -> Data:
    like = chip.registers[0] if chip.registers and not chip.byte_addressed else None
    unlisted = _unlisted(like.size, like.order) if like else _unlisted(1, "big")
    more = {"kind": "table", "width_known": chip.width_known, "unlisted": unlisted}
    return _registers(chip, sheet) | more


def _generic(chip: generic.Generic, sheet: Sheet) -> Data:
    size = generic._SIZES[chip.pointer]
    if not size or chip.crc != "none" or chip._replies:
        return {"kind": "bytes"}
    return {
        "kind": "table",
        "unknown": "unknown register",
        "pointer_size": size,
        "pointer_order": "big",
        "pointer_shift": 0,
        "pointer_width": 8 * size,
        "increments": chip.increment,
        "unlisted": _unlisted(chip._size, chip.order),
        **dict.fromkeys(("increment_flag", "increments_at_once"), 0),
        **dict.fromkeys(("byte_addressed", "paired_writes", "page"), 0),
        **{name: {} for name in ("at", "next", "unsure", "resets", "settings")},
    }


def _commands(chip: CommandDevice, sheet: Sheet) -> Data:
    def entry(command: Command, code: bytes) -> Data:
        checksum = command.checksum or chip.checksum
        value = f" = {code[-1] % 2**command.low_bits}" if command.low_bits else ""
        return {
            "name": command.name,
            "text": command.name + value,
            "takes": sheet.index(command.takes) if command.takes else None,
            "reply": sheet.index(command.reply) if command.reply else None,
            "checksum": None if checksum is NO_CHECKSUM else checksum._asdict(),
        }

    by_code: dict[str, list[Data]] = {}
    for command in sorted(chip.commands, key=lambda command: command.takes is not None):
        for code in command.codes():
            by_code.setdefault(hex_bytes(code), []).append(entry(command, code))
    unasked = chip.unasked()
    return {
        "kind": "commands",
        "commands": by_code,
        "code_size": _code_size(chip.commands),
        "unasked": entry(unasked, b"\0") if unasked and unasked.reply else None,
    }


def _learned_commands(chip: LearnedCommands, sheet: Sheet) -> Data:
    names = {hex_bytes(code): command.name for command in chip.commands for code in command.codes()}
    return {"kind": "learned commands", "names": names, "code_size": _code_size(chip.commands)}


def _code_size(commands: Iterable[Command]) -> int:
    return max((len(command.code) for command in commands), default=0)


_KINDS: tuple[tuple[type[Device], Callable[[Any, Sheet], Data]], ...] = (
    (TableDevice, _table),
    (RegisterDevice, _registers),
    (CommandDevice, _commands),
    (LearnedCommands, _learned_commands),
    (PMBusDecoder, smbus.pmbus_chip),
    (SmartBattery, smbus.battery),
    (SMBusDecoder, smbus.smbus_chip),
    (MLX90614, smbus.mlx90614_chip),
    (EEPROM, memories.eeprom),
    (EDID, memories.monitor),
    (SFP, memories.module),
    (SSD1306, streams.oled),
    (LCD1602, streams.lcd),
    (NCP5623, streams.led_driver),
    (generic.Generic, _generic),
    (Device, streams.plain_chip),
)
"""The first that a chip is an instance of makes its entry."""
