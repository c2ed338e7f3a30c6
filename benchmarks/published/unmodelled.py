"""Published drivers for chips that have no model, each set up and read once as its README shows.

The search for a chip was developed on `TUNED`. `UNSEEN` was chosen before it was tried on any.
"""

import time
from importlib import import_module

from published.drivers import QWIIC, Driver

I2CDEVICE, SENSIRION = ("i2cdevice==1.0.0",), ("sensirion-i2c-driver==1.0.2",)


def on_the_board(module, name):
    """An Adafruit driver's object, on the default bus."""
    return getattr(import_module(f"adafruit_{module}"), name)(import_module("board").I2C())


def adafruit(release, name, use, module=None):
    """``use`` is a function of the driver's object, or the names of the properties to read."""
    package = release.partition("==")[0]

    def scenario():
        chip = on_the_board(module or package, name)
        return use(chip) if callable(use) else [getattr(chip, each) for each in use.split()]

    return Driver(f"adafruit-circuitpython-{release}", "Adafruit", (), scenario)


def scd30(chip):
    return (chip.CO2, chip.temperature) if chip.data_available else None


def pn532(chip):
    chip.SAM_configuration()
    card = chip.read_passive_target(timeout=0.5)
    return None if card is None else bytes(card)


def mlx90640(chip):
    chip.getFrame(pixels := [0] * 768)
    return pixels[400]


def bno08x(chip):
    chip.enable_feature(import_module("adafruit_bno08x").BNO_REPORT_ACCELEROMETER)
    return chip.acceleration


def pimoroni_bme680():
    chip = import_module("bme680").BME680(0x76)
    if not chip.get_sensor_data():
        return None
    return chip.data.temperature, chip.data.pressure, chip.data.humidity, chip.data.gas_resistance


def sensirion_sen5x():
    from sensirion_i2c_driver import I2cConnection, LinuxI2cTransceiver
    from sensirion_i2c_sen5x import Sen5xI2cDevice

    with LinuxI2cTransceiver("/dev/i2c-1") as node:
        chip = Sen5xI2cDevice(I2cConnection(node))
        chip.device_reset()
        chip.start_measurement()
        ready = chip.read_data_ready()
        return chip.read_measured_values().ambient_temperature.degrees_celsius if ready else None


def pimoroni_ltr559():
    (chip := import_module("ltr559").LTR559()).update_sensor()
    return chip.get_lux(), chip.get_proximity()


def sparkfun_vl53l1x():
    chip = import_module("qwiic_vl53l1x").QwiicVL53L1X()
    chip.sensor_init()
    chip.start_ranging()
    time.sleep(0.005)
    millimetres = chip.get_distance()
    chip.stop_ranging()
    return millimetres


def adafruit_bmp180():
    chip = import_module("Adafruit_BMP.BMP085").BMP085(busnum=1)
    return chip.read_temperature(), chip.read_pressure()


TUNED = [
    adafruit("bno055==5.4.22", "BNO055_I2C", "euler temperature"),
    adafruit("vl53l0x==3.6.19", "VL53L0X", "range"),
    adafruit("bme680==3.7.16", "Adafruit_BME680_I2C", "temperature pressure humidity gas"),
    adafruit("sht4x==1.0.27", "SHT4x", "measurements"),
    adafruit("sgp30==3.0.16", "Adafruit_SGP30", lambda chip: chip.iaq_measure()),
    adafruit("scd30==2.3.0", "SCD30", scd30),
    adafruit("ccs811==1.3.24", "CCS811", lambda chip: chip.eco2 if chip.data_ready else None),
    adafruit("pn532==2.4.9", "PN532_I2C", pn532, "pn532.i2c"),
    adafruit("tsl2591==1.4.8", "TSL2591", "lux"),
    adafruit("tcs34725==3.3.29", "TCS34725", "color_rgb_bytes lux color_temperature"),
    adafruit("lis3dh==5.2.10", "LIS3DH_I2C", "acceleration"),
    adafruit("mlx90640==1.3.9", "MLX90640", mlx90640),
    adafruit("pm25==2.1.24", "PM25_I2C", lambda chip: chip.read()["pm25 standard"], "pm25.i2c"),
    adafruit("bno08x==1.3.3", "BNO08X_I2C", bno08x, "bno08x.i2c"),
    Driver("bme680==2.0.0", "Pimoroni", (), pimoroni_bme680),
    Driver("ltr559==1.0.0", "Pimoroni", (), pimoroni_ltr559, I2CDEVICE),
    Driver("sensirion-i2c-sen5x==0.1.1", "Sensirion", (), sensirion_sen5x, SENSIRION),
    Driver("sparkfun-qwiic-vl53l1x==2.0.0", "SparkFun", (), sparkfun_vl53l1x, QWIIC),
    Driver("adafruit-bmp==1.5.4", "Adafruit", (), adafruit_bmp180, ("adafruit-gpio==1.0.3",)),
]


def vl53l4cd(chip):
    chip.inter_measurement, chip.timing_budget = 0, 200
    chip.start_ranging()
    while not chip.data_ready:
        pass
    chip.clear_interrupt()
    return chip.distance


def apds9960(chip):
    chip.enable_proximity = chip.enable_color = True
    return chip.proximity, chip.color_data if chip.color_data_ready else None


def pimoroni_icm20948():
    chip = import_module("icm20948").ICM20948()
    return chip.read_magnetometer_data(), chip.read_accelerometer_gyro_data()


def pimoroni_lsm303d():
    chip = import_module("lsm303d").LSM303D(0x1D)
    return chip.accelerometer(), chip.magnetometer()


def jmdev_mpu9250():
    from mpu9250_jmdev import registers
    from mpu9250_jmdev.mpu_9250 import MPU9250

    chip = MPU9250(address_ak=registers.AK8963_ADDRESS, address_mpu_master=0x68, bus=1)
    chip.configure()
    return chip.readAccelerometerMaster(), chip.readMagnetometerMaster()


def sparkfun_max3010x():
    chip = import_module("qwiic_max3010x").QwiicMax3010x()
    if chip.begin() is False or chip.setup() is False:
        raise OSError("the sensor is not connected")
    return chip.getRed(), chip.getIR()


def sensirion_sht4x():
    from sensirion_i2c_driver import I2cConnection, LinuxI2cTransceiver
    from sensirion_i2c_sht.sht4x import Sht4xI2cDevice

    with LinuxI2cTransceiver("/dev/i2c-1") as node:
        temperature, humidity = Sht4xI2cDevice(I2cConnection(node)).single_shot_measurement()
    return temperature.degrees_celsius, humidity.percent_rh


UNSEEN = [
    adafruit("vl53l4cd==1.3.6", "VL53L4CD", vl53l4cd),
    adafruit("apds9960==3.1.19", "APDS9960", apds9960, "apds9960.apds9960"),
    adafruit("lsm6ds==4.6.3", "LSM6DSOX", "acceleration gyro", "lsm6ds.lsm6dsox"),
    adafruit("bmp3xx==1.3.27", "BMP3XX_I2C", "pressure temperature"),
    adafruit("veml7700==2.2.2", "VEML7700", "light lux"),
    adafruit("mcp9808==3.3.32", "MCP9808", "temperature"),
    adafruit("mpr121==2.1.27", "MPR121", "touched_pins"),
    adafruit("ina260==1.3.22", "INA260", "current voltage power"),
    adafruit("sgp40==1.3.24", "SGP40", "raw"),
    adafruit(
        "seesaw==1.18.2", "Seesaw", lambda c: [c.moisture_read(), c.get_temp()], "seesaw.seesaw"
    ),
    adafruit("as7341==1.2.27", "AS7341", "channel_415nm channel_680nm"),
    adafruit("max1704x==1.1.0", "MAX17048", "cell_voltage cell_percent"),
    adafruit("icm20x==2.1.10", "ICM20948", "acceleration gyro magnetic"),
    adafruit("adxl34x==1.12.20", "ADXL345", "acceleration"),
    adafruit("dps310==2.1.22", "DPS310", "temperature pressure", "dps310.basic"),
    Driver("icm20948==1.0.0", "Pimoroni", (), pimoroni_icm20948),
    Driver("lsm303d==1.0.0", "Pimoroni", (), pimoroni_lsm303d, I2CDEVICE),
    Driver("mpu9250-jmdev==1.0.12", "Jeferson Menegazzo", (), jmdev_mpu9250),
    Driver("sparkfun-qwiic-max3010x==2.0.0", "SparkFun", (), sparkfun_max3010x, QWIIC),
    Driver("sensirion-i2c-sht==0.4.0", "Sensirion", (), sensirion_sht4x, SENSIRION),
]
