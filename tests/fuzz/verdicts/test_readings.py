"""A result held against the quantity itself. Units are from the SI, and counts from datasheets."""

import math

import pytest

from i2clab import fuzz_driver

NOT_FOLLOWED = "Not checked: readings of lm75@0x48, as no result or output followed its temperature"


def word(bus, address=0x48, register=0):
    return int.from_bytes(bus.write_read(address, [register], 2), signed=True)


def celsius(bus):
    return word(bus) / 256


def tmp117_word(bus):
    bus.advance(1)
    return word(bus)


def sht31_word(bus):
    bus.write(0x44, b"\x24\x00")
    bus.advance(0.02)
    return int.from_bytes(bus.read(0x44, 6)[:2])


def sht21_count(bus):
    bus.write(0x40, b"\xf5")
    bus.advance(0.1)
    return int.from_bytes(bus.read(0x40, 3)[:2]) & ~3


def mpu6050_word(bus, register):
    bus.write(0x68, b"\x6b\x00")
    bus.advance(0.1)
    return word(bus, 0x68, register)


def ina219_amperes(bus):
    bus.advance(0.01)
    return word(bus, 0x40, 1) * 10e-6 / 0.1


def ina219_watts(bus):
    return abs(ina219_amperes(bus)) * (word(bus, 0x40, 2) % 0x10000 >> 3) * 4e-3


def search(scenario, chip="lm75"):
    return fuzz_driver(scenario, chip, examples=1)


@pytest.mark.parametrize(
    ("chip", "scenario"),
    [
        ("lm75", lambda bus: celsius(bus) + 273.15),
        ("lm75", lambda bus: round(celsius(bus) * 18 + 320)),
        ("lm75", lambda bus: print("T", round(celsius(bus) * 1000), "mC")),
        ("lm75", lambda bus: round((celsius(bus) + 273.15) * 16)),
        ("lm75", lambda bus: word(bus) >> 7),
        ("lm75", lambda bus: print(f"raw {word(bus) & 0xFFFF:#06x} is {celsius(bus)} C")),
        ("lm75", lambda bus: celsius(bus) - 4),
        ("lm75", lambda bus: (celsius(bus), celsius(bus) * 0.37)),
        ("lm75", lambda bus: 331.3 * math.sqrt(1 + celsius(bus) / 273.15)),
        ("sht31", sht31_word),
        ("sht31", lambda bus: print(sht31_word(bus))),
        ("sht21", sht21_count),
        ("mpu6050", lambda bus: -mpu6050_word(bus, 0x3B) / 16384 * 9.81),
        ("mpu6050", lambda bus: math.radians(mpu6050_word(bus, 0x43) / 131)),
        ("mpu6050", lambda bus: mpu6050_word(bus, 0x41)),
        ("mpu6050", lambda bus: mpu6050_word(bus, 0x3F) / 16384),
        ("ina219", lambda bus: ina219_amperes(bus) * 1000),
        ("ina219,bus_voltage=3.3", ina219_watts),
        ("ina219,current=0.37", ina219_watts),
    ],
)
def test_a_usual_unit_a_count_or_a_derived_value_is_right(chip, scenario):
    report = search(scenario, chip)
    assert report.bugs == []
    assert any(followed for check, followed in report.results.checks.items() if check.quantity)


@pytest.mark.parametrize(
    ("chip", "scenario", "words"),
    [
        ("lm75", lambda bus: celsius(bus) * 2, "gives 50 when lm75@0x48 measures a temperature of"),
        ("lm75", lambda bus: print(celsius(bus) / 10), "about 0.1 times the temperature, which"),
        ("lm75", lambda bus: celsius(bus) * 1.8, "about 1.8 times the temperature, which"),
        ("lm75", lambda bus: round(celsius(bus) * 300), "about 300 times"),
        ("lm75", lambda bus: min(celsius(bus) * 2, 125.0), "about 2 times the temperature"),
        ("tmp117", lambda bus: (tmp117_word(bus) >> 4) * 0.0625, "gives 12.5 when"),
        ("sht31", lambda bus: sht31_word(bus) * 175 / 65535, "1 times the temperature plus 45"),
        ("mpu6050", lambda bus: mpu6050_word(bus, 0x3B) / 4096, "about 4 times the accel_x"),
        ("mpu6050", lambda bus: mpu6050_word(bus, 0x3F) / 8192, "about 2 times the accel_z"),
        ("ina219", lambda bus: ina219_amperes(bus) * 4, "about 4 times the current"),
    ],
)
def test_a_wrong_scale_is_a_warning_that_replays(chip, scenario, words):
    (bug,) = search(scenario, chip).bugs
    assert (bug.verdict, bug.severity) == ("wrong-reading", "warning")
    assert words in bug.message and bug.message.endswith("no usual unit.")
    (again,) = fuzz_driver(scenario, chip, faults=[], start=bug.case.start).bugs
    assert again.message == bug.message


@pytest.mark.parametrize("error", [51.2, 6])
@pytest.mark.parametrize("warm_side_is_wrong", [True, False])
def test_the_wrong_side_of_a_jump_is_blamed(error, warm_side_is_wrong):
    def scenario(bus):
        degrees = celsius(bus)
        return degrees + error if (degrees > 0) == warm_side_is_wrong else degrees

    (bug,) = search(scenario).bugs
    blamed = float(bug.case.start[0].partition("=")[2])
    due = float(bug.message.partition("so about ")[2].split()[0])
    assert bug.severity == "error" and (blamed > 0) == warm_side_is_wrong
    assert due == pytest.approx(blamed, abs=0.5)


def test_an_unsigned_word_with_no_value_beside_it_is_a_warning():
    (bug,) = search(lambda bus: word(bus) & 0xFFFF).bugs
    assert bug.severity == "warning" and "follows as far as 0 °C" in bug.message


def test_a_result_that_never_follows_gets_a_remark():
    report = search(lambda bus: celsius(bus) * 0 + 21.5)
    assert report.bugs == [] and NOT_FOLLOWED in str(report)
    assert NOT_FOLLOWED not in str(search(celsius))


@pytest.mark.parametrize(
    ("offset", "low", "high", "verdicts"),
    [
        (-1, 0, 100, []),
        (1, 0, 100, []),
        (1, 0, 90, ["wrong-reading"]),
        (-1, 5, 100, ["wrong-reading"]),
    ],
)
def test_a_limit_is_right_where_the_quantity_ends(offset, low, high, verdicts):
    def humidity(bus):
        return min(max(sht21_count(bus) * 125 / 2**16 - 6 + offset, low), high)

    assert [bug.verdict for bug in search(humidity, "sht21").bugs] == verdicts


@pytest.mark.parametrize(("low", "verdicts"), [(-273, []), (-37, ["wrong-reading"])])
def test_the_chips_own_limit_is_not_blamed_on_the_driver(low, verdicts):
    """The MLX90614 works down to -40 °C, but its ambient reading ends at -38.2 °C."""

    def ambient(bus):
        bus.advance(1)
        return max(int.from_bytes(bus.write_read(0x5A, [6], 2), "little") / 50 - 273.15, low)

    assert [bug.verdict for bug in search(ambient, "mlx90614").bugs] == verdicts
