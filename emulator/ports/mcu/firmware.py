"""Unmodified firmware on a simulated MCU, with the chips on its I2C hardware and its pins."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.context import PinChange
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.signals import Wave, sample
from i2clab.emulator.ports.mcu.foreign import refuse_foreign
from i2clab.emulator.ports.mcu.images import Image, read_image
from i2clab.emulator.ports.mcu.machine import Machine
from i2clab.emulator.ports.mcu.placing import with_bootloader
from i2clab.emulator.ports.mcu.symbols import Variable, symbols_of
from i2clab.emulator.ports.mcu.variables import Decoder, decoder_of, find_variable
from i2clab.emulator.ports.mcu.vendors import ImageMatch, McuOptions, Vendor, vendors
from i2clab.emulator.ports.wiring import Wiring
from i2clab.protocols.errors import InputError
from i2clab.protocols.findings import Finding
from i2clab.protocols.units import MILLISECOND, to_ns


class Firmware:
    """An AVR, STM32, RP2040 or nRF52 that runs a firmware file. Its cycles are the bus's clock.

        mcu = Firmware("blink.elf", bus, mcu="atmega328p", wires={"D2": "cat3649.ADIM"})
        mcu.run(0.5)
        assert b"ready" in mcu.serial

    Args:
        path: the ELF, HEX, UF2 or BIN file that you would flash.
        bus: the bus that has the chips.
        bootloader: a second file for a Cortex-M's flash, in which it starts.
        mcu: the part, such as ``"stm32f411"``. Most ELF files name their own.
        clock: an AVR's clock, in Hz.
        wires: which of the MCU's pins is tied to which chip's pin.
        crystal: the crystal from which an STM32 makes its clocks, in Hz.
        buses: the I2C controller of a chip, such as ``{oled: 2}``. Any other chip sits on the
            first controller that addresses it.
        skip_idle: whether loops that only wait are skipped. It changes nothing but the speed.

    Raises:
        InputError: if the file is damaged or for another MCU, an argument does not suit the part,
            or the simulator or a C compiler is missing.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        bus: Bus,
        *,
        bootloader: str | os.PathLike[str] | None = None,
        mcu: str | None = None,
        clock: float = 16_000_000,
        wires: Wiring = (),
        crystal: float = 8_000_000,
        buses: Mapping[Device, int] | None = None,
        skip_idle: bool = True,
    ) -> None:
        image = read_image(os.fspath(path))
        if bootloader is not None:
            image = with_bootloader(image, read_image(os.fspath(bootloader)))
        if mcu is not None and not isinstance(mcu, str):
            raise InputError(f"mcu={mcu!r} is no name; write it like atmega328p or stm32f103")
        named = next(filter(None, (vendor.part_in(image) for vendor in vendors())), None)
        image = image._replace(mcu=image.mcu or named)
        placed = {c: c._bus_number for c in bus.devices if c._bus_number is not None}
        options = McuOptions(mcu, clock, crystal, wires, placed | dict(buses or {}), skip_idle)
        self._machine = _vendor_for(image, mcu).machine(image, bus, options)
        self._bus, self._path = bus, image.path
        self._variables: dict[str, tuple[Variable, Decoder]] = {}
        self.mcu = self._machine.name
        self.serial = self._machine.serial
        """What the firmware has sent on its UARTs, by semihosting and by ITM."""
        journal_of(bus).firmware.append(self._failure)
        if not bus.now_ns:  # The chips get their power together with the MCU.
            for chip in bus.devices:
                chip._start_up_from(-self._machine.reset_ns)

    @property
    def state(self) -> str:
        """``running``, ``halted`` (nothing can make it go on) or ``crashed``."""
        return self._machine.state

    def run(self, seconds: float, until: Callable[[], object] | None = None) -> bool:
        """Run the firmware. A crash raises nothing; see `state` and `diagnose`.

        Args:
            seconds: how much virtual time to run for.
            until: asked after each millisecond; the run ends as soon as it is true.

        Returns:
            Whether ``until`` came true. So it is False after a time-out.

        Raises:
            InputError: if ``seconds`` is negative, or no number.
        """
        self._machine.serial = self.serial
        end = self._bus.now_ns + to_ns(seconds)
        while not (until and until()):
            if self._bus.now_ns >= end:
                return False
            self._machine.run_to(min(end, self._bus.now_ns + MILLISECOND) if until else end)
        return True

    def set_pin(self, name: str, level: bool | None) -> None:
        """Hold one of the MCU's inputs high or low, as a button does.

        Args:
            name: the pin, such as ``"PC13"``.
            level: True for high, False for low, or None to let it go.

        Raises:
            InputError: if the part has no such pin.
        """
        self._machine.set_pin(name, None if level is None else bool(level))

    def set_voltage(self, name: str, volts: float) -> None:
        """Hold one of the ADC's inputs at a voltage, as a potentiometer does.

        Args:
            name: the pin, such as ``"PA0"``.
            volts: from 0 to the supply, which is 5 V for an AVR and else 3.3 V.

        Raises:
            InputError: if no ADC reads that pin, or ``volts`` is out of range.
        """
        if isinstance(volts, bool) or not isinstance(volts, int | float):
            raise InputError(f"volts={volts!r} is no number; write it like 1.65")
        self._machine.set_voltage(name, volts)

    def get_pin(self, name: str) -> bool | None:
        """Read the level on one of the MCU's pins.

        Args:
            name: the pin, such as ``"PA5"``.

        Returns:
            True for high, False for low, or None if nothing drives or pulls it.

        Raises:
            InputError: if the part has no such pin.
        """
        signal = self._machine.signal(name)
        return None if signal is None else bool(sample(signal, self._bus.now_ns))

    def duty(self, name: str) -> float:
        """Read the duty of the PWM that a timer puts out on a pin.

        Args:
            name: the pin, such as ``"PA6"``.

        Returns:
            The share of the time that it is high. A pin with no PWM gives 1.0 if high, else 0.0.

        Raises:
            InputError: if the part has no such pin.
        """
        signal = self._machine.signal(name)
        return signal.duty if isinstance(signal, Wave) else float(bool(signal))

    def record_pin(self, name: str) -> None:
        """From now on log one of the MCU's pins, so that `save_capture` includes it.

        Args:
            name: the pin, such as ``"PA5"``. While it floats, it is logged as high.

        Raises:
            InputError: if the part has no such pin.
        """
        _RecordedPin(self._machine, name, self._bus)

    def variable(self, name: str) -> Any:
        """Read a global or static variable. This needs the ELF file.

        Args:
            name: as in the source. Write ``"main.c:count"`` for one of several static ones.

        Returns:
            Built with ``-g``, a value of its type: a number, a bool or an `IntEnum`, bytes for an
            array of ``char`` or ``uint8_t``, a list for another array, and a dict for a struct.
            Without, an unsigned number if it has 1, 2, 4 or 8 bytes, and else those bytes.

        Raises:
            InputError: if the file has no such variable, or several.
        """
        if name not in self._variables:
            symbols = symbols_of(self._path)
            found = find_variable(symbols, name, self._path)
            self._variables[name] = found, decoder_of(symbols, found)
        variable, decode = self._variables[name]
        data = self._machine.read_memory(variable.address, variable.size)
        if len(data) < variable.size:
            raise InputError(f"{name} is not in the memory of an {self.mcu}; check the MCU")
        return decode(data)

    def send(self, data: bytes) -> None:
        """Type into its UART. The bytes wait their turn, and arrive as the firmware runs.

        Args:
            data: the bytes.

        Raises:
            InputError: if ``data`` is not bytes.
        """
        if not isinstance(data, bytes | bytearray):
            raise InputError(f"data={data!r} is not bytes; write it like b'help\\r'")
        self._machine.send(bytes(data))

    def diagnose(self) -> str | None:
        """If it has crashed, halted or stalled: a sentence on where, and on the likely cause."""
        reason = self._machine.stop_reason()
        return reason and f"the firmware {reason.text}"

    def _failure(self) -> Finding | None:
        """Why ``i2clab firmware`` would fail if the run ended now, the bus's findings aside."""
        reason = self._machine.stop_reason()
        if reason is None:
            self._machine.explain_silence()
        elif reason.fatal:
            return Finding(reason.rule, self._bus.now_ns, f"the firmware {reason.text}")
        return None


class _RecordedPin:
    """It logs an MCU's pin as a chip logs its own, and stands for the chip in that log."""

    def __init__(self, machine: Machine, pin: str, bus: Bus) -> None:
        self.name, self._machine, self._pin, self._bus = machine.name, machine, pin, bus
        self._logged: bool | Wave | None = None
        machine.probe(pin, self._look)
        self._look()

    def pin(self, name: str) -> Pin:
        return Pin(name, idle=True)

    def _look(self) -> None:
        signal = self._machine.signal(self._pin)
        signal = True if signal is None else signal
        if signal != self._logged:
            self._logged = signal
            change = PinChange(self._bus.now_ns, self, self._pin.strip().upper(), signal)
            journal_of(self._bus).log_pin(change)


def _vendor_for(image: Image, mcu: str | None) -> Vendor:
    name = (mcu or "").lower()
    named = next((vendor for vendor in vendors() if name.startswith(vendor.prefix)), None)
    best = max(vendors(), key=lambda vendor: (vendor.match(image), vendor is named))
    match = best.match(image)
    if match < ImageMatch.CERTAIN:
        refuse_foreign(image, mcu)
    if match < ImageMatch.LIKELY and image.raw:
        raise InputError(
            f"{image.path} is neither ELF nor Intel HEX, nor a BIN that starts with a vector "
            "table; give what the linker or objcopy wrote"
        )
    if named and named is not best:
        other = best.core if match >= ImageMatch.LIKELY else f"no {named.name}'s flash"
        raise InputError(f"{image.path} is built for {other}, not for an {name}; name its MCU")
    return best
