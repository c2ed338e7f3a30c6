"""The names of an STM32's pins, and their alternate functions."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from i2clab.emulator.chip.signals import Wave
from i2clab.emulator.ports.mcu.cortex_m.pins import PORT_WIDTH, Pin, Pins
from i2clab.emulator.ports.mcu.stm32.peripherals.gpio import PINS, Stm32Port
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board
from i2clab.protocols.errors import InputError


class _TimerOutput(NamedTuple):
    timer: str
    choice: int | None
    signal: Callable[[], bool | Wave | None]


class Stm32Pins(Pins):
    def __init__(self, board: Stm32Board) -> None:
        self._table, self._gpio = board.table, {port.number: port for port in board.all(Stm32Port)}
        self._timer_outputs: dict[Pin, list[_TimerOutput]] = {}
        self._analog: set[Pin] = set()
        super().__init__(board, self._gpio.values())
        for port in self._gpio.values():
            port.on_settings = self._set_up

    def number(self, name: str) -> Pin:
        match = re.fullmatch(r"P?([A-K])(\d\d?)", name.strip().upper())
        if not match or int(match[2]) >= PINS or ord(match[1]) - ord("A") not in self._gpio:
            raise InputError(f"{name!r} is no pin of an {self._board.part.name}; write it like PB5")
        return PORT_WIDTH * (ord(match[1]) - ord("A")) + int(match[2])

    def name(self, pin: Pin) -> str:
        return f"P{chr(ord('A') + pin // PORT_WIDTH)}{pin % PORT_WIDTH}"

    def locate(self, pin: Pin) -> tuple[Stm32Port, int]:
        return self._gpio[pin // PORT_WIDTH], pin % PORT_WIDTH

    def places(self, peripheral: str, signal: str) -> Iterator[tuple[Pin, int | None]]:
        """Where a signal can come out, each with the number that sends it there."""
        for place in self._table["pins"].get(peripheral, {}).get(signal, "").split():
            name, _, choice = place.partition(":")
            if (port := ord(name[0]) - ord("A")) in self._gpio:
                yield PORT_WIDTH * port + int(name[1:]), int(choice) if choice else None

    def add_timer(self, name: str, output: Callable[[str], bool | Wave | None]) -> set[Pin]:
        """``output`` gives what a signal such as CH1 carries. Returns the pins it can reach."""
        reached = set()
        for signal in self._table["pins"].get(name, ()):
            for pin, choice in self.places(name, signal):
                reached.add(pin)
                outputs = self._timer_outputs.setdefault(pin, [])
                outputs.append(_TimerOutput(name, choice, partial(output, signal)))
        return reached

    def analog_inputs(self, names: str) -> dict[int, Pin]:
        """An ADC's pins, by channel. They can be given volts from now on."""
        inputs = {
            channel: self.number(name)
            for channel, name in enumerate(names.split())
            if ord(name[0]) - ord("A") in self._gpio
        }
        self._analog.update(inputs.values())
        return inputs

    def is_analog(self, pin: Pin) -> bool:
        return pin in self._analog

    def routed(self, peripheral: str, signal: str) -> list[Pin]:
        """The pins that the firmware has given to this signal."""
        places = self.places(peripheral, signal)
        return [pin for pin, choice in places if self._is_given(pin, peripheral, choice)]

    def _is_given(self, pin: Pin, peripheral: str, choice: int | None) -> bool:
        port, bit = self.locate(pin)
        if not port.alternate >> bit & 1:
            return False
        if remap := self._table.get("remaps", {}).get(peripheral):
            register, shift, mask = remap
            return choice in (None, self._board.core.registers(register, 4)[0] >> shift & mask)
        return choice in (None, port.function(bit))

    def _controller_on(self, scl: Pin, sda: Pin) -> int | None:
        for name, row in self._table["peripherals"].items():
            if scl in dict(self.places(name, "SCL")) and sda in dict(self.places(name, "SDA")):
                return int(row["bus"])
        return None

    def _set_up(self, port: Stm32Port) -> None:
        if wired := [pin for pin in self.wired if pin // PORT_WIDTH == port.number]:
            if port.lost_settings and (linked := self._links.keys() & wired):
                dead = f"so {self.name(min(linked))} stays dead"
                port.report_clock_off(f"is set up while its clock is off, {dead}")
            self.drive_links()

    def _signal(self, pin: Pin) -> bool | Wave | None:
        port, bit = self.locate(pin)
        if not port.alternate >> bit & 1:
            return super()._signal(pin)
        for timer, choice, signal in self._timer_outputs.get(pin, ()):
            if self._is_given(pin, timer, choice) and (wave := signal()) is not None:
                return wave
        return None
