"""A register-level I2C device emulator, bus fuzzer and capture decoder.

    from i2clab import Bus, CAT9532

    leds = CAT9532(0x60)
    bus = Bus(leds)
    bus.write(0x60, b"\\x16\\x55")

The names below, and the chips' schemas in `i2clab.protocols`, are the public interface. Each is
imported on first use, which keeps the command's start-up short.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "diff_captures": "captures.comparing.comparison",
    "check_capture": "captures.library",
    "read_capture": "captures.library",
    "save_capture": "captures.recording",
    "Bus": "emulator.bus.bus",
    "BusError": "emulator.bus.errors",
    "BusTimeoutError": "emulator.bus.errors",
    "NackError": "emulator.bus.errors",
    "WireBus": "emulator.bus.wire",
    "device": "emulator.catalog",
    "CommandDevice": "emulator.chip.command_device",
    "Conversion": "emulator.chip.conversion",
    "Device": "emulator.chip.device",
    "Lamp": "emulator.chip.device",
    "LearnedCommands": "emulator.chip.derived.learned",
    "LearnedRegisters": "emulator.chip.derived.learned",
    "Option": "emulator.chip.options",
    "Pin": "emulator.chip.pins",
    "Busy": "emulator.chip.derived.playback",
    "RegisterDevice": "emulator.chip.registers.register_device",
    "ByteSource": "emulator.chip.byte_sources",
    "RegisterFile": "emulator.chip.registers.register_file",
    "Screen": "emulator.chip.screen",
    "TableDevice": "emulator.chip.derived.table_device",
    "PWM": "emulator.chip.signals",
    "FtdiBus": "emulator.ports.ftdi.controller",
    "FtdiTarget": "emulator.ports.ftdi.target",
    "Firmware": "emulator.ports.mcu.firmware",
    "Kernel": "emulator.ports.kernel.kernel",
    "LinuxBinding": "protocols.binding",
    "CircuitPythonI2C": "emulator.ports.python.circuitpython",
    "MicroPythonI2C": "emulator.ports.python.micropython",
    "emulate": "emulator.ports.python.patching",
    "SMBus": "emulator.ports.python.smbus",
    "fuzz_driver": "fuzz.campaign",
    "fuzz_chip": "fuzz.chips",
    "compare": "fuzz.differential",
    "Fault": "fuzz.faults",
    "Command": "protocols.commands",
    "Crc8": "protocols.commands",
    "PEC": "protocols.commands",
    "Setting": "protocols.commands",
    "CaptureError": "protocols.errors",
    "InputError": "protocols.errors",
    "Field": "protocols.fields",
    "Finding": "protocols.findings",
    "Rule": "protocols.findings",
    "Quantity": "protocols.quantities",
    "Register": "protocols.registers",
    "Transfer": "protocols.transfer",
}


def _homes() -> dict[str, str]:
    """Those of the chips too, which the catalog lists."""
    catalog = import_module("i2clab.emulator.devices").CATALOG
    chips = {c.model: f"emulator.devices.{c.module}" for c in catalog if c.name != "generic"}
    return chips | _HOMES


class _FormerPaths:
    """Last on ``sys.meta_path``, so it is asked only about modules that do not exist."""

    @staticmethod
    def find_spec(name: str, path: object, target: object = None) -> Any:
        if not name.startswith("i2clab.") or name == "i2clab._moved":
            return None
        return import_module("i2clab._moved").find_spec(name)


sys.meta_path.append(_FormerPaths())

if TYPE_CHECKING:
    from i2clab.captures.comparing.comparison import diff_captures as diff_captures
    from i2clab.captures.library import check_capture as check_capture
    from i2clab.captures.library import read_capture as read_capture
    from i2clab.captures.recording import save_capture as save_capture
    from i2clab.emulator.bus.bus import Bus as Bus
    from i2clab.emulator.bus.errors import BusError as BusError
    from i2clab.emulator.bus.errors import BusTimeoutError as BusTimeoutError
    from i2clab.emulator.bus.errors import NackError as NackError
    from i2clab.emulator.bus.wire import WireBus as WireBus
    from i2clab.emulator.catalog import device as device
    from i2clab.emulator.chip.byte_sources import ByteSource as ByteSource
    from i2clab.emulator.chip.command_device import CommandDevice as CommandDevice
    from i2clab.emulator.chip.conversion import Conversion as Conversion
    from i2clab.emulator.chip.derived.learned import LearnedCommands as LearnedCommands
    from i2clab.emulator.chip.derived.learned import LearnedRegisters as LearnedRegisters
    from i2clab.emulator.chip.derived.playback import Busy as Busy
    from i2clab.emulator.chip.derived.table_device import TableDevice as TableDevice
    from i2clab.emulator.chip.device import Device as Device
    from i2clab.emulator.chip.device import Lamp as Lamp
    from i2clab.emulator.chip.options import Option as Option
    from i2clab.emulator.chip.pins import Pin as Pin
    from i2clab.emulator.chip.registers.register_device import RegisterDevice as RegisterDevice
    from i2clab.emulator.chip.registers.register_file import RegisterFile as RegisterFile
    from i2clab.emulator.chip.screen import Screen as Screen
    from i2clab.emulator.chip.signals import PWM as PWM
    from i2clab.emulator.devices.ads1115 import ADS1115 as ADS1115
    from i2clab.emulator.devices.adxl345 import ADXL345 as ADXL345
    from i2clab.emulator.devices.aht20 import AHT20 as AHT20
    from i2clab.emulator.devices.bh1750 import BH1750 as BH1750
    from i2clab.emulator.devices.bme280 import BME280 as BME280
    from i2clab.emulator.devices.bme280 import BMP280 as BMP280
    from i2clab.emulator.devices.bme680 import BME680 as BME680
    from i2clab.emulator.devices.cat3649 import CAT3649 as CAT3649
    from i2clab.emulator.devices.cat4026 import CAT4026 as CAT4026
    from i2clab.emulator.devices.cat9532 import CAT9532 as CAT9532
    from i2clab.emulator.devices.ds1307 import DS1307 as DS1307
    from i2clab.emulator.devices.ds3231 import DS3231 as DS3231
    from i2clab.emulator.devices.edid import EDID as EDID
    from i2clab.emulator.devices.eeprom import EEPROM as EEPROM
    from i2clab.emulator.devices.expander import PCA9554 as PCA9554
    from i2clab.emulator.devices.expander import PCA9555 as PCA9555
    from i2clab.emulator.devices.expander import TCA6408A as TCA6408A
    from i2clab.emulator.devices.ft6236 import FT6236 as FT6236
    from i2clab.emulator.devices.ina219 import INA219 as INA219
    from i2clab.emulator.devices.ina226 import INA226 as INA226
    from i2clab.emulator.devices.ina3221 import INA3221 as INA3221
    from i2clab.emulator.devices.lcd import LCD1602 as LCD1602
    from i2clab.emulator.devices.lcd import LCD2004 as LCD2004
    from i2clab.emulator.devices.lis3dh import LIS3DH as LIS3DH
    from i2clab.emulator.devices.lm75 import LM75 as LM75
    from i2clab.emulator.devices.lsm6ds3 import LSM6DS3 as LSM6DS3
    from i2clab.emulator.devices.lsm6ds3trc import LSM6DS3TRC as LSM6DS3TRC
    from i2clab.emulator.devices.mcp4725 import MCP4725 as MCP4725
    from i2clab.emulator.devices.mcp23017 import MCP23017 as MCP23017
    from i2clab.emulator.devices.mlx90614 import MLX90614 as MLX90614
    from i2clab.emulator.devices.mpu6050 import MPU6050 as MPU6050
    from i2clab.emulator.devices.ncp5623 import NCP5623 as NCP5623
    from i2clab.emulator.devices.pca9685 import PCA9685 as PCA9685
    from i2clab.emulator.devices.pcf8563 import PCF8563 as PCF8563
    from i2clab.emulator.devices.pcf8574 import PCF8574 as PCF8574
    from i2clab.emulator.devices.pmbus import PMBus as PMBus
    from i2clab.emulator.devices.sbs import SmartBattery as SmartBattery
    from i2clab.emulator.devices.scd41 import SCD41 as SCD41
    from i2clab.emulator.devices.sfp import SFP as SFP
    from i2clab.emulator.devices.sht4x import SHT4x as SHT4x
    from i2clab.emulator.devices.sht21 import SHT21 as SHT21
    from i2clab.emulator.devices.sht31 import SHT31 as SHT31
    from i2clab.emulator.devices.ssd1306 import SSD1306 as SSD1306
    from i2clab.emulator.devices.tca9548a import TCA9548A as TCA9548A
    from i2clab.emulator.devices.tmp102 import TMP102 as TMP102
    from i2clab.emulator.devices.tmp117 import TMP117 as TMP117
    from i2clab.emulator.ports.ftdi.controller import FtdiBus as FtdiBus
    from i2clab.emulator.ports.ftdi.target import FtdiTarget as FtdiTarget
    from i2clab.emulator.ports.kernel.kernel import Kernel as Kernel
    from i2clab.emulator.ports.mcu.firmware import Firmware as Firmware
    from i2clab.emulator.ports.python.circuitpython import CircuitPythonI2C as CircuitPythonI2C
    from i2clab.emulator.ports.python.micropython import MicroPythonI2C as MicroPythonI2C
    from i2clab.emulator.ports.python.patching import emulate as emulate
    from i2clab.emulator.ports.python.smbus import SMBus as SMBus
    from i2clab.fuzz.campaign import fuzz_driver as fuzz_driver
    from i2clab.fuzz.chips import fuzz_chip as fuzz_chip
    from i2clab.fuzz.differential import compare as compare
    from i2clab.fuzz.faults import Fault as Fault
    from i2clab.protocols.binding import LinuxBinding as LinuxBinding
    from i2clab.protocols.commands import PEC as PEC
    from i2clab.protocols.commands import Command as Command
    from i2clab.protocols.commands import Crc8 as Crc8
    from i2clab.protocols.commands import Setting as Setting
    from i2clab.protocols.errors import CaptureError as CaptureError
    from i2clab.protocols.errors import InputError as InputError
    from i2clab.protocols.fields import Field as Field
    from i2clab.protocols.findings import Finding as Finding
    from i2clab.protocols.findings import Rule as Rule
    from i2clab.protocols.quantities import Quantity as Quantity
    from i2clab.protocols.registers import Register as Register
    from i2clab.protocols.transfer import Transfer as Transfer

else:

    def __getattr__(name: str) -> Any:
        if name == "__all__":
            return __dir__()
        home = _HOMES.get(name) or (name[:1].isupper() and _homes().get(name))
        if not home:
            raise AttributeError(f"module 'i2clab' has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"i2clab.{home}"), name)
        return value

    def __dir__() -> list[str]:
        return sorted(_homes())
