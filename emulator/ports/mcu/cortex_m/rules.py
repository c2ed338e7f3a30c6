"""The findings about an MCU's set-up that more than one vendor has."""

from i2clab.protocols.findings import Rule

CLOCK_OFF = Rule("mcu.clock-off", "error", "A peripheral is used while its clock is off.")
PIN_OFF = Rule("mcu.pin-off", "error", "SCL or SDA is on no pin.")
PUSH_PULL = Rule("mcu.push-pull", "warning", "SCL or SDA is no open-drain pin.", "UM10204 3.1.1")
DMA_MEMORY = Rule("mcu.dma-memory", "error", "DMA is given memory that it cannot reach.")
FLASH_WRITE = Rule(
    "mcu.flash-write", "warning", "Firmware writes to flash that is not open for it."
)
WATCHDOG_RESET = Rule("mcu.watchdog", "warning", "The watchdog resets the MCU.")
