"""Whether each report is true, and why. Model-labelled, from the driver's source."""

UNSIGNED = {"wrong-reading": (True, "The temperature word is taken as unsigned.")}
ZEROS = {"rule pca9685.equal-counts": (True, "The constructor calls set_all_pwm(0, 0).")}
ACK_POLL = (True, "The loop on is_busy() has no limit.")
MEASURING = (True, "The loop on the status's measuring bit has no limit.")
LOCK = (True, "The write that switches the channel can raise, and the lock is then kept.")
POLL = (True, "The loop that waits for the chip has no limit.")
READMES_POLL = (True, "The scenario polls with no limit, as the driver's example does.")
DIVISOR = (True, "It divides by a calibration value, or by a term made of one, that can be zero.")
LOOK_UP = (True, "The register's value is looked up in a table that lacks its reserved codes.")
NO_WAIT = (True, "Neither the constructor nor the read waits for the first result.")
NONE_INDEXED = (True, "_read_register returns None after an OSError, and that is indexed.")
DROPPED_RESET = (True, "The reset's error is dropped on purpose, so a lost reset goes unnoticed.")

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
        "hang adafruit_ds3231.py:161 in force_temperature_conversion": POLL,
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
    "adafruit-circuitpython-mcp4725": {"hang adafruit_mcp4725.py:148 in save_to_eeprom": POLL},
    "adafruit-circuitpython-ina3221": {
        "crash adafruit_ina3221.py:486 in _set_register_bits": NONE_INDEXED,
        "crash adafruit_ina3221.py:479 in _get_register_bits": NONE_INDEXED,
        "rule ina3221.early-read": NO_WAIT,
    },
    "adafruit-adxl345": {"rule adxl345.no-data": NO_WAIT},
    "lsm6ds3": {"rule lsm6ds3trc.no-data": NO_WAIT},
    "lis3dh": {
        "hang sensors.py:114 in kesim_lis3dh": READMES_POLL,
        "hang lis3dh.py:240 in sensor_init": (True, "It reads the ID again until it is right."),
    },
    "adafruit-circuitpython-focaltouch": {
        "crash adafruit_focaltouch.py:123 in touches": (True, "An unknown ID sets no buffer size."),
        "crash adafruit_focaltouch.py:134 in touches": (True, "The count of touches is unchecked."),
    },
    "adafruit-circuitpython-vl53l4cd": {
        "crash adafruit_vl53l4cd.py:352 in inter_measurement": DIVISOR,
        "crash adafruit_vl53l4cd.py:267 in timing_budget": DIVISOR,
        "hang unmodelled.py:115 in vl53l4cd": READMES_POLL,
    },
    "adafruit-circuitpython-lsm6ds": {
        "hang __init__.py:248 in reset": POLL,
    },
    "adafruit-circuitpython-bmp3xx": {
        "hang adafruit_bmp3xx.py:142 in _read": POLL,
    },
    "adafruit-circuitpython-veml7700": {
        "crash adafruit_veml7700.py:275 in integration_time_value": LOOK_UP,
    },
    "adafruit-circuitpython-ina260": {
        "hang adafruit_ina260.py:287 in current": POLL,
        "hang adafruit_ina260.py:295 in voltage": POLL,
        "hang adafruit_ina260.py:303 in power": POLL,
    },
    "adafruit-circuitpython-sgp40": {
        "silent-failure __init__.py:161 in _reset": DROPPED_RESET,
    },
    "adafruit-circuitpython-as7341": {
        "hang adafruit_as7341.py:704 in _smux_enabled": POLL,
    },
    "adafruit-circuitpython-icm20x": {
        "hang adafruit_icm20x.py:263 in reset": POLL,
    },
    "adafruit-circuitpython-dps310": {
        "hang basic.py:200 in reset": POLL,
        "hang basic.py:260 in wait_temperature_ready": POLL,
        "hang basic.py:277 in _read_calibration": POLL,
        "hang basic.py:266 in wait_pressure_ready": POLL,
    },
    "adafruit-circuitpython-pn532": {
        "crash adafruit_pn532.py:329 in process_response": (True, "An empty frame is indexed."),
    },
    "adafruit-circuitpython-vl53l0x": {
        "hang adafruit_vl53l0x.py:544 in do_range_measurement": POLL,
        "hang adafruit_vl53l0x.py:557 in read_range": POLL,
        "crash adafruit_vl53l0x.py:138 in _timeout_microseconds_to_mclks": DIVISOR,
        "hang adafruit_vl53l0x.py:358 in _get_spad_info": POLL,
        "hang adafruit_vl53l0x.py:376 in _perform_single_ref_calibration": POLL,
    },
    "adafruit-circuitpython-bme680": {
        "crash adafruit_bme680.py:296 in pressure": DIVISOR,
        "hang adafruit_bme680.py:503 in _set_op_mode": POLL,
    },
    "adafruit-circuitpython-tcs34725": {
        "hang adafruit_tcs34725.py:245 in color_raw": POLL,
        "crash adafruit_tcs34725.py:216 in gain": LOOK_UP,
    },
    "bme680": {
        "crash __init__.py:386 in _calc_pressure": DIVISOR,
    },
    "adafruit-bmp": {
        "crash BMP085.py:178 in read_pressure": DIVISOR,
        "crash BMP085.py:143 in read_temperature": DIVISOR,
    },
}
