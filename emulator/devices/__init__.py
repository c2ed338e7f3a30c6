"""One module for each chip, and the catalog that lists them. Importing it loads no chip."""

from typing import NamedTuple


class BuiltIn(NamedTuple):
    """A line of the catalog."""

    name: str
    """The chip's name in a SPEC."""
    module: str
    """The module of its model in this package, and by default that of its schemas."""
    model: str
    """The model's class, which `i2clab` exports."""
    signature_at: range | tuple[int, ...] = ()
    """The addresses at which ``check`` loads the chip's schemas and tries their ``signature``."""
    schemas: str = ""


_EXPANDERS = (*range(0x20, 0x28), *range(0x38, 0x40))
EEPROMS = BuiltIn("24cxx", "eeprom", "EEPROM", range(0x50, 0x58))
"""It stands for each part in `i2clab.protocols.eeprom.PARTS`."""

CATALOG = (
    BuiltIn("cat9532", "cat9532", "CAT9532", range(0x60, 0x68)),
    BuiltIn("ncp5623", "ncp5623", "NCP5623", (0x38, 0x39)),
    BuiltIn("cat3649", "cat3649", "CAT3649"),
    BuiltIn("cat4026", "cat4026", "CAT4026"),
    BuiltIn("ds3231", "ds3231", "DS3231", (0x68,)),
    BuiltIn("lm75", "lm75", "LM75", range(0x48, 0x50)),
    BuiltIn("pca9554", "expander", "PCA9554", _EXPANDERS),
    BuiltIn("pca9555", "expander", "PCA9555", range(0x20, 0x28), schemas="pca9555"),
    BuiltIn("pca9685", "pca9685", "PCA9685", range(0x40, 0x80)),
    BuiltIn("tca6408a", "expander", "TCA6408A", (0x20, 0x21)),
    BuiltIn("tca9548a", "tca9548a", "TCA9548A", range(0x70, 0x78)),
    BuiltIn("bme280", "bme280", "BME280", (0x76, 0x77)),
    BuiltIn("bme680", "bme680", "BME680", (0x76, 0x77)),
    BuiltIn("bmp280", "bme280", "BMP280", (0x76, 0x77)),
    BuiltIn("sht31", "sht31", "SHT31", (0x44, 0x45)),
    BuiltIn("sht21", "sht21", "SHT21", (0x40,)),
    BuiltIn("sht4x", "sht4x", "SHT4x", (0x44, 0x45, 0x46)),
    BuiltIn("aht20", "aht20", "AHT20", (0x38, 0x39)),
    BuiltIn("scd41", "scd41", "SCD41", (0x62,)),
    BuiltIn("tmp102", "tmp102", "TMP102", range(0x48, 0x4C)),
    BuiltIn("tmp117", "tmp117", "TMP117", range(0x48, 0x50)),
    BuiltIn("mlx90614", "mlx90614", "MLX90614", (0x00, 0x5A)),
    BuiltIn("bh1750", "bh1750", "BH1750", (0x23, 0x5C)),
    BuiltIn("mpu6050", "mpu6050", "MPU6050", (0x68, 0x69)),
    BuiltIn("adxl345", "adxl345", "ADXL345", (0x1D, 0x53)),
    BuiltIn("lis3dh", "lis3dh", "LIS3DH", (0x18, 0x19)),
    BuiltIn("lsm6ds3", "lsm6ds3", "LSM6DS3", (0x6A, 0x6B)),
    BuiltIn("lsm6ds3trc", "lsm6ds3trc", "LSM6DS3TRC", (0x6A, 0x6B)),
    BuiltIn("ads1115", "ads1115", "ADS1115", range(0x48, 0x50)),
    BuiltIn("ina219", "ina219", "INA219", range(0x40, 0x50)),
    BuiltIn("ina226", "ina226", "INA226", range(0x40, 0x50)),
    BuiltIn("ina3221", "ina3221", "INA3221", range(0x40, 0x44)),
    BuiltIn("mcp23017", "mcp23017", "MCP23017", range(0x20, 0x28)),
    BuiltIn("pcf8574", "pcf8574", "PCF8574"),
    BuiltIn("ds1307", "ds1307", "DS1307", (0x68,)),
    BuiltIn("pcf8563", "pcf8563", "PCF8563", (0x51,)),
    BuiltIn("ssd1306", "ssd1306", "SSD1306", (0x3C, 0x3D)),
    BuiltIn("lcd1602", "lcd", "LCD1602", _EXPANDERS, schemas="hd44780"),
    BuiltIn("lcd2004", "lcd", "LCD2004"),
    BuiltIn("pmbus", "pmbus", "PMBus", range(0x10, 0x78), schemas="pmbus_signature"),
    BuiltIn("sbs", "sbs", "SmartBattery", (0x0B,)),
    BuiltIn("mcp4725", "mcp4725", "MCP4725", range(0x60, 0x68)),
    BuiltIn("ft6236", "ft6236", "FT6236", (0x38,)),
    BuiltIn("edid", "edid", "EDID", (0x50,)),
    BuiltIn("sfp", "sfp", "SFP", (0x50, 0x51)),
    BuiltIn("generic", "generic", "Generic"),
    EEPROMS,
)
