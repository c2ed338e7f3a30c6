"""Where common chips sit, for findings that are made without a model."""

from collections.abc import Iterable
from typing import NamedTuple

from i2clab.protocols.units import SECOND

EEPROMS = range(0x50, 0x58)
"""They read FF when they are blank."""
EXPANDERS = range(0x20, 0x28)
"""They read FF when their inputs are pulled up."""
LONGEST_BUSY_NS = {0x62: 10 * SECOND}
"""Chips that refuse their address for seconds: the SCD4x, in its self-test."""


class Sleep(NamedTuple):
    """A command after which a chip refuses its address."""

    command: bytes
    part: str
    model: str
    """The name of its model, if it has one."""
    wake_up: str


SLEEPS = {
    0x38: Sleep(b"\xa5\x03", "FT6x36", "ft6236", "a low pulse on RSTN or INT"),
    0x5A: Sleep(b"\xff\xe8", "MLX90614", "mlx90614", "33 ms with SDA low"),
    0x62: Sleep(b"\x36\xe0", "SCD4x", "scd41", "WAKE_UP (36 F6), sent whole despite the NACKs"),
    0x70: Sleep(b"\xb0\x98", "SHTC3", "", "its wake-up command (35 17)"),
}

USUAL = {
    0x1E: "HMC5883L",
    0x20: "MCP23017 or PCF8574",
    0x23: "BH1750",
    0x27: "LCD backpack",
    0x28: "BNO055",
    0x29: "VL53L0X",
    0x38: "AHT20",
    0x39: "APDS-9960",
    0x3C: "SSD1306",
    0x3D: "SSD1306",
    0x3F: "LCD backpack",
    0x40: "INA219, PCA9685 or SHT21",
    0x44: "SHT31 or SHT4x",
    0x48: "ADS1115 or LM75",
    0x50: "EEPROM",
    0x51: "PCF8563",
    0x52: "Nunchuk",
    0x53: "ADXL345",
    0x57: "MAX30102",
    0x5A: "MLX90614",
    0x60: "MCP4725 or Si5351",
    0x62: "SCD41",
    0x68: "DS3231 or MPU-6050",
    0x70: "TCA9548A",
    0x76: "BME280",
    0x77: "BME280 or BMP180",
}


def shifted_from(key: int, known: Iterable[int]) -> int | None:
    """The known address that this one is, but for a shift by one bit."""
    return next((a for a in known if key != a < 0x80 and key in (a << 1 & 0x7F, a >> 1)), None)
