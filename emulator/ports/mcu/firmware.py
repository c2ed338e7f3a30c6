"""Unmodified firmware on a simulated MCU, with the chips on its I2C hardware and its pins."""

import os
from collections.abc import Callable, Mapping

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.device import Device
from i2clab.emulator.ports.mcu.foreign import refuse_foreign
from i2clab.emulator.ports.mcu.images import Image, read_image
from i2clab.emulator.ports.mcu.vendors import ImageMatch, McuOptions, Vendor, vendors
from i2clab.emulator.ports.wiring import Wiring
from i2clab.protocols.errors import InputError
from i2clab.protocols.findings import Finding
from i2clab.protocols.units import MILLISECOND, to_ns


class Firmware:
    """An AVR or STM32 that runs an ELF, HEX, UF2 or BIN file. Its cycles are the bus's clock.

        mcu = Firmware("blink.elf", bus, mcu="atmega328p", wires={"D2": "cat3649.ADIM"})
        mcu.run(0.5)
        assert b"ready" in mcu.serial

    Args:
        path: the file that you would flash.
        bus: the bus that has the chips.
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
        named = next(filter(None, (vendor.part_in(image) for vendor in vendors())), None)
        image = image._replace(mcu=image.mcu or named)
        placed = {chip: chip._bus_number for chip in bus.devices if chip._bus_number}
        options = McuOptions(mcu, clock, crystal, wires, placed | dict(buses or {}), skip_idle)
        self._machine = _vendor_for(image, mcu).machine(image, bus, options)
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
        """Run the firmware. A crash raises nothing; see `state` and `diagnose`.

        Args:
            seconds: how much virtual time to run for.
            until: asked after each millisecond; the run ends as soon as it is true.

        Raises:
            InputError: if ``seconds`` is negative, or no number.
        """
        self._machine.serial = self.serial
        end = self._bus.now_ns + to_ns(seconds)
        while self._bus.now_ns < end and not (until and until()):
            self._machine.run_to(min(end, self._bus.now_ns + MILLISECOND) if until else end)

    def set_pin(self, name: str, level: bool | None) -> None:
        """Hold one of the MCU's inputs high or low, as a button does.

        Args:
            name: the pin, such as ``"PC13"``.
            level: True for high, False for low, or None to let it go.

        Raises:
            InputError: if the part has no such pin.
        """
        self._machine.set_pin(name, None if level is None else bool(level))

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
