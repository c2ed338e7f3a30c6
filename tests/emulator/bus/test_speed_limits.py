"""High-speed mode and the slowest clock (SBAS444D 7.6 and 9.5.1.3, SBOS448G 7.6 and 8.5.6.1)."""

import pytest
from waves import capture

from i2clab import Bus, WireBus, check_capture, device

NO_CODE = "bus.no-high-speed-code"
READ = "48W+ 01+ Sr 48R+ 85+ 83- P"


def rules(findings):
    return [finding.rule for finding in findings]


@pytest.mark.parametrize(
    ("name", "speed", "broken"),
    [
        ("ads1115", 400_000, []),
        ("ads1115", 1_000_000, [NO_CODE]),
        ("ina219", 1_000_000, [NO_CODE]),
        ("ina219", 3_400_000, ["bus.too-fast"]),
        ("ads1115", 10_000, []),
        ("ads1115", 5_000, ["bus.too-slow"]),
        ("tmp117", 900, ["bus.too-slow"]),
    ],
)
def test_a_plain_transfer(name, speed, broken):
    chip = device(name)
    bus = Bus(chip, speed=speed)
    bus.write_read(chip.address, [1], 2)
    assert rules(bus.findings) == broken


@pytest.mark.parametrize("bus_type", [Bus, WireBus])
@pytest.mark.parametrize("code", [0x08, 0x0F])
def test_a_controller_code_counts_until_the_stop(bus_type, code):
    bus = bus_type(device("ads1115"), speed=400_000)
    bus.start()
    assert not bus.send(code)
    bus.speed = 3_400_000
    assert bus.write_read(0x48, [1], 2) == b"\x85\x83" and not bus.findings
    bus.read(0x48, 2)
    assert rules(bus.findings) == [NO_CODE]


@pytest.mark.parametrize(
    ("lines", "rate", "broken"),
    [
        ([f"S 04W- Sr {READ}"] * 2, "36 MHz", []),
        ([f"S 04W- Sr {READ}"], "48 MHz", ["bus.too-fast"]),
        ([f"S 04W- Sr {READ}", f"S {READ}"], "9 MHz", [NO_CODE]),
        ([f"S {READ}"], "60 kHz", ["bus.too-slow"]),
        ([f"S {READ}"], "120 kHz", []),
    ],
)
def test_a_capture(tmp_path, lines, rate, broken):
    """Each clock period is twelve samples."""
    assert rules(check_capture(capture(tmp_path, *lines, rate=rate), "ads1115")) == broken
