"""The chip's data is part of the default search."""

import inspect
import json
import sys

import pytest
from construct import BitsInteger, BitStruct, Enum, Int8ub, Padding
from helpers import cli

from i2clab import Device, Field, Register, RegisterDevice, fuzz_driver
from i2clab.fuzz import campaign


def search(scenario, *chips, **settings):
    return fuzz_driver(scenario, *chips, **{"examples": 0, "timeout": 0.3} | settings)


def summary(report):
    return [(b.verdict, b.severity, *map(str, b.case.injected)) for b in report.bugs]


def register(bus, pointer, address=0x29):
    return bus.write_read(address, [pointer], 1)[0]


def ratio(bus):
    return 1000 / bus.write_read(0x29, [0x14], 1)[0]


def wait(bus):
    bus.write(0x29, [0x00, 1])
    while not register(bus, 0x13) & 1:
        pass


def sensirion_crc(data):
    value = 0xFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value << 1 ^ 0x31) & 0xFF if value & 0x80 else value << 1
    return value


@pytest.mark.parametrize("option", ["start_0x14=9", "fill=9", "reply_14=09"])
def test_a_free_register_of_generic_is_varied(option):
    report = search(ratio, f"generic@0x29,{option}")
    assert summary(report) == [("crash", "error", "0.3=00")]
    assert "14 of generic@0x29 reads 00 and not 09, in transfer 0" in str(report)
    assert "A working chip can send this" in str(report)


@pytest.mark.parametrize("option", ["0x14=9", "set_0x14=0x01"])
def test_what_the_spec_pins_is_never_varied(option):
    seen = set()

    def scenario(bus):
        seen.add(register(bus, 0x14) & 1)

    report = search(scenario, f"generic@0x29,{option}")
    assert not report.bugs
    assert seen == ({1} if option == "0x14=9" else {0, 1})  # Only a stall withholds the bit.
    assert not [bug for bug in search(ratio, f"generic@0x29,{option}").bugs if bug.case.replies]


def test_a_chip_whose_data_is_all_pinned_is_named():
    words = "Not checked: other data from generic@0x29, as its SPEC pins all that was read."
    assert words in str(search(ratio, "generic@0x29,0x14=9"))
    assert words not in str(search(ratio, "generic@0x29,set_0x14=1"))


def test_a_given_quantity_pins_its_reading_and_no_other():
    def readings(spec):
        seen = set()

        def scenario(bus):
            data = bus.write_read(0x44, b"\x2c\x06", 6)
            seen.add((data[:2], data[3:5]))

        search(scenario, spec)
        return [len(set(column)) > 1 for column in zip(*seen, strict=True)]

    assert readings("sht31") == [True, True]
    assert readings("sht31,temperature=21") == [False, True]


def test_a_ready_bit_that_never_comes():
    assert summary(search(wait, "generic@0x29,set_0x13=1")) == [("hang", "error", "stall@0.0")]
    report = search(wait, "generic@0x29,start_0x13=1")
    assert summary(report) == [("hang", "error", "1.3=00,lasting")]
    assert report.bugs[0].source.startswith("while not") and "Not checked" not in str(report)


def test_two_polls_inside_one_with_are_two_bugs():
    def scenario(bus):
        with memoryview(b""):
            while not register(bus, 0x13):
                pass
            while not register(bus, 0x14):
                pass

    sources = [bug.source for bug in search(scenario, "generic@0x29,fill=1").bugs]
    assert sources == ["while not register(bus, 0x13):", "while not register(bus, 0x14):"]


def test_a_long_wait_that_ends_is_no_hang():
    def scenario(bus):
        return any(register(bus, 0x13) == 1 for _ in range(330))

    assert not search(scenario, "generic@0x29,start_0x13=1", timeout=10).bugs


def test_a_frame_and_a_reply_that_runs_past_the_last_register():
    def frame(bus):
        return bus.read(0x12, 2)

    def command(bus):
        assert bus.write_read(0x44, [0xFD], 6) == bytes([1, 2, 3, 4, 5, 6])

    assert frame(search(frame, "generic@0x12,pointer=0,0x00=42:4D").settings.new_bus()) == b"BM"
    assert not search(command, "generic@0x44,0xFD=01:02:03:04:05:06").bugs


def test_a_status_bit_behind_a_checksum():
    def scenario(bus):
        data = bus.write_read(0x44, b"\xf3\x2d", 3)
        if sensirion_crc(data[:2]) != data[2]:
            raise OSError("bad checksum")
        return "rejected: " + data[1] if data[1] & 1 else "fine"

    report = search(scenario, "sht31")
    assert summary(report) == [("crash", "error", "0.5=11")]
    assert "STATUS.checksum_failed (byte 1) of sht31@0x44 reads 11 and not 10" in str(report)


def smbus_pec(data):
    value = 0
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value << 1 ^ 0x07) & 0xFF if value & 0x80 else value << 1
    return value


@pytest.mark.parametrize("spec", ["mlx90614", "generic@0x5a,crc=pec", "generic@0x5a,crc=sensirion"])
def test_every_checksum_is_right(spec):
    replies = set()
    search(lambda bus: replies.add(bus.write_read(0x5A, [7], 3)), spec)
    assert {b"\0\0", b"\xff\xff"} <= {reply[:2] for reply in replies}
    for reply in replies:
        pec = smbus_pec(b"\xb4\x07\xb5" + reply[:2])
        assert reply[2] == (sensirion_crc(reply[:2]) if "sensirion" in spec else pec)


def calibrated(bus):
    return 1 / int.from_bytes(bus.write_read(0x76, [0x8E], 2), "little")


def identified(bus):
    return {0x60: "BME280"}[register(bus, 0xD0, 0x76)]


def configured(bus):
    bus.write(0x76, [0xF5, 0x20])
    return 1 / register(bus, 0xF5, 0x76)


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (calibrated, "CALIB_TP.dig_P1 is set at the factory"),
        (identified, "ID is fixed"),
        (configured, "CONFIG.t_sb only reads back what was written"),
    ],
)
def test_data_that_must_be_corrupt_gives_a_warning(scenario, reason):
    report = search(scenario, "bme280@0x76")
    assert [row[:2] for row in summary(report)] == [("crash", "warning")]
    assert f"This needs a corrupt read, since {reason}." in str(report)
    report.check()
    assert not search(scenario, "bme280@0x76", ignore=["corrupt-data"]).bugs


@pytest.mark.parametrize(("modes", "severity"), [("S", "error"), ("SF", "warning")])
def test_a_reserved_code_needs_a_corrupt_read(modes, severity):
    """The BME680 has only the modes 0 and 1 (datasheet, 3.1)."""
    report = search(lambda bus: modes[register(bus, 0x74, 0x76) & 3], "bme680")
    assert [bug.severity for bug in report.bugs] == [severity]
    assert ("CTRL_MEAS.mode has no such code" in str(report)) == (severity == "warning")


def test_a_working_chip_is_not_said_to_stay_busy():
    def wait_for_sleep(bus):
        while register(bus, 0x74, 0x76) & 3:
            pass

    assert "it may take a stuck one to keep sending it" in str(search(wait_for_sleep, "bme680"))


class Tachometer(RegisterDevice):
    addresses = (0x29,)
    registers = (
        Register("COUNT", 0x14, Field(Int8ub, value=lambda n: 6000 / n), reset=9, access="ro"),
    )


def test_a_code_that_the_fields_formula_fails_on_can_be_sent():
    assert summary(search(ratio, Tachometer)) == [("crash", "error", "0.3=00")]


class Ranged(RegisterDevice):
    addresses = (0x29,)
    registers = (
        Register("WHO_AM_I", 0, reset=0x33, access="ro"),
        Register(
            "STATE",
            1,
            BitStruct(Padding(6), "range" / Enum(BitsInteger(2), near=0, far=1, none=2)),
            access="ro",
        ),
    )


class Opaque(Device):
    addresses = (0x29,)


@pytest.mark.parametrize(
    ("chip", "pointer", "table", "severity", "words"),
    [
        (Ranged, 1, {0: 1, 1: 2}, "error", "STATE.range of ranged@0x29 reads 02"),
        (Ranged, 1, {0: 1, 1: 2, 2: 0}, "warning", "corrupt read, since STATE."),
        (Ranged, 0, {0x33: 1}, "warning", "WHO_AM_I is fixed"),
        (Opaque, 0, {0xFF: 1}, "warning", "data is not declared"),
    ],
)
def test_a_users_chip_is_judged_by_its_schemas(chip, pointer, table, severity, words):
    report = search(lambda bus: table[register(bus, pointer)], chip)
    assert [bug.severity for bug in report.bugs] == [severity] and words in str(report)


def test_a_clock_shows_only_valid_times_unless_it_is_corrupt():
    def month(names):
        def scenario(bus):
            code = register(bus, 5, 0x68) & 0x1F
            return names[code - 6 * (code >> 4) - 1]

        return [bug.severity for bug in search(scenario, "ds1307").bugs]

    assert (month("JFMAMJJASOND"), month("JFMAMJJASON")) == (["warning"], ["error"])


def test_an_eeprom_reads_the_same_twice_and_keeps_what_was_written():
    def twice(bus):
        return register(bus, 0, 0x50) and 1 / register(bus, 0, 0x50)

    def written(bus):
        bus.write(0x50, [0, 7])
        bus.advance(0.005)
        return 1 / register(bus, 0, 0x50)

    assert not search(twice, "24c02").bugs
    assert summary(search(written, "24c02")) == [("crash", "warning", "1.3=00")]


def test_rejecting_data_is_no_bug():
    def raises(bus):
        if not (value := register(bus, 0x14)):
            raise ValueError("no light")
        return 1 / value

    def exits(bus):
        return register(bus, 0x14) or sys.exit(1)

    def expects(bus):
        assert register(bus, 0x14) == 9

    def passes_on(bus):
        return register(bus, 0x14) or float("nan")

    for scenario in (raises, exits, expects, passes_on):
        assert not search(scenario, "generic@0x29,start_0x14=9").bugs


def test_a_drivers_assertion_counts_only_on_data_that_a_chip_can_send(tmp_path, monkeypatch):
    (tmp_path / "asserting.py").write_text("def check(value):\n    assert value == 9\n")
    monkeypatch.syspath_prepend(tmp_path)
    from asserting import check

    def verifies(bus):
        bus.write(0x29, [0x14, 9])
        check(register(bus, 0x14))

    assert not search(verifies, "generic@0x29").bugs
    report = search(lambda bus: check(register(bus, 0x14)), "generic@0x29,fill=9")
    assert [bug.severity for bug in report.bugs] == ["warning"]


def test_repeats_from_one_place_are_folded():
    def values(count):
        report = search(lambda bus: [register(bus, 1) for _ in range(count)], "generic@0x29")
        return report.as_dict()["coverage"]["data_values_tried"]

    assert values(1) == values(12) > 0


def test_shards_share_the_values_and_ignoring_data_leaves_them_out():
    def tried(**settings):
        return search(ratio, "generic@0x29,fill=9", **settings).coverage()["data_values_tried"]

    assert tried(shard=(0, 2)) + tried(shard=(1, 2)) == tried()
    assert tried(ignore=["data"]) == 0


def test_each_reproducer_replays(tmp_path):
    (tmp_path / "driver.py").write_text(inspect.getsource(ratio))
    options = ["-dgeneric@0x29,fill=9", "--examples=0", "--format=json", "--out", tmp_path]
    done = cli("fuzz", f"--scenario={tmp_path}/driver.py:ratio", *options)
    (bug,) = json.loads(done.stdout)["bugs"]
    assert (bug["replies"], bug["reproducer"]["version"]) == (["0.3=00"], 2)
    assert "ZeroDivisionError" in cli("fuzz", "--replay", tmp_path / "bug-1.json").stdout
    lines = str(search(ratio, "generic@0x29,fill=9")).splitlines()
    start = lines.index("     def test_crash():")
    exec("\n".join(line[5:] for line in lines[start : start + 3]), names := {"ratio": ratio})
    with pytest.raises(AssertionError, match="ZeroDivisionError"):
        names["test_crash"]()


def test_a_long_scenario_has_its_polls_found_before_all_else(monkeypatch):
    def scenario(bus):
        for pointer in range(0x20, 0x32):
            register(bus, pointer)
        while not register(bus, 0x13):
            pass
        for pointer in range(0x40, 0x52):
            register(bus, pointer)
        while register(bus, 0x14):
            pass

    monkeypatch.setattr(campaign, "PHASES", campaign.PHASES[:1])
    report = search(scenario, "generic@0x29,set_0x13=1,clear_0x14=1", timeout=0.1)
    assert [bug.faults for bug in report.bugs] == [["stall@0.0"], ["stall@19.0"]]
