"""The base for Bosch's chips whose writes are pairs of an address and a value."""

from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.protocols.findings import Rule


class PairedWriteDevice(RegisterDevice):
    """Reads auto-increment, and writes do not. Once CSB has been low, it speaks only SPI."""

    addresses = (0x76, 0x77)
    address_pins = ("SDO",)
    pins = (Pin("SDO", "address"), Pin("CSB", "low turns I2C off until a power cycle", idle=True))
    max_speed = 3_400_000
    byte_addressed = True

    UNPAIRED = Rule("unpaired-write", "error", "A burst write counts on auto-increment.", "6.2.1")
    SPI_MODE = Rule("spi-mode", "error", "The chip is addressed after CSB has been low.", "6.1")

    def on_reset(self) -> None:
        self._written = 0
        self._in_spi_mode = not self.applied("CSB")

    def on_pin(self, name: str, level: bool | float) -> None:
        if name == "CSB" and not level:
            self._in_spi_mode = True

    def on_start(self, address: int, read: bool) -> bool:
        if self._in_spi_mode:
            self.report(self.SPI_MODE, "I2C is off; hold CSB high from power-on")
            return False
        self._written = 0
        return super().on_start(address, read)

    def on_write(self, byte: int) -> bool:
        """Addresses and values alternate."""
        written, pointer = self._written + 1, self.pointer
        super().on_write(byte)
        if written % 2 == 0:
            self.expect_pointer()
            self.pointer = pointer
        self._written = written
        return True

    def on_break(self) -> None:
        self._written = 0
        super().on_break()

    def on_stop(self) -> None:
        if self._written > 1 and self._written % 2:
            self.report(
                self.UNPAIRED,
                "writes do not auto-increment, so the last byte was taken as an address; "
                "send each register's address before its value",
            )
        self._written = 0
        super().on_stop()
