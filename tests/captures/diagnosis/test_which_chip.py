"""Which chip is it? The traffic follows each datasheet's own sequence."""

import re

import pytest

from i2clab.captures.session import Session

TIME = "30+ 35+ 23+ 01+ 10+ 03+ 13-"
CASES = {
    "24c02@0x50": "50W+ 06+ 61+ 62+ P; 50W- P; 50W+ P",
    "24c256@0x51": "51W+ 01+ 00+ Sr 51R+ 01+ 02+ 03+ 04+ 05+ 06+ 07+ 08- P",
    "pcf8563@0x51": "51W+ 02+ Sr 51R+ 54+ 03+ 04+ 22+ 02+ 11+ 11- P",
    "ds1307@0x68": f"68W+ 00+ Sr 68R+ {TIME} P",
    "ds3231@0x68": f"68W+ 00+ Sr 68R+ {TIME} P; 68W+ 11+ Sr 68R+ 19- P",
    "mpu6050@0x68": "68W+ 75+ Sr 68R+ 68- P",
    "adxl345@0x53": "53W+ 2D+ 08+ P; 53W+ 32+ Sr 53R+ 03+ 00+ FE+ FF+ 01+ 01- P",
    "lis3dh@0x18": "18W+ 0F+ Sr 18R+ 33- P",
    "lsm6ds3@0x6A": "6AW+ 0F+ Sr 6AR+ 69- P",
    "lsm6ds3trc@0x6A": "6AW+ 10+ 40+ P; 6AW+ 0F+ Sr 6AR+ 6A- P; 6AW+ 28+ Sr 6AR+ 00+ 00- P",
    "bme280@0x77": "77W+ D0+ Sr 77R+ 60- P",
    "bme680@0x77": "77W+ D0+ Sr 77R+ 61- P",
    "bmp280@0x76": "76W+ D0+ Sr 76R+ 58- P",
    "sht31@0x44": "44W+ 24+ 00+ P; 44R+ BE+ EF+ 92- P",
    "scd41@0x62": "62W+ E4+ B8+ P; 62R+ BE+ EF+ 92- P",
    "sht21@0x40": "40W+ E3+ Sr 40R+ 68+ 3A+ 7C- P",
    "aht20@0x38": "38W+ AC+ 33+ 00+ P",
    "ncp5623@0x38": "38W+ 3F+ P; 38W+ 5F+ P; 38W+ 60+ P; 38W+ 80+ P",
    "bh1750@0x23": "23W+ 01+ P; 23W+ 10+ P; 23R+ 83+ 90- P",
    "mlx90614@0x5A": "5AW+ 07+ Sr 5AR+ D2+ 3A+ 30- P",
    "tmp117@0x48": "48W+ 0F+ Sr 48R+ 01+ 17- P",
    "lm75@0x48": "48W+ 00+ Sr 48R+ 19+ 80- P",
    "ads1115@0x48": "48W+ 01+ C3+ 83+ P; 48W+ 00+ Sr 48R+ 44+ C0- P",
    "ina219@0x40": "40W+ 05+ 10+ 00+ P; 40W+ 02+ Sr 40R+ 5D+ 98- P",
    "ina226@0x40": "40W+ 00+ 45+ 27+ P; 40W+ 05+ 08+ 00+ P; 40W+ 02+ Sr 40R+ 25+ 70- P",
    "ina226@0x41": "41W+ FF+ Sr 41R+ 22+ 60- P",
    "ina3221@0x40": "40W+ 00+ 71+ 27+ P; 40W+ 06+ Sr 40R+ 2E+ E0- P",
    "ina3221@0x41": "41W+ FF+ Sr 41R+ 32+ 20- P",
    "tmp102@0x48": "48W+ 01+ Sr 48R+ 60+ A0- P; 48W+ 01+ 62+ B0+ P; 48W+ 00+ Sr 48R+ 0C+ 81- P",
    "pca9685@0x40": "40W+ 00+ 10+ P; 40W+ FE+ 79+ P; 40W+ 00+ 20+ P",
    "lcd1602@0x27": "; ".join(["27W+ 3C+ 38+ P"] * 3 + ["27W+ 2C+ 28+ P"] * 2 + ["27W+ 8C+ 88+ P"]),
    "tca6408a@0x20": "20W+ 03+ FE+ P; 20W+ 01+ 01+ P",
    "pca9555@0x21": "21W+ 06+ 00+ FF+ P; 21W+ 02+ 55+ P; 21W+ 01+ Sr 21R+ 7F- P",
    "mcp23017@0x20": "20W+ 00+ 00+ P; 20W+ 14+ 55+ P",
    "ssd1306@0x3C": "3CW+ 00+ AE+ P; 3CW+ 40+ FF+ P",
    "edid@0x50": "50W+ 00+ Sr 50R+ 00+ FF+ FF+ FF+ FF+ FF+ FF+ 00- P",
    "sfp@0x50": "50W+ 00+ Sr 50R+ 03+ 04+ 07+ 10+ 00+ 00+ 00+ 00- P",
    "mcp4725@0x60": "60W+ 40+ 80+ 00+ P",
    "mcp4725@0x62": "62W+ 00+ 00+ P; 62W+ 04+ 00+ P; 62W+ 08+ 00+ P; 62W+ 0F+ FF+ P",
    "ft6236@0x38": "38W+ 02+ Sr 38R+ 01+ 80+ 78+ 00+ A0- P",
    "tca9548a@0x70": "70W+ 01+ P; 70W+ 08+ P",
}
STRANGERS = [
    "52W+ 40+ 00+ P; 52W+ 00+ P; 52R+ 75+ 19+ 43+ 2F+ 65+ A3- P",
    "44W+ 24+ 00+ P; 44R+ BE+ EF+ 93- P",
    "76W+ D0+ Sr 76R+ 62- P",
    "68W+ 00+ Sr 68R+ EA+ 00+ 00+ 00+ 00+ 00+ 00- P",
    "40W+ 06+ 01+ P",
    "20W+ 55+ P; 20W+ AA+ P",
]


def named(tmp_path, traffic):
    (path := tmp_path / "t.txt").write_text("".join(f"S {line}\n" for line in traffic.split("; ")))
    session = Session(path, judge=True)
    list(session.events())
    return re.findall(r"--device (\S+)", "\n".join(session.summary()))


@pytest.mark.parametrize("spec", CASES)
def test_one_chip_is_named(tmp_path, spec):
    assert named(tmp_path, CASES[spec]) == [spec]


@pytest.mark.parametrize("traffic", STRANGERS)
def test_an_address_alone_names_nothing(tmp_path, traffic):
    assert named(tmp_path, traffic) == []


def test_a_drivers_error_does_not_rule_its_chip_out(tmp_path):
    assert named(tmp_path, "60W+ 06+ 55+ P; 60W+ 0A+ 55+ P") == ["cat9532@0x60"]
