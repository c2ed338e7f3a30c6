"""Which images are for an AVR."""

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.mcu.images import Image
from i2clab.emulator.ports.mcu.machine import Machine
from i2clab.emulator.ports.mcu.vendors import CRYSTAL, ImageMatch, McuOptions, Vendor, register
from i2clab.protocols.errors import InputError


class AvrVendor(Vendor):
    name, prefix, core = "ATmega", "at", "an AVR"

    def match(self, image: Image) -> ImageMatch:
        if image.machine is None:
            return ImageMatch.POSSIBLE
        return ImageMatch.CERTAIN if image.machine == "AVR" else ImageMatch.NO

    def machine(self, image: Image, bus: Bus, options: McuOptions) -> Machine:
        from i2clab.emulator.ports.mcu.avr.machine import Avr

        if options.crystal != CRYSTAL:
            raise InputError("an AVR runs at its crystal's frequency; give --clock instead")
        if options.buses:
            raise InputError("an AVR has one I2C controller; leave out bus=")
        return Avr(image, bus, options.mcu, options.clock, options.wires)


register(AvrVendor())
