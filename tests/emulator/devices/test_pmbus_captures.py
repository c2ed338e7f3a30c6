"""Captures of PMBus parts that are not the model: no false finding, and no wrong number."""

import pytest
from smbus_traffic import Decoded, Traffic, suggested

BUS = Traffic(0x58)
LINEAR, DIRECT = BUS.read("20", "17"), BUS.read("20", "40")
VOUT, VIN = BUS.read("8B", "00 18"), BUS.read("88", "34 02")


@pytest.mark.parametrize("with_pec", [False, True])
def test_a_power_supply(tmp_path, with_pec):
    bus = Traffic(0x58, with_pec)
    lines = [
        bus.read("20", "17"),
        bus.read("88", "CC F9"),
        bus.read("8B", "00 18"),
        bus.read("79", "50 48"),
        bus.write("51 55 00"),
        bus.read("51", "A8 EA"),
        bus.read("90", "FA 28"),
        bus.read("99", "05 44 45 4C 54 41"),
    ]
    decoded = Decoded(tmp_path, ["pmbus"], lines)
    assert decoded.text[1:] == [
        "READ_VIN = 0xF9CC (230 V)",
        "READ_VOUT = 0x1800 (12 V)",
        "STATUS_WORD = 0x4850 (IOUT_POUT, POWER_GOOD_N, OFF, IOUT_OC_FAULT)",
        "OT_WARN_LIMIT = 0x0055 (85 °C)",
        "OT_WARN_LIMIT = 0xEAA8 (85 °C)",
        "READ_FAN_SPEED_1 = 0x28FA (8000 RPM)",
        'MFR_ID = "DELTA"',
    ]
    assert decoded.readings == [("vin", 230), ("vout", 12), ("fan_speed", 8000)]
    assert (decoded.rules, suggested(tmp_path, lines)) == (["pmbus.reports-fault"], ["pmbus@0x58"])


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        ([VOUT], "no VOUT_MODE seen"),
        ([BUS.read("20", "FF"), VOUT], "no VOUT_MODE seen"),
        ([LINEAR, BUS.write("00 01"), VOUT], "no VOUT_MODE seen"),
        ([BUS.write("00 00"), LINEAR, BUS.write("00 01"), VOUT], "no VOUT_MODE seen"),
        ([BUS.write("00 00"), LINEAR, BUS.write("00 01 77"), VOUT], "no VOUT_MODE seen"),
        ([BUS.read("20", "17 55"), VOUT], "no VOUT_MODE seen"),
        ([BUS.read("20", "21"), VOUT], "a VID code"),
        ([BUS.read("20", "97"), BUS.read("40", "4D 02")], "relative to VOUT_COMMAND"),
        ([VIN], "564 V if LINEAR11"),
        ([LINEAR, VIN], "564 V if LINEAR11"),
        ([DIRECT, VIN], "direct, no coefficients seen"),
        ([DIRECT, BUS.read("8D", "00 E1"), VIN], "direct, no coefficients seen"),
        ([LINEAR, BUS.read("1A 01 88", "01 AC"), VIN], "direct, no coefficients seen"),
        ([LINEAR, BUS.read("88", "FF FF")], "all ones"),
        ([BUS.read("79", "FF FF")], "all ones"),
        ([LINEAR, BUS.read("8B", "00 18 55")], "wrong PEC"),
    ],
)
def test_no_number_without_its_format(tmp_path, lines, note):
    decoded = Decoded(tmp_path, ["pmbus"], lines)
    assert (note in decoded.text[-1], decoded.readings) == (True, [])
    assert "model.mismatch" not in decoded.rules


@pytest.mark.parametrize(
    ("spec", "lines", "reading"),
    [
        ("pmbus", [BUS.read("8C", "A0 E0")], ("iout", 10)),
        ("pmbus", [BUS.read("8C", "A0 E0"), BUS.read("8D", "28 00")], ("temperature", 40)),
        ("pmbus,format=linear", [VIN], ("vin", 564)),
        ("pmbus,exponent=-12", [VOUT], ("vout", 1.5)),
        ("pmbus,exponent=-12", [LINEAR, VOUT], ("vout", 12)),
        ("pmbus,direct_vin=47/0/0", [VIN], ("vin", 12)),
        ("pmbus", [DIRECT, BUS.read("30 02 88 01", "05 D6 01 00 00 FF"), VIN], ("vin", 12)),
        ("pmbus", [BUS.read("19", "B8"), BUS.read("88", "00 4A")], ("vin", 12)),
        ("pmbus", [LINEAR, BUS.read("00", "02"), VOUT], ("vout_page2", 12)),
        (
            "pmbus",
            [
                BUS.write("00 01"),
                BUS.read("20", "14"),
                BUS.write("00 00"),
                LINEAR,
                BUS.write("00 01"),
                VOUT,
            ],
            ("vout_page1", 1.5),
        ),
        (
            "pmbus",
            [BUS.read("06 02 01 20", "01 14"), BUS.read("06 02 01 8B", "02 00 18")],
            ("vout_page1", 1.5),
        ),
    ],
)
def test_a_format_from_the_capture_or_the_spec(tmp_path, spec, lines, reading):
    decoded = Decoded(tmp_path, [spec], lines)
    assert (decoded.readings[-1], decoded.rules) == (reading, [])


def test_a_direct_part_below_zero_is_not_taken_for_a_linear_one(tmp_path):
    cold = BUS.read("8D", "30 F8")  # -2000, in hundredths of a degree.
    assert Decoded(tmp_path, ["pmbus,format=direct"], [cold]).readings == []


def test_manufacturer_commands_and_probes_are_no_faults(tmp_path):
    lines = [BUS.write("D4 12 34"), BUS.read("E7", "01 42"), "S 58W+ 3A- P", BUS.read("09", "AA")]
    decoded = Decoded(tmp_path, ["pmbus"], lines)
    assert decoded.text == [
        "MFR_SPECIFIC_D4: 12 34",
        "MFR_SPECIFIC_E7: 01 42",
        "FAN_CONFIG_1_2 (refused)",
        "command 0x09: AA",
    ]
    assert decoded.rules == ["pmbus.unsupported-command"]


@pytest.mark.parametrize(
    "reads",
    [
        [(f"{code:02X}", "70 6B") for code in range(0x88, 0xA0, 2)],  # A BMP280's calibration.
        [("8A", "50"), ("8C", "10 02"), ("8E", "80 00")],  # A TSL2561.
        [(f"{code:02X}", "12 34") for code in range(256)],  # A dump by words.
        [(f"{code:02X}", "12") for code in range(256)],
    ],
)
def test_other_chips_are_not_taken_for_it(tmp_path, reads):
    assert "pmbus@0x58" not in suggested(tmp_path, [BUS.read(*read) for read in reads])
