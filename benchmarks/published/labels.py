"""Whether each report is true, and why. Model-labelled, from the driver's source."""

UNSIGNED = {"wrong-reading": (True, "The temperature word is taken as unsigned.")}
ZEROS = {"rule pca9685.equal-counts": (True, "The constructor calls set_all_pwm(0, 0).")}
ACK_POLL = (True, "The loop on is_busy() has no limit.")
MEASURING = (True, "The loop on the status's measuring bit has no limit.")
LOCK = (True, "The write that switches the channel can raise, and the lock is then kept.")

LABELS = {
    "mqtt-io": UNSIGNED,
    "senlib": UNSIGNED,
    "stts75m2f": UNSIGNED,
    "tmp1075": UNSIGNED,
    "sparkfun-qwiic-tmp102": {
        "wrong-reading": (True, "The sign is extended with |= 0xF000, as in C."),
    },
    "frico-rtc": {"wrong-reading": (True, "The two's complement is inverted but not negated.")},
    "adafruit-circuitpython-ds3231": {
        "hang adafruit_ds3231.py:164 in force_temperature_conversion": (
            True,
            "The loop on CONV has no limit.",
        ),
    },
    "adafruit-pca9685": ZEROS,
    "pca9685-smbus2": ZEROS,
    "adafruit-circuitpython-tca9548a": {
        "bus-locked adafruit_tca9548a.py:64 in try_lock": LOCK,
        "bus-locked adafruit_tca9548a.py:69 in unlock": LOCK,
    },
    "sparkfun-qwiic-eeprom": {
        "hang qwiic_eeprom.py:448 in read": ACK_POLL,
        "hang qwiic_eeprom.py:590 in write": ACK_POLL,
    },
    "adafruit-circuitpython-bme280": {"hang basic.py:121 in _read_temperature": MEASURING},
    "adafruit-circuitpython-bmp280": {
        "hang adafruit_bmp280.py:163 in _read_temperature": MEASURING,
    },
    "adafruit-circuitpython-mpu6050": {
        "hang adafruit_mpu6050.py:233 in reset": (True, "The loop on the reset bit has no limit."),
        "rule mpu6050.reserved-bits": (True, "_signal_path_reset starts at bit 3, not bit 0."),
    },
    "adafruit-circuitpython-tmp117": {
        "hang adafruit_tmp117.py:634 in _set_mode_and_wait_for_measurement": (
            True,
            "The loop on Data_Ready has no limit.",
        ),
    },
    "adafruit-circuitpython-ads1x15": {
        "hang ads1x15.py:362 in _read": (True, "The loop on _conversion_complete() has no limit."),
    },
    "adafruit-circuitpython-htu21d": {
        "hang adafruit_htu21d.py:122 in _data": (True, "It retries on every OSError, for ever."),
    },
    "adafruit-circuitpython-ahtx0": {
        "hang adafruit_ahtx0.py:167 in _readdata": (True, "The loop on BUSY has no limit."),
    },
}
