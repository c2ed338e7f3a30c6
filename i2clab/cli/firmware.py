import os
import select
import sys
import time
from typing import TYPE_CHECKING

import click

from i2clab.cli.common import notify, screenshot_option, strict_option
from i2clab.cli.live import DURATION, live_options, live_run, make_bus, mcu_options, stop_requests
from i2clab.cli.streams import output_is_dropped
from i2clab.protocols.errors import InputError, printable

if TYPE_CHECKING:
    from i2clab.fuzz.targets.target import FuzzTarget

SLICE_SECONDS, LOOK_SECONDS = 0.02, 1.0
KEYS_PER_SLICE = 256


@click.command()
@click.argument("file")
@mcu_options
@live_options
@screenshot_option
@click.option("--for", "seconds", type=DURATION, help="Virtual time to run; else until Ctrl-C.")
@click.option("--budget", type=DURATION, help="With auto: time to find the chip; 60s by default.")
@strict_option
def firmware(
    file: str,
    mcu: str | None,
    bootloader: str | None,
    clock: float,
    crystal: float,
    pins: tuple[str, ...],
    sends: tuple[str, ...],
    specs: tuple[str, ...],
    wires: tuple[str, ...],
    faults: tuple[str, ...],
    record: str | None,
    watch: bool,
    screenshot: str | None,
    seconds: float | None,
    budget: float | None,
    strict: bool,
) -> int:
    """Run AVR or STM32 firmware, an ELF, HEX, UF2 or BIN file, against emulated chips.

    The chips sit on its I2C, its serial output goes to stdout, and stdin goes to its UART. It runs
    as fast as it can, or in real time with --watch or without --for. An AVR needs simavr, and an
    STM32 the extra 'arm'. For --device auto it first finds a chip that the firmware accepts.
    """
    from i2clab.emulator.catalog import is_auto
    from i2clab.emulator.ports.mcu.firmware import Firmware
    from i2clab.emulator.ports.mcu.machine import WRONG_PART
    from i2clab.emulator.ports.mcu.script import Script

    if any(map(is_auto, specs)):
        from i2clab.fuzz.targets.firmware import FirmwareTarget

        target = FirmwareTarget(
            file, mcu, clock, crystal=crystal, pins=pins, sends=sends, bootloader=bootloader
        )
        specs = _with_found_chips(target, specs, wires, budget)
    bus = make_bus(specs, 100_000, record, faults, buses=True)
    board = Firmware(
        file, bus, bootloader=bootloader, mcu=mcu, clock=clock, wires=wires, crystal=crystal
    )
    script, keyboard = Script(board, pins, sends), _Keyboard()
    stopped, began = stop_requests(None), time.monotonic()
    end = round(seconds * 1e9) if seconds else sys.maxsize
    told, looked, line_open = "", 0.0, False
    with live_run(bus, record, watch, screenshot) as live:
        while bus.now_ns < end and not stopped() and board.state != "crashed":
            board.send(keyboard.typed())
            script.run(min(SLICE_SECONDS, (end - bus.now_ns) / 1e9))
            if board.serial:
                sys.stdout.buffer.write(board.serial)
                sys.stdout.flush()
                line_open = not board.serial.rstrip(b"\r").endswith(b"\n")
                board.serial.clear()
            if live.draw:
                live.draw()
            if not seconds and (board.state == "halted" or output_is_dropped()):
                break
            if not (seconds or watch or told) and bus.now >= looked + LOOK_SECONDS:
                looked, reason = bus.now, board._machine.stop_reason()
                if reason and reason.rule == WRONG_PART:
                    break
                if reason and reason.fatal:
                    click.echo(told := printable(f"i2clab: {board.diagnose()}"), err=True)
            if watch or not seconds:
                time.sleep(max(0, began + bus.now - time.monotonic()))
        if line_open and sys.stdout.isatty():
            click.echo()
        if not (reason := board._machine.stop_reason()):
            board._machine.explain_silence()
        elif reason.rule == WRONG_PART:
            raise InputError(f"{file} {reason.text}")
        elif not told or board.state != "running":
            live.final_lines.append(printable(f"i2clab: the firmware {reason.text}"))
    return live.status(strict) or int(bool(reason and reason.fatal))


def _with_found_chips(
    target: "FuzzTarget", specs: tuple[str, ...], wires: tuple[str, ...], budget: float | None
) -> tuple[str, ...]:
    from i2clab.fuzz.campaign import discover
    from i2clab.fuzz.report import assumption
    from i2clab.fuzz.settings import FuzzSettings

    found = discover(FuzzSettings(target, specs, wires, budget=budget))
    nothing = "auto stands for no chip, since the firmware needs no other"
    notify([assumption(found.specs, target) if found.specs else nothing])
    return tuple(map(str, found.settings.devices))


class _Keyboard:
    """What has come in on stdin, without waiting for it."""

    def __init__(self) -> None:
        self._open = os.name == "posix"

    def typed(self) -> bytes:
        try:
            if not self._open or (os.isatty(0) and os.tcgetpgrp(0) != os.getpgrp()):
                return b""
            if not select.select([0], [], [], 0)[0]:
                return b""
            data = os.read(0, KEYS_PER_SLICE)
        except OSError:
            data = b""
        self._open = bool(data)
        return data
