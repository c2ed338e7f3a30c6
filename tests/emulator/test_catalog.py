"""What holds for every built-in chip."""

from importlib import import_module

import pytest

import i2clab
from i2clab import Bus, device, fuzz_chip
from i2clab.captures.diagnosis.summary import matches
from i2clab.emulator.catalog import built_in
from i2clab.emulator.devices import CATALOG
from i2clab.protocols.signatures import AddressTraffic

LIKE_SMALLER_PARTS = ("24c128", "24c256", "24c512")
SPECS = [
    *(name for name in built_in() if name not in LIKE_SMALLER_PARTS),
    *(f"{clock},datetime=2099-12-31T23:59:59" for clock in ("ds1307", "ds3231", "pcf8563")),
    "generic@0x76,width=16",
]


@pytest.mark.parametrize("spec", SPECS)
def test_every_model_survives_generated_traffic(spec):
    first = device(spec).screen()

    def keeps_its_screen(chip):
        return first is None or chip.screen().height == first.height

    assert fuzz_chip(spec, invariant=keeps_its_screen, examples=40) is None


@pytest.mark.parametrize("line", [c for c in CATALOG if c.name != "generic"], ids=lambda c: c.name)
def test_a_line_exports_its_model_and_finds_its_signature(line):
    assert line.model in i2clab.__all__
    chip = getattr(i2clab, line.model)()
    if line.signature_at:
        assert chip.address in line.signature_at
        schemas = import_module(f"i2clab.protocols.{line.schemas or line.module}")
        assert list(schemas.signature(AddressTraffic(chip.address, [], False))) == []


@pytest.mark.parametrize(
    ("name", "request_", "size"),
    [
        ("bme280", "D0", 1),
        ("bme680", "D0", 1),
        ("bmp280", "D0", 1),
        ("mpu6050", "75", 1),
        ("tmp117", "0F", 2),
        ("scd41", "36 82", 3),
        ("aht20", "AC 33 00", 1),
    ],
)
def test_the_datasheets_way_to_identify_a_chip_is_its_best_match(name, request_, size):
    bus = Bus(chip := device(name))
    bus.write(chip.address, bytes.fromhex(request_))
    bus.advance(0.1)
    bus.read(chip.address, size)
    assert matches(AddressTraffic(chip.address, bus.transfers, False))[0].name == name
