"""Published Python drivers, each with a scenario that uses it unmodified, as its users would.

Each driver and its `needs` are installed with `pip install --no-deps --target`, into a folder of
their own, on top of i2clab, smbus2, pyftdi and adafruit-blinka with its busdevice, register and
typing packages. A scenario for a temperature sensor returns degrees Celsius.
"""

from collections.abc import Callable
from typing import NamedTuple


class Driver(NamedTuple):
    requirement: str
    author: str
    chips: tuple[str, ...]
    scenario: Callable[[], object]
    needs: tuple[str, ...] = ()


def micropython_bus():
    from machine import I2C, Pin

    return I2C(1, sda=Pin(2), scl=Pin(3))


# The LM75, and sensors with the same four registers


def mqtt_io_lm75():
    from mqtt_io.modules.sensor.lm75 import Sensor

    return Sensor({"i2c_bus_num": 1, "chip_addr": 0x48}).get_value({})


def senlib_lm75():
    from senlib.i2c import get_sensor

    with get_sensor("lm75", 1, 0x48) as sensor:
        return sensor.measure()["temperature"]


def pymlab_lts01():
    from pymlab.config import Config

    config = Config(
        i2c={"device": "smbus", "port": 1},
        bus=[{"name": "room", "type": "lts01", "address": 0x48}],
    )
    config.initialize()
    return config.get_device("room").get_temp()


def stts75m2f():
    from stts75m2f import STTS75M2F

    return STTS75M2F().read_temperature()


def tmp1075():
    from TMP1075 import TMP1075

    sensor = TMP1075()
    sensor.i2c.i2c.try_lock()  # Blinka, which it is written for, does not insist on this.
    return sensor.get_temperature()


def sparkfun_tmp102():
    from qwiic_tmp102 import QwiicTmp102Sensor

    sensor = QwiicTmp102Sensor()
    if not sensor.begin():
        return None
    return sensor.read_temp_c()


def adafruit_pct2075():
    import board
    from adafruit_pct2075 import PCT2075

    return PCT2075(board.I2C(), address=0x48).temperature


def micropython_pct2075():
    from micropython_pct2075.pct2075 import PCT2075

    return PCT2075(micropython_bus(), address=0x48).temperature


# The DS3231


def adafruit_ds3231():
    import board
    from adafruit_ds3231 import DS3231

    return DS3231(board.I2C()).force_temperature_conversion()  # polls BSY, then CONV


def periph_ds3231():
    from periph.chips.rtc.ds3231 import DS3231Full
    from periph.connection.i2c_linux import I2CConnection

    clock = DS3231Full(I2CConnection(1, 0x68))
    clock.force_temperature_conversion()  # polls BSY
    return clock.read_temperature()


def frico_ds3231():
    from datetime import datetime

    from frico_rtc.devices import DS3231

    clock = DS3231()
    clock.clock = datetime(2030, 5, 17, 9, 41, 20)
    return clock.temperature


def urtc_ds3231():
    import urtc

    clock = urtc.DS3231(micropython_bus())
    clock.datetime(urtc.datetime_tuple(2030, 5, 17, 5, 9, 41, 20))
    return tuple(clock.datetime())


# The PCA9685


def adafruit_pca9685():
    import board
    from adafruit_pca9685 import PCA9685

    pwm = PCA9685(board.I2C())
    pwm.frequency = 50
    pwm.channels[0].duty_cycle = 0x1400


def adafruit_legacy_pca9685():
    from Adafruit_PCA9685 import PCA9685

    pwm = PCA9685(busnum=1)
    pwm.set_pwm_freq(50)
    pwm.set_pwm(0, 0, 320)


def micropython_pca9685():
    from micropython_pca9685 import PCA9685

    pwm = PCA9685(micropython_bus())
    pwm.frequency = 50
    pwm.channels[0].duty_cycle = 0x1400


def pca9685_driver():
    from pca9685_driver import Device

    pwm = Device(0x40, bus_number=1)
    pwm.set_pwm_frequency(50)
    pwm.set_pwm(0, 320)


def pca9685_smbus2():
    from PCA9685_smbus2.PCA9685 import PCA9685

    pwm = PCA9685()
    pwm.set_pwm_freq(50)
    pwm.set_pwm(0, 0, 320)


def cgservo():
    from cgservo import Servo

    servo = Servo(extclk=False)
    servo.init()
    servo.m1 = 50


# I/O expanders


def pca9536_driver():
    from pca9536 import PCA9536
    from smbus2 import SMBus

    with SMBus(1) as bus:
        expander = PCA9536(bus, address=0x20)  # a PCA9554 has the same registers, but not at 0x41
        expander[0].mode = "output"
        expander[0].write(False)
        return expander[1].read()


def sparkfun_gpio():
    from qwiic_gpio import QwiicGPIO

    expander = QwiicGPIO(address=0x20)
    if not expander.begin():
        return None
    expander.pinMode(0, expander.GPIO_OUT)
    expander.pinMode(1, expander.GPIO_IN)
    expander.digitalWrite(0, expander.GPIO_LO)
    return expander.digitalRead(1)


def i2c_expanders():
    import board
    from i2c_expanders.PCA9554 import PCA9554

    expander = PCA9554(board.I2C(), address=0x20)
    expander.get_pin(0).switch_to_output(value=False)
    return expander.get_pin(1).value


def community_tca9555():
    import board
    from community_tca9555 import TCA9555

    expander = TCA9555(board.I2C())
    expander.configuration_port_0_pin_0 = False  # an output
    expander.output_port_0_pin_0 = False
    return expander.input_port_1_pin_0


# The TCA9548A, with an LM75 on channel 2


def adafruit_tca9548a():
    import board
    from adafruit_bus_device.i2c_device import I2CDevice
    from adafruit_tca9548a import TCA9548A

    reading = bytearray(2)
    with I2CDevice(TCA9548A(board.I2C())[2], 0x48) as sensor:
        sensor.readinto(reading)
    return bytes(reading)


def tca9548a():
    from tca9548a import TCA9548A

    multiplexer = TCA9548A(0x70)
    if not multiplexer.begin():
        return None
    return multiplexer[2].readfrom(0x48, 2)


# EEPROMs


def at24cxxx():
    from AT24Cxxx import AT24Cxxx

    memory = AT24Cxxx()
    memory.writeByte(0x123, 42)
    return memory.readByte(0x123)


def pyi2cflash():
    from i2cflash.serialeeprom import SerialEepromManager

    memory = SerialEepromManager.get_flash_device("ftdi://ftdi:232h/1", "24AA32A", 0x50)
    memory.write(30, b"abcd")  # across the end of a page
    return bytes(memory.read(30, 4))


def sparkfun_eeprom():
    from qwiic_eeprom import QwiicEEPROM

    memory = QwiicEEPROM()
    if not memory.begin():
        return None
    memory.write_int(10, 123456)  # polls for an ACK
    return memory.read_int(10)


def pyrpiic_eeprom():
    from pyrpiic.eeprom import M24C02
    from pyrpio.i2c import I2C

    bus = I2C("/dev/i2c-1")
    bus.open()
    try:
        memory = M24C02(bus, 0x50)
        memory.write_sequential_bytes(0, b"abcd")  # ST's pages hold 16 bytes, and the model's 8
        return memory.read_sequential_bytes(0, 4)
    finally:
        bus.close()


def periphery_eeprom():
    """A bus library and not a chip's driver: its documentation reads an EEPROM directly."""
    from periphery import I2C

    with I2C("/dev/i2c-1") as bus:
        reply = I2C.Message(bytes(4), read=True)
        bus.transfer(0x50, [I2C.Message((0x123).to_bytes(2, "big")), reply])
        return reply.data


# A DAC


def adafruit_mcp4725():
    import board
    from adafruit_mcp4725 import MCP4725

    dac = MCP4725(board.I2C())
    dac.raw_value = 2000
    dac.save_to_eeprom()  # polls the ready bit


LM75 = ("lm75",)
DS3231 = ("ds3231",)
PCA9685 = ("pca9685",)
PCA9554 = ("pca9554",)
MULTIPLEXED = ("tca9548a", "lm75,behind=0x70:2")
QWIIC = ("sparkfun-qwiic-i2c==2.0.0",)

DRIVERS = [
    Driver("mqtt-io==2.7.0", "Ellis Percival", LM75, mqtt_io_lm75, needs=("packaging==26.4",)),
    Driver("senlib==0.1.1", "Awais Khan", LM75, senlib_lm75),
    Driver("pymlab==0.4", "Jan Milík", LM75, pymlab_lts01, needs=("six==1.17.0",)),
    Driver("stts75m2f==0.6", "Dariusz Kowalczyk", LM75, stts75m2f),
    Driver("tmp1075==0.2.2", "Cam Davidson-Pilon", ("lm75@0x4f",), tmp1075),
    Driver("sparkfun-qwiic-tmp102==2.0.0", "SparkFun", ("tmp102",), sparkfun_tmp102, needs=QWIIC),
    Driver("adafruit-circuitpython-pct2075==1.1.28", "Adafruit", LM75, adafruit_pct2075),
    Driver("micropython-pct2075==0.1.0", "JDM", LM75, micropython_pct2075),
    Driver("adafruit-circuitpython-ds3231==2.4.28", "Adafruit", DS3231, adafruit_ds3231),
    Driver("periph==1.2.1", "tuhde", DS3231, periph_ds3231),
    Driver("frico-rtc==0.0.2", "Michael Mangus", DS3231, frico_ds3231, needs=("frico==0.0.7",)),
    Driver("urtc==1.0", "Radomir Dopieralski", DS3231, urtc_ds3231),
    Driver("adafruit-circuitpython-pca9685==3.4.22", "Adafruit", PCA9685, adafruit_pca9685),
    Driver(
        "adafruit-pca9685==1.0.1",
        "Adafruit",
        PCA9685,
        adafruit_legacy_pca9685,
        needs=("adafruit-gpio==1.0.3",),
    ),
    Driver("micropython-pca9685==0.1.0", "JDM", PCA9685, micropython_pca9685),
    Driver("pca9685-driver==1.2.0", "Lajos Santa", PCA9685, pca9685_driver),
    Driver("pca9685-smbus2==0.0.6", "Sigmond Kukla", PCA9685, pca9685_smbus2),
    Driver("cgservo==1.2", "Indoor Corgi", PCA9685, cgservo),
    Driver("pca9536-driver==0.1.3", "Rogier van der Geer", PCA9554, pca9536_driver),
    Driver("sparkfun-qwiic-gpio==2.0.0", "SparkFun", PCA9554, sparkfun_gpio, needs=QWIIC),
    Driver("circuitpython-i2c-expanders==1.0.0", "Pat Satyshur", PCA9554, i2c_expanders),
    Driver("community-circuitpython-tca9555==0.2.2", "James Carr", ("pca9555",), community_tca9555),
    Driver("adafruit-circuitpython-tca9548a==0.8.6", "Adafruit", MULTIPLEXED, adafruit_tca9548a),
    Driver("tca9548a==0.1.0", "Jonathan Oxer", MULTIPLEXED, tca9548a),
    Driver("at24cxxx==0.1.1", "Frantisek Beranek", ("24c256",), at24cxxx),
    Driver("pyi2cflash==0.2.2", "Emmanuel Blot", ("24c32",), pyi2cflash),
    Driver("sparkfun-qwiic-eeprom==0.0.1", "SparkFun", ("24c512",), sparkfun_eeprom, needs=QWIIC),
    Driver("pyrpiic==1.4.0", "Adam Page", ("24c02",), pyrpiic_eeprom, needs=("pyrpio==0.4.1",)),
    Driver("python-periphery==2.4.3", "vsergeev", ("24c32",), periphery_eeprom),
    Driver(
        "adafruit-circuitpython-mcp4725==1.4.21", "Adafruit", ("mcp4725@0x62",), adafruit_mcp4725
    ),
]
