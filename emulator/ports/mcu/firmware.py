"""Unmodified firmware on a simulated MCU, with the chips on its I2C hardware and its pins."""

import os
from collections.abc import Callable, Mapping

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.device import Device
from i2clab.emulator.ports.mcu.images import Image, read_image
from i2clab.emulator.ports.mcu.machine import Machine
from i2clab.emulator.ports.mcu.stm32.foreign import refuse_foreign
from i2clab.emulator.ports.wiring import Wiring
from i2clab.protocols.errors import InputError
from i2clab.protocols.findings import Finding
from i2clab.protocols.units import MILLISECOND, to_ns

AVR_CLOCK, CRYSTAL = 16_000_000, 8_000_000
_FLASH_OF_STM32 = 0x0800_0000


class Firmware:
    """An AVR or STM32 that runs an ELF, HEX, UF2 or BIN file. Its cycles are the bus's clock.

        mcu = Firmware("blink.elf", bus, mcu="atmega328p", wires={"D2": "cat3649.ADIM"})
        mcu.run(0.5)
        assert b"ready" in mcu.serial

    Most ELF files name their own ``mcu``. ``clock`` is an AVR's. An STM32 makes its clocks from
    ``crystal``, and a chip sits on the first of its controllers that addresses it, or on the one
    that ``buses`` gives: ``{oled: 2}``. ``skip_idle`` changes nothing but the speed.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        bus: Bus,
        *,
        mcu: str | None = None,
        clock: float = 16_000_000,
        wires: Wiring = (),
        crystal: float = 8_000_000,
        buses: Mapping[Device, int] | None = None,
        skip_idle: bool = True,
    ) -> None:
        image = read_image(os.fspath(path))
        if mcu is not None and not isinstance(mcu, str):
            raise InputError(f"mcu={mcu!r} is no name; write it like atmega328p or stm32f103")
        refuse_foreign(image, mcu)
        if image.raw and not image.machine:
            raise InputError(
                f"{image.path} is neither ELF nor Intel HEX, nor a BIN that starts with a vector "
                "table; give what the linker or objcopy wrote"
            )
        given = dict(buses or {})
        placed = {chip: chip._bus_number for chip in bus.devices if chip._bus_number} | given
        self._machine: Machine
        if _is_arm(image, mcu):
            from i2clab.emulator.ports.mcu.stm32.machine import Stm32

            if clock != AVR_CLOCK:
                raise InputError("an STM32's firmware sets its own clock; give --crystal instead")
            self._machine = Stm32(image, bus, mcu, crystal, wires, placed, skip_idle)
        else:
            from i2clab.emulator.ports.mcu.avr.machine import Avr

            if crystal != CRYSTAL:
                raise InputError("an AVR runs at its crystal's frequency; give --clock instead")
            if placed:
                raise InputError("an AVR has one I2C controller; leave out bus=")
            self._machine = Avr(image, bus, mcu, clock, wires)
        self._bus = bus
        self.mcu = self._machine.name
        self.serial = self._machine.serial
        """What the firmware has sent on its UARTs, by semihosting and by ITM."""
        journal_of(bus).firmware.append(self._failure)

    @property
    def state(self) -> str:
        """``running``, ``halted`` (nothing can make it go on) or ``crashed``."""
        return self._machine.state

    def run(self, seconds: float, until: Callable[[], object] | None = None) -> None:
        """Run for this much virtual time, or to the millisecond in which ``until()`` is true."""
        self._machine.serial = self.serial
        end = self._bus.now_ns + to_ns(seconds)
        while self._bus.now_ns < end and not (until and until()):
            self._machine.run_to(min(end, self._bus.now_ns + MILLISECOND) if until else end)

    def set_pin(self, name: str, level: bool | None) -> None:
        """Hold one of the MCU's inputs high or low, as a button does. None lets it go."""
        self._machine.set_pin(name, None if level is None else bool(level))

    def send(self, data: bytes) -> None:
        """Type into its UART. The bytes wait their turn, and arrive as the firmware runs."""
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


def _is_arm(image: Image, mcu: str | None) -> bool:
    in_arm_flash = any(address >> 24 == _FLASH_OF_STM32 >> 24 for address, _ in image.segments)
    built = image.machine == "ARM" or (image.machine is None and in_arm_flash)
    name = (mcu or "").lower()
    if name.startswith("at" if built else "stm32"):
        other = "an ARM core" if built else "an AVR" if image.machine else "no STM32's flash"
        raise InputError(f"{image.path} is built for {other}, not for an {name}; name its MCU")
    return built
