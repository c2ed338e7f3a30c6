"""Siblings, by the IDs that Linux's drivers and their makers give."""

from importlib import import_module
from itertools import chain

import pytest
from helpers import rules
from waves import capture

from i2clab import Bus, check_capture, device
from i2clab.captures.session import Session
from i2clab.emulator.devices import CATALOG

SIBLINGS = [
    ("mpu6050", "S 68W+ 75+ Sr 68R+ 70- P", "MPU-6500, which has no model; the nearest is mpu6050"),
    ("mpu6050@0x69", "S 69W+ 75+ P S 69R+ 71- P", "MPU-9250"),
    ("mpu6050", "S 68W+ 75+ Sr 68R+ 47- P", "ICM-42688, which has no model; 'i2clab learn'"),
    ("bme280@0x76", "S 76W+ D0+ Sr 76R+ 58- P", "BMP280, so give --device bmp280@0x76"),
    ("bmp280@0x77", "S 77W+ D0+ Sr 77R+ 61- P", "BME680, so give --device bme680@0x77"),
    ("bmp280@0x77", "S 77W+ D0+ Sr 77R+ 55- P", "BMP180"),
    ("bmp280@0x77", "S 77W+ 00+ Sr 77R+ 50- P", "BMP388"),
    ("lsm6ds3@0x6A", "S 6AW+ 0F+ Sr 6AR+ 6C- P", "LSM6DSO"),
    ("lis3dh@0x19", "S 19W+ 8F+ Sr 19R+ 44- P", "LIS2DW12"),
    ("adxl345@0x1D", "S 1DW+ 00+ Sr 1DR+ AD- P", "ADXL355"),
    ("ina226", "S 40W+ FF+ Sr 40R+ 22+ 70- P", "INA260"),
    ("ina219", "S 40W+ FF+ Sr 40R+ 22+ 60- P", "INA226, so give --device ina226@0x40"),
    ("ina226", "S 40W+ 3F+ Sr 40R+ 22+ 81- P", "INA228"),
    ("tmp117", "S 48W+ 0F+ Sr 48R+ 11+ 16- P", "TMP116"),
]


def mismatches(path, spec):
    return [f.message for f in check_capture(path, spec) if f.rule == "model.mismatch"]


def address_line(path):
    session = Session(path, judge=True)
    list(session.events())
    return session.summary()[0]


@pytest.mark.parametrize(("spec", "line", "said"), SIBLINGS)
def test_a_sibling_is_named_once(tmp_path, spec, line, said):
    (message,) = mismatches(capture(tmp_path, line, line), spec)
    assert said in message


@pytest.mark.parametrize(("spec", "line", "said"), [s for s in SIBLINGS if "give" not in s[2]])
def test_it_is_named_with_no_device_too(tmp_path, spec, line, said):
    found = address_line(capture(tmp_path, line))
    assert said.split(",")[0] in found
    assert "by its ID, which has no model" in found


def test_an_unknown_id_still_blames_the_part(tmp_path):
    (message,) = mismatches(capture(tmp_path, "S 68W+ 75+ Sr 68R+ 5A- P"), "mpu6050")
    assert "sent 0x5A as byte 0 (WHO_AM_I), where the model gives 0x68; check the part" in message


@pytest.mark.parametrize(
    "lines",
    [
        "S 53W+ 00+ Sr 53R+ AD- P",
        "S 77W+ 00+ Sr 77R+ 50+ 12+ 34- P",
        "S 68W+ 75+ Sr 68R+ 70- P S 68W+ 75+ Sr 68R+ 71- P",
        "S 68W+ 75+ 70+ P S 68W+ 75+ Sr 68R+ 70- P",
    ],
)
def test_data_that_only_look_like_an_id_name_no_part(tmp_path, lines):
    assert "by its ID" not in address_line(capture(tmp_path, lines))


@pytest.mark.parametrize(
    ("spec", "line"),
    [("ft6236", "S 38W+ A3+ Sr 38R+ 06- P"), ("tmp117", "S 48W+ 0F+ Sr 48R+ 21+ 17- P")],
)
def test_a_sibling_that_the_model_serves_is_no_mismatch(tmp_path, spec, line):
    assert rules(check_capture(capture(tmp_path, line), spec)) == []


def test_each_model_that_an_id_points_to_exists_and_sends_an_id_of_its_own():
    modules = {chip.schemas or chip.module for chip in CATALOG if chip.signature_at}
    tables = [getattr(import_module(f"i2clab.protocols.{m}"), "KNOWN_IDS", ()) for m in modules]
    checked = set()
    for register in chain(*tables):
        for part in register.parts.values():
            if name := part.model or part.nearest:
                chip = device(name)
                sent = Bus(chip).write_read(chip.address, [register.pointer], register.size)
                assert register.parts[int.from_bytes(sent) >> register.revision_bits].model == name
                checked.add(name)
    assert {"mpu6050", "bme680", "ina3221", "lsm6ds3trc"} <= checked
