"""Linux's drivers for the air sensors, beyond the readings in test_drivers.py."""

import pytest
from helpers import rules
from kernels import HWMON, booted, numbers


def test_sht4x():
    with booted("sht4x,temperature=-5,humidity=71") as (linux, chip):
        for chip.temperature, chip.humidity in ((-5, 71), (38.5, 12)):
            linux.run("sleep 3")
            found = numbers(linux, HWMON, "temp1_input", "humidity1_input")
            assert found == pytest.approx([chip.temperature * 1000, chip.humidity * 1000], abs=5)
        assert rules(linux.bus) == []
