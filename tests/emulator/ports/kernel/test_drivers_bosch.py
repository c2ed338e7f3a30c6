"""Linux's driver for the BME680 reads back what was set."""

import pytest
from kernels import IIO, booted, numbers


def test_bme680():
    spec = "bme680,temperature=-3.5,pressure=95000,humidity=61,gas_resistance=123k"
    with booted(spec) as (linux, _):
        names = (
            f"in_{name}_input" for name in ("temp", "pressure", "humidityrelative", "resistance")
        )
        assert numbers(linux, IIO, *names) == pytest.approx([-3500, 95.0, 61, 123e3], rel=0.003)
        assert linux.bus.findings == []
