"""Bugs that depend on a chip's data, and that their drivers' authors have fixed.

Each scenario is one round of the driver's own first example. The PCA9685's also reads the
frequency back, as a servo does.
"""

from collections.abc import Callable
from typing import NamedTuple

ADAFRUIT = "adafruit-circuitpython-"


class FixedBug(NamedTuple):
    package: str
    before: str
    after: str
    scenario: Callable[[], object]
    chips: tuple[str, ...]
    """Empty if there is no model, so that the fuzzer finds a chip itself."""
    verdict: str
    place: str
    """Part of the report that shows this bug: of its source line, or else of its sentence."""
    needs: tuple[str, ...] = ()


def ignore_stop():
    """The oldest releases pass ``stop=False`` to a write, which the bus library no longer takes."""
    from adafruit_bus_device.i2c_device import I2CDevice

    write = I2CDevice.write
    I2CDevice.write = lambda self, data, stop=True, **options: write(self, data, **options)


def i2c():
    import board

    return board.I2C()


def tcs34725_colour():
    from adafruit_tcs34725 import TCS34725

    sensor = TCS34725(i2c())
    colour = sensor.color_rgb_bytes
    try:
        return colour, sensor.temperature, sensor.lux
    except ZeroDivisionError:
        return colour, "No light to measure"


def tcs34725_light():
    from adafruit_tcs34725 import TCS34725

    sensor = TCS34725(i2c())
    return sensor.color_temperature, sensor.lux


def emc2101():
    import time

    from adafruit_emc2101 import EMC2101

    fan = EMC2101(i2c())
    fan.manual_fan_speed = 25
    time.sleep(2)
    return fan.fan_speed, fan.external_temperature, fan.internal_temperature


def pca9685():
    from adafruit_pca9685 import PCA9685

    pwm = PCA9685(i2c())
    pwm.frequency = 60
    pwm.channels[0].duty_cycle = 0x7FFF
    return pwm.channels[0].frequency


def bme680():
    from adafruit_bme680 import Adafruit_BME680_I2C

    sensor = Adafruit_BME680_I2C(i2c())
    return sensor.temperature, sensor.gas, sensor.relative_humidity, sensor.pressure


def aht20():
    from adafruit_ahtx0 import AHTx0

    sensor = AHTx0(i2c())
    return sensor.temperature, sensor.relative_humidity


def bh1745():
    from bh1745 import BH1745

    sensor = BH1745()
    sensor.setup()
    return sensor.get_rgbc_raw()


def bno055():
    from adafruit_bno055 import BNO055

    sensor = BNO055(i2c())
    return sensor.temperature, sensor.accelerometer, sensor.gyroscope, sensor.euler


def amg88xx():
    from adafruit_amg88xx import AMG88XX

    return AMG88XX(i2c()).pixels


def bme280():
    from adafruit_bme280 import Adafruit_BME280_I2C

    sensor = Adafruit_BME280_I2C(i2c())
    return sensor.temperature, sensor.humidity, sensor.pressure, sensor.altitude


CRASH, HANG, WRONG = "crash", "hang", "wrong-reading"
FIXED_BUGS = [
    FixedBug(ADAFRUIT + "tcs34725", "3.1.1", "3.1.2", tcs34725_colour, (), CRASH, "r/clear"),
    FixedBug(ADAFRUIT + "tcs34725", "3.2.2", "3.2.3", tcs34725_light, (), CRASH, "B2 / R2"),
    FixedBug(ADAFRUIT + "emc2101", "1.1.12", "1.2.0", emc2101, (), CRASH, "DIVISOR / val"),
    FixedBug(ADAFRUIT + "pca9685", "3.4.6", "3.4.7", pca9685, ("pca9685",), CRASH, "/ 4096 /"),
    FixedBug(ADAFRUIT + "bme680", "3.7.9", "3.7.11", bme680, (), HANG, "_perform_reading"),
    FixedBug(ADAFRUIT + "ahtx0", "1.0.22", "1.0.23", aht20, ("aht20",), HANG, "calibrate"),
    FixedBug("bh1745", "0.0.3", "0.0.4", bh1745, (), HANG, "setup", ("i2cdevice==0.0.6",)),
    FixedBug(ADAFRUIT + "bno055", "3.0.5", "3.0.6", bno055, (), WRONG, ""),
    FixedBug(ADAFRUIT + "amg88xx", "1.1.3", "1.1.4", amg88xx, (), WRONG, ""),
    FixedBug(ADAFRUIT + "bme280", "2.2.0", "2.2.1", bme280, ("bme280@0x77",), WRONG, "humidity"),
]
