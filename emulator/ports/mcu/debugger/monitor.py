"""gdb's ``monitor`` commands: the bus, its chips and the board's inputs."""

from collections.abc import Callable, Iterable, Iterator

from i2clab.emulator.bus.access import journal_of, targets_of
from i2clab.emulator.bus.injector import Scheduled
from i2clab.emulator.chip import ramps
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.emulator.ports.mcu.firmware import Firmware
from i2clab.emulator.ports.mcu.script import pin_setting, unescaped
from i2clab.emulator.ports.wiring import find_chip
from i2clab.emulator.report import finding_lines, transfer_lines
from i2clab.protocols.errors import InputError, choices

HELP = """\
traffic [COUNT]         the latest transfers, with their meaning
findings                what the chips' rules have found
chips                   the chips, with their options
registers CHIP          a chip's registers
set CHIP.OPTION=VALUE   set a chip's option or input pin
fault KIND[@N.BYTE]     inject a fault; transfer 0 is the next one
heal                    end the faults that last, and drop those to come
pin PIN[=LEVEL]         show an MCU's pin, or hold it at 0, 1, z or volts
send TEXT               type into the UART
time                    the virtual time
reset                   reset the MCU, and halt at its first instruction"""
_USUAL_TRANSFERS = 10


class Monitor:
    """``parse_fault`` is the fuzzer's. ``reset`` is the server's to carry out."""

    def __init__(self, firmware: Firmware, parse_fault: Callable[[str], Scheduled]) -> None:
        self._firmware, self._bus, self._parse_fault = firmware, firmware._bus, parse_fault
        journal_of(self._bus).explain()
        self._commands: dict[str, Callable[[str], Iterable[str] | None]] = {
            "help": lambda _: HELP.splitlines(),
            "traffic": self._traffic,
            "findings": self._findings,
            "chips": lambda _: map(_with_options, self._bus.devices),
            "registers": self._registers,
            "set": self._set,
            "fault": self._fault,
            "heal": lambda _: self._bus.heal(),
            "pin": self._pin,
            "send": lambda text: firmware.send(unescaped(text)),
            "time": lambda _: [f"{self._bus.now:.9f} s"],
            "halt": lambda _: None,  # Front ends send it as they attach.
        }

    def run(self, line: str) -> list[str]:
        """The lines to print. Raises `InputError` for a command that is wrong."""
        name, _, argument = (line.strip() or "help").partition(" ")
        if name == "reset":
            raise InputError("reset always halts; leave out the rest, and then continue")
        if name not in self._commands:
            raise InputError(
                f"unknown command {name!r}; {choices(name, [*self._commands, 'reset'])}"
            )
        return list(self._commands[name](argument.strip()) or ())

    def _traffic(self, count: str) -> Iterator[str]:
        if count and not (count.isdecimal() and int(count[:9])):
            raise InputError(f"{count!r} is no count; write it like traffic 20")
        transfers = self._bus.transfers[-int(count[:9] or _USUAL_TRANSFERS) :]
        for transfer in transfers:
            yield from transfer_lines(transfer)
        if under_way := targets_of(self._bus).unfinished():
            yield f"{under_way.time:11.6f} s  {under_way}  (under way)"
        elif not transfers:
            yield "no transfers yet"

    def _findings(self, _: str) -> list[str]:
        return list(finding_lines([(one, 1) for one in self._bus.findings])) or ["no findings"]

    def _chip(self, name: str) -> Device:
        chips = self._bus.devices
        return chips[0] if not name and len(chips) == 1 else find_chip(self._bus, name)

    def _registers(self, name: str) -> list[str]:
        chip = self._chip(name)
        chip.catch_up_conversions()
        if not isinstance(chip, RegisterDevice):
            state = {**chip.snapshot(), **chip.status()}
            return [f"{key} = {_shown(value)}" for key, value in state.items()] or ["none"]
        for register in chip.registers:
            chip.peek(register.name)
        return [register.describe(chip.values[register.address]) for register in chip.registers]

    def _set(self, setting: str) -> None:
        place, equals, value = (part.strip() for part in setting.partition("="))
        name, _, option = place.replace(" ", ".").rpartition(".")
        if not equals:
            raise InputError(f"{setting!r} sets nothing; write it like set lm75.temperature=35")
        ramps.change(self._chip(name), option.lower().replace("-", "_"), value)

    def _fault(self, text: str) -> None:
        self._bus.inject(self._parse_fault(text if "@" in text else f"{text}@0"))

    def _pin(self, text: str) -> Iterator[str]:
        if "=" in text:
            pin_setting(self._firmware, text)()
        elif 0 < (duty := self._firmware.duty(text)) < 1:
            yield f"{text} has PWM with a duty of {100 * duty:.4g} %"
        else:
            level = self._firmware.get_pin(text)
            yield f"{text} {'floats' if level is None else 'is high' if level else 'is low'}"


def _with_options(chip: Device) -> str:
    shown = (f"{name}={one.show(getattr(chip, name))}" for name, one in chip._options.items())
    return f"{chip}  {', '.join(shown)}".rstrip()


def _shown(value: object) -> str:
    if isinstance(value, bytes | bytearray):
        return value.hex(" ").upper()
    return f"0x{value:02X}" if type(value) is int else str(value)
