import os
import select
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

import click

from i2clab.cli import BAD_INPUT
from i2clab.cli.common import notify, screenshot_option, strict_option
from i2clab.cli.live import (
    DURATION,
    gdb_option,
    live_options,
    live_run,
    make_bus,
    mcu_options,
    stop_requests,
)
from i2clab.cli.serial_output import SerialOutput
from i2clab.cli.streams import output_is_dropped
from i2clab.protocols.errors import InputError, printable

if TYPE_CHECKING:
    from i2clab.emulator.ports.mcu.debugger.server import GdbServer
    from i2clab.emulator.ports.mcu.script import Script
    from i2clab.fuzz.targets.target import FuzzTarget

SLICE_SECONDS, LOOK_SECONDS, EXPECT_SECONDS = 0.02, 1.0, 60.0
KEYS_PER_SLICE = 256


@click.command()
@click.argument("file")
@mcu_options
@live_options
@click.option(
    "--record-pin", "recorded_pins", multiple=True, metavar="PIN", help="An MCU's pin to --record."
)
@screenshot_option
@click.option("--for", "seconds", type=DURATION, help="Virtual time to run; else until Ctrl-C.")
@click.option(
    "--expect",
    "expected",
    multiple=True,
    metavar="TEXT",
    help=f"End once it prints this; exit with 1 if not in --for, or {EXPECT_SECONDS:g}s.",
)
@gdb_option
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
    recorded_pins: tuple[str, ...],
    screenshot: str | None,
    seconds: float | None,
    expected: tuple[str, ...],
    gdb: int | None,
    budget: float | None,
    strict: bool,
) -> int:
    """Run an MCU's firmware against emulated chips.

    FILE is an ELF, HEX, UF2 or BIN file for an STM32, RP2040, nRF52 or AVR. An AVR needs simavr,
    and the others the extra 'arm'.

    The chips sit on its I2C, its serial output goes to stdout, and stdin goes to its UART. It runs
    as fast as it can, or in real time with --watch or without --for. For --device auto it first
    finds a chip that the firmware accepts.
    """
    from i2clab.emulator.catalog import is_auto
    from i2clab.emulator.ports.mcu.firmware import Firmware
    from i2clab.emulator.ports.mcu.script import Script

    if recorded_pins and not record:
        raise InputError("--record-pin needs a file to go into; add --record run.vcd")
    if "" in expected:
        raise InputError("--expect has no text; give what the firmware should print")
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
    script, output = Script(board, pins, sends), SerialOutput(board.serial, expected)
    for name in recorded_pins:
        board.record_pin(name)
    if expected and not seconds and gdb is None:
        seconds = EXPECT_SECONDS
    stopped, status = stop_requests(None), BAD_INPUT
    with ExitStack() as stack:
        with live_run(bus, record, watch, screenshot) as live:
            run = _Run(script, output, live.draw)
            if gdb is not None:
                from i2clab.cli.debugging import gdb_server

                run.attach(server := gdb_server(board, gdb, stopped))
                stack.callback(lambda: server.close(status))
            run.until(seconds, stopped)
            failed = run.conclude(file, live.final_lines)
        status = live.status(strict) or int(failed)
    return status


class _Run:
    """Firmware in slices of time, between which the terminal has its turn."""

    def __init__(
        self, script: "Script", output: SerialOutput, draw: Callable[[], None] | None
    ) -> None:
        self._script, self._output, self._draw = script, output, draw
        self._board, self._bus = script.firmware, script.firmware._bus
        self._gdb: GdbServer | None = None
        self._looked, self._told = 0.0, False
        """When it last looked for a stall, and whether it has reported one."""

    def attach(self, gdb: "GdbServer") -> None:
        self._gdb, gdb.on_halt = gdb, self._show

    def _show(self) -> None:
        self._output.show()
        if self._draw:
            self._draw()

    def until(self, seconds: float | None, stopped: Callable[[], bool]) -> None:
        """With no ``seconds``, or for a display, it keeps to real time."""
        from i2clab.emulator.ports.mcu.debug_port import SessionEnded

        board, bus, output, gdb = self._board, self._bus, self._output, self._gdb
        end = round(seconds * 1e9) if seconds else sys.maxsize
        keyboard, began = _Keyboard(), time.monotonic()
        with suppress(SessionEnded):
            while bus.now_ns < end and not (
                stopped() or output.has_all or board.state == "crashed"
            ):
                board.send(keyboard.typed())
                length = min(SLICE_SECONDS, (end - bus.now_ns) / 1e9)
                self._script.run(length, output.show if output.expects else None)
                self._show()
                if (not seconds or (gdb and gdb.attached)) and self._is_over():
                    break
                if self._draw or not seconds:
                    halted = gdb.halted_seconds if gdb else 0
                    time.sleep(max(0, began + halted + bus.now - time.monotonic()))
        output.show()

    def _is_over(self) -> bool:
        """With no time limit, or under gdb. A stall does not end it, but is told once."""
        from i2clab.emulator.ports.mcu.machine import WRONG_PART

        board, gdb = self._board, self._gdb
        if board.state == "halted":
            return not (gdb and gdb.attached)
        if not (self._draw or self._told) and self._bus.now >= self._looked + LOOK_SECONDS:
            self._looked, reason = self._bus.now, board._machine.stop_reason()
            if reason and reason.rule == WRONG_PART:
                return True
            if reason and reason.fatal:
                self._told, diagnosis = True, f"the firmware {reason.text}"
                click.echo(printable(f"i2clab: {diagnosis}"), err=True)
                if gdb:
                    gdb.request_halt(diagnosis)
        return output_is_dropped()

    def conclude(self, file: str, final_lines: list[str]) -> bool:
        """Returns whether the firmware has failed. What follows the expected text is ignored."""
        from i2clab.emulator.ports.mcu.machine import WRONG_PART

        board, output = self._board, self._output
        if output.line_open and sys.stdout.isatty():
            click.echo()
        if output.has_all:
            return False
        if not (reason := board._machine.stop_reason()):
            if not self._gdb:  # Its trial runs would take seconds with the debugger's hooks.
                board._machine.explain_silence()
        elif reason.rule == WRONG_PART:
            raise InputError(f"{file} {reason.text}")
        elif not self._told or board.state != "running":
            final_lines.append(printable(f"i2clab: the firmware {reason.text}"))
        if output.missing:
            text = (
                f"i2clab: the firmware has not printed {output.missing[0]!r} in {self._bus.now:g} s"
            )
            final_lines.append(printable(text))
        return bool(output.missing or (reason and reason.fatal))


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
