"""Published drivers for sensors other than the LM75's family, in the manner of drivers.py."""

import time

from published.drivers import Driver


def second_reading(read, seconds):
    """Two turns of the usual loop, which reads and then sleeps."""
    read()
    time.sleep(seconds)
    return read()


# Sensors whose drivers wait for a conversion or a reset


def adafruit_bme280():
    import board
    from adafruit_bme280.basic import Adafruit_BME280_I2C

    return Adafruit_BME280_I2C(board.I2C()).temperature


def adafruit_bmp280():
    import board
    from adafruit_bmp280 import Adafruit_BMP280_I2C

    return Adafruit_BMP280_I2C(board.I2C()).temperature


def adafruit_mpu6050():
    import board
    from adafruit_mpu6050 import MPU6050

    return MPU6050(board.I2C()).temperature


def adafruit_tmp117():
    import board
    from adafruit_tmp117 import TMP117

    return TMP117(board.I2C()).temperature


def adafruit_ads1115():
    import board
    from adafruit_ads1x15 import ADS1115, AnalogIn

    return AnalogIn(ADS1115(board.I2C()), 0).voltage


def adafruit_htu21d():
    import board
    from adafruit_htu21d import HTU21D

    return HTU21D(board.I2C()).temperature


def adafruit_ahtx0():
    import board
    from adafruit_ahtx0 import AHTx0

    return AHTx0(board.I2C()).temperature


def bussdieker_bme688():
    from bme688 import BME688
    from smbus2 import SMBus
    from typed_registers import SMBusRegisterBus

    with SMBus(1) as bus:
        sensor = BME688(SMBusRegisterBus(bus))  # it uses only what the BME680 has too
        sensor.initialize()
        reading = sensor.read()
    return reading.temperature_c, reading.pressure_pa, reading.humidity_rh


def sensirion_sht4x():
    from sensirion_driver_adapters.i2c_adapter.i2c_channel import I2cChannel
    from sensirion_i2c_driver import CrcCalculator, I2cConnection, LinuxI2cTransceiver
    from sensirion_i2c_sht4x.device import Sht4xDevice

    with LinuxI2cTransceiver("/dev/i2c-1") as node:
        channel = I2cChannel(I2cConnection(node), 0x44, CrcCalculator(8, 0x31, 0xFF, 0x00))
        temperature, humidity = Sht4xDevice(channel).measure_high_precision()
    return temperature.value, humidity.value


def adafruit_ina3221():
    import board
    from adafruit_ina3221 import INA3221

    monitor = INA3221(board.I2C())
    return second_reading(lambda: (monitor[0].bus_voltage, monitor[0].current), 2)


# Motion and touch


def adafruit_legacy_adxl345():
    from Adafruit_ADXL345 import ADXL345

    return second_reading(ADXL345(busnum=1).read, 0.5)


def kesim_lis3dh():
    """As the package's own script does it."""
    from lis3dh import LIS3DH, device

    settings = device.CTRL_REG1
    sensor = LIS3DH(port=1, scale=device.CTRL_REG4.SCALE_2G, data_rate=settings.ODR_100Hz)
    sensor.enable_axes(settings.Xen | settings.Yen | settings.Zen)
    while sensor.read_data_ready_register() == sensor.ERROR:
        time.sleep(0.25)
    return sensor.read_all_axes()


def pimoroni_lsm6ds3():
    from lsm6ds3 import LSM6DS3

    return second_reading(LSM6DS3().get_readings, 1)


def adafruit_focaltouch():
    import board
    from adafruit_focaltouch import Adafruit_FocalTouch

    panel = Adafruit_FocalTouch(board.I2C())
    return second_reading(lambda: panel.touches if panel.touched else [], 0.1)


ADAFRUIT_INA3221 = ("ina3221,shunt1=0.05",)  # the shunt that the driver assumes
SENSIRION = (
    "sensirion-i2c-driver==1.0.2",
    "sensirion-driver-adapters==2.4.1",
    "sensirion-driver-support-types==0.2.0",
)

DRIVERS = [
    Driver("adafruit-circuitpython-bme280==2.6.32", "Adafruit", ("bme280@0x77",), adafruit_bme280),
    Driver("adafruit-circuitpython-bmp280==3.3.12", "Adafruit", ("bmp280@0x77",), adafruit_bmp280),
    Driver("adafruit-circuitpython-mpu6050==1.3.9", "Adafruit", ("mpu6050",), adafruit_mpu6050),
    Driver("adafruit-circuitpython-tmp117==2.0.0", "Adafruit", ("tmp117",), adafruit_tmp117),
    Driver("adafruit-circuitpython-ads1x15==3.0.5", "Adafruit", ("ads1115",), adafruit_ads1115),
    Driver("adafruit-circuitpython-htu21d==0.11.22", "Adafruit", ("sht21",), adafruit_htu21d),
    Driver("adafruit-circuitpython-ahtx0==1.0.30", "Adafruit", ("aht20",), adafruit_ahtx0),
    Driver(
        "bme688==0.1.0",
        "Joshua Bussdieker",
        ("bme680@0x77",),
        bussdieker_bme688,
        needs=("typed-registers==0.2.0",),
    ),
    Driver("sensirion-i2c-sht4x==1.1.0", "Sensirion", ("sht4x",), sensirion_sht4x, needs=SENSIRION),
    Driver("adafruit-circuitpython-ina3221==1.2.3", "Adafruit", ADAFRUIT_INA3221, adafruit_ina3221),
    Driver(
        "adafruit-adxl345==1.0.1",
        "Adafruit",
        ("adxl345",),
        adafruit_legacy_adxl345,
        needs=("adafruit-gpio==1.0.3",),
    ),
    Driver("lis3dh==0.2", "Feyzi Kesim", ("lis3dh",), kesim_lis3dh),
    Driver("lsm6ds3==0.0.2", "Pimoroni", ("lsm6ds3trc",), pimoroni_lsm6ds3),
    Driver(
        "adafruit-circuitpython-focaltouch==1.5.10",
        "Adafruit",
        ("ft6236,touches=1",),
        adafruit_focaltouch,
    ),
]
