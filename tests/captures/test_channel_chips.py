"""Chips behind multiplexers. Calibration a is the BMP280 datasheet's example."""

import json
import re
import struct
from subprocess import PIPE, Popen

import pytest
import waves
from helpers import cli, command

from i2clab import BMP280, check_capture, read_capture
from i2clab.captures.session import Session

PRESSURE_TRIM = (36477, -10685, 3024, 2855, 140, -7, 15500, -14600, 6000)
RAW = 519888
T1 = {"a": 27504, "b": 26000, "c": 29000}


def celsius(chip):
    """The datasheet's floating-point formula, section 8.1."""
    first = (RAW / 16384 - T1[chip] / 1024) * 26435
    second = (RAW / 131072 - T1[chip] / 8192) ** 2 * -1000
    return pytest.approx((first + second) / 5120, abs=0.011)


def read(address, pointer, data):
    reply = "+ ".join(f"{byte:02X}" for byte in data)
    return f"{address:02X}W+ {pointer:02X}+ Sr {address:02X}R+ {reply}-"


def set_up(chip, identity=0x58):
    trim = struct.pack("<HhhH8h", T1[chip], 26435, -1000, *PRESSURE_TRIM)
    return [read(0x76, 0xD0, [identity]), read(0x76, 0x88, trim), "76W+ F4+ 27+"]


MEASURE = read(0x76, 0xF7, bytes.fromhex("655AC07EED00"))
LM75 = read(0x48, 0, b"\x19\x80")


def select(control, address=0x70):
    return f"{address:02X}W+ {control:02X}+"


@pytest.fixture
def capture(tmp_path):
    def write(*parts):
        lines = [line for part in parts for line in ([part] if isinstance(part, str) else part)]
        (path := tmp_path / "bus.txt").write_text("".join(f"S {line} P\n" for line in lines))
        return path

    return write


def temperatures(path, *devices):
    return [
        (access.device, quantity.value)
        for transfer in read_capture(path, *(devices or ["bmp280"]))
        for access in transfer.meaning
        for quantity in access.quantities
        if quantity.name == "temperature"
    ]


def two_chips(first, second):
    return [*first, *set_up("a"), *second, *set_up("b"), *first, MEASURE, *second, MEASURE]


def both(first, second):
    return [(f"bmp280@0x76/{first}", celsius("a")), (f"bmp280@0x76/{second}", celsius("b"))]


def findings(path, *devices):
    return [(f.rule, f.severity) for f in check_capture(path, *devices)]


def summary(path):
    session = Session(path, judge=True)
    list(session.events())
    return session.summary()


def test_the_formula_gives_the_datasheets_result():
    assert celsius("a") == 25.08


@pytest.mark.parametrize(
    "devices",
    [
        ["bmp280"],
        [BMP280()],
        ["tca9548a@0x70", "bmp280@0x76"],
        ["tca9548a", "bmp280,behind=0x70:0", "bmp280,behind=0x70:1"],
    ],
)
def test_each_channel_has_its_own_calibration_and_name(capture, devices):
    path = capture(two_chips([select(1)], [select(2)]))
    assert temperatures(path, *devices) == both("0x70:0", "0x70:1")
    assert findings(path, *(d for d in devices if isinstance(d, str))) == []


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        ([select(4)], [select(5)], ("0x70:0", "0x70:1")),
        ([select(5)], [select(7)], ("0x70:1", "0x70:3")),
        ([select(8)], [select(0x0D)], ("0x70:0", "0x70:5")),
        ([select(0x03)], [select(0x0C)], ("0x70:0+1", "0x70:2+3")),
        (["70W+ 04+ 01+"], ["70W+ 04+ 80+"], ("0x70:0", "0x70:7")),
        ([select(1), "70R+ 01-"], [select(2), "70R+ 02-"], ("0x70:0", "0x70:1")),
        ([select(0, 0x71), select(1)], [select(0), select(1, 0x71)], ("0x70:0", "0x71:0")),
        ([select(1), select(0, 0x71)], [select(1, 0x71), select(0)], ("0x70:0", "0x71:0")),
        (
            [select(1), select(8, 0x74)],
            [select(2), select(8, 0x74)],
            ("0x70:0/0x74:3", "0x70:1/0x74:3"),
        ),
        ([select(1), select(8, 0x74)], [select(2)], ("0x70:0/0x74:3", "0x70:1")),
    ],
)
def test_kinds_and_trees_of_multiplexers(capture, first, second, names):
    path = capture(two_chips(first, second))
    assert temperatures(path) == both(*names)
    assert findings(path, "bmp280") == findings(path) == []


def test_inner_multiplexers_at_one_address_keep_their_own_selection(capture):
    path = capture(
        *(select(1), select(1, 0x71), set_up("a"), select(2), select(1, 0x71), set_up("c")),
        *(select(2, 0x71), set_up("b"), select(1), MEASURE, select(2), MEASURE),
    )
    assert temperatures(path) == both("0x70:0/0x71:0", "0x70:1/0x71:1")


def test_what_came_before_the_first_selection_is_not_used_on_a_channel(capture):
    path = capture(set_up("a"), MEASURE, select(2), set_up("b"), MEASURE, select(1), MEASURE)
    expected = [("bmp280@0x76", celsius("a")), ("bmp280@0x76/0x70:1", celsius("b"))]
    assert temperatures(path) == expected


@pytest.mark.parametrize("later", [[select(2), MEASURE], [select(2), MEASURE, select(1), MEASURE]])
def test_a_set_up_on_an_unknown_channel_gives_no_value_on_another(capture, later):
    assert temperatures(capture(set_up("a"), later)) == []


def test_a_channel_that_was_set_up_before_the_capture_gives_no_value(capture):
    path = capture(select(2), set_up("b"), select(1), MEASURE, LM75, select(2), MEASURE, LM75)
    assert temperatures(path) == [("bmp280@0x76/0x70:1", celsius("b"))]


@pytest.mark.parametrize(
    "start",
    [set_up("a"), [select(1), LM75, *set_up("a")], [select(0), *set_up("a")]],
    ids=["before any selection", "under a channel", "with all closed"],
)
def test_a_chip_on_the_main_bus_stays_one_and_keeps_its_name(capture, start):
    path = capture(start, select(1), LM75, MEASURE, select(2), LM75, MEASURE)
    assert temperatures(path, "bmp280", "lm75")[-4:] == [
        ("lm75@0x48/0x70:0", 25.5),
        ("bmp280@0x76", celsius("a")),
        ("lm75@0x48/0x70:1", 25.5),
        ("bmp280@0x76", celsius("a")),
    ]


def test_chips_with_settings_of_their_own_are_apart_though_another_is_used_first(capture):
    path = capture(select(1), LM75, "60W+ 06+ 55+", select(2), LM75, "60W+ 07+ 01+")
    names = {access.device for t in read_capture(path, "cat9532") for access in t.meaning}
    assert names == {"cat9532@0x60/0x70:0", "cat9532@0x60/0x70:1"}


@pytest.mark.parametrize("start", [[], [select(2)]], ids=["unknown channel", "known channel"])
def test_a_capture_that_begins_in_the_last_channels_set_up_gives_no_value_elsewhere(capture, start):
    rounds = [select(1), LM75, MEASURE, select(2), LM75, MEASURE]
    found = temperatures(capture(start, "48W+ 01+ 00+", set_up("b"), rounds))
    assert found == [("bmp280@0x76/0x70:1", celsius("b"))] * len(start)


def test_channels_that_keep_giving_their_own_readings_have_their_own_chips(capture):
    warm, cold = read(0x49, 0, b"\x28\x00"), read(0x49, 0, b"\x05\x00")
    path = capture(cold, [select(1), LM75, warm, select(2), LM75, cold] * 2)
    assert temperatures(path, "lm75@0x49")[-2:] == [
        ("lm75@0x49/0x70:0", 40),
        ("lm75@0x49/0x70:1", 5),
    ]


def test_a_chip_that_is_polled_in_mid_run_with_one_reading_stays_one(capture):
    path = capture([select(1), MEASURE, LM75, select(2), MEASURE, LM75] * 2)
    assert temperatures(path, "lm75") == [("lm75@0x48", 25.5)] * 4


def test_inner_channels_are_apart_before_the_outer_selection_is_seen(capture):
    start = [select(1, 0x72), *set_up("a"), select(2, 0x72), MEASURE]
    assert temperatures(capture(start, select(0), select(1), select(1, 0x72), MEASURE)) == []


def test_a_fast_clock_is_not_put_down_to_one_channel(tmp_path):
    lines = (f"S {line} P" for line in (select(1), LM75, select(2), LM75))
    found = check_capture(waves.capture(tmp_path, *lines, rate="12 MHz"), "lm75")
    assert [f.device for f in found if f.rule == "bus.too-fast"] == ["lm75@0x48"]


def test_each_guess_is_stated(capture):
    path = capture(set_up("a"), select(1), LM75, MEASURE, select(2), LM75, MEASURE)
    session = Session(path, ["bmp280", "lm75"])
    list(session.events())
    assert "taken to be one chip on the main bus" in session.notices[-2]
    assert "lm75@0x48 is taken to be a chip of its own" in session.notices[-1]


def test_the_user_can_say_that_a_chip_is_on_the_main_bus(capture):
    path = capture(set_up("a"), select(1), MEASURE, select(2), MEASURE)
    assert temperatures(path, "bmp280,behind=none") == [("bmp280@0x76", celsius("a"))] * 2


def test_a_chip_that_is_alone_at_its_address_keeps_its_name(capture):
    path = capture(select(1), set_up("a"), select(2), LM75, select(1), MEASURE)
    assert temperatures(path) == [("bmp280@0x76", celsius("a"))]


def test_a_write_reaches_all_open_channels_and_a_read_from_them_gives_no_value(capture):
    start = [*two_chips([select(1)], [select(2)]), select(3), "76W+ F4+ 27+"]
    last = list(read_capture(capture(start), "bmp280"))[-1]
    assert {a.device for a in last.meaning} == {"bmp280@0x76/0x70:0", "bmp280@0x76/0x70:1"}
    assert findings(capture(start), "bmp280") == []
    path = capture(start, MEASURE)
    assert temperatures(path) == both("0x70:0", "0x70:1")
    assert findings(path, "bmp280") == findings(path) == [("bus.several-channels", "warning")]


@pytest.mark.parametrize(
    "other",
    [
        ["70W+ 21+", "70W+ 81+", "70W+ EF+"],
        ["77W+ 48+", "77W+ 00+", "77R+ 8A+ A2+ 1A-"],
        ["74W+ 00+", "74R+ 5A-", "74W+ 01+", "74R+ 33-"],
    ],
    ids=["HT16K33", "MS5611", "PCA9539"],
)
def test_other_chips_that_take_single_bytes_are_no_multiplexers(capture, other):
    path = capture([line for step in other for line in (step, *set_up("a"), MEASURE)])
    assert temperatures(path) == [("bmp280@0x76", celsius("a"))] * len(other)
    assert findings(path, "bmp280") == []


@pytest.mark.parametrize("devices", [[], ["bmp280"]])
@pytest.mark.parametrize(("tries", "severity"), [(1, "note"), (9, "warning")])
def test_a_chip_that_is_missing_on_a_channel_has_not_stopped(capture, devices, tries, severity):
    path = capture(select(1), set_up("a"), MEASURE, select(4), ["76W-"] * tries)
    (finding,) = check_capture(path, *devices)
    assert (finding.rule, finding.severity) == ("bus.no-answer", severity)
    assert "0x76 never answers behind 0x70:2" in finding.message


def test_a_chip_that_stops_on_one_channel_is_found_while_the_other_answers(capture):
    rounds = [select(1), "76W-", select(2), MEASURE] * 6
    (finding,) = check_capture(capture(two_chips([select(1)], [select(2)]), rounds))
    assert finding.rule == "bus.stops-answering"
    assert finding.message.startswith("0x76 behind 0x70:0 last answers")


@pytest.mark.parametrize("devices", [[], ["tca9548a@0x70", "tca9548a@0x71", "lm75"]])
def test_two_multiplexers_that_are_left_open(capture, devices):
    (finding,) = check_capture(capture([select(1), LM75, select(1, 0x71), LM75] * 3), *devices)
    assert finding.rule == "bus.several-channels"
    assert "0x48 is read while the multiplexers 0x70 and 0x71 are both open" in finding.message


def test_two_open_multiplexers_with_other_chips_behind_each_are_fine(capture):
    rounds = [select(1), LM75, select(1, 0x71), MEASURE, select(2), LM75, select(2, 0x71), MEASURE]
    assert findings(capture(rounds * 2)) == []


@pytest.mark.parametrize("devices", [[], ["tca9548a"]])
def test_another_chip_at_the_multiplexers_address(capture, devices):
    path = capture(select(2), "70W+ 35+ 17+", select(2), "70W+ EF+ C8+", "70R+ 08+ 07+ 21-")
    (finding,) = [f for f in check_capture(path, *devices) if f.rule != "model.mismatch"]
    assert finding.rule == "bus.shared-address"
    assert "writes of 2 bytes and reads of 3 bytes; another chip shares 0x70" in finding.message


def test_check_counts_each_channel_and_suggests_one_spec_for_chips_that_are_alike(capture):
    lines = summary(capture(two_chips([select(1)], [select(2)])))
    assert re.findall(r"--device (\S+)", "\n".join(lines)) == ["tca9548a@0x70", "bmp280@0x76"]
    assert lines[2:] == [
        f"0x76 behind 0x70:{n}: 7 messages, 5 bytes written, 31 read; bmp280" for n in (0, 1)
    ]


def test_check_suggests_specs_that_work_for_unlike_chips(capture):
    path = capture(select(1), set_up("a"), select(2), set_up("b", 0x60), select(1), MEASURE)
    specs = re.findall(r"--device (\S+)", "\n".join(summary(path)))
    assert specs == ["tca9548a@0x70", "bmp280@0x76,behind=0x70:0", "bme280@0x76,behind=0x70:1"]
    assert temperatures(path, *specs) == [("bmp280@0x76", celsius("a"))]
    assert findings(path, *specs) == []


@pytest.mark.parametrize("form", ["text", "jsonl", "values"])
def test_each_format_names_the_channel(capture, form):
    path = capture(two_chips([select(1)], [select(2)]))
    result = cli("decode", path, "-d", "bmp280", "--format", form)
    assert set(re.findall(r"bmp280@[\w/:]+", result.stdout)) == {
        "bmp280@0x76/0x70:0",
        "bmp280@0x76/0x70:1",
    }


def test_a_finding_names_the_channel(capture):
    path = capture(two_chips([select(1)], [select(2)]), "76W+ D0+ 00+")
    assert [f.device for f in check_capture(path, "bmp280")] == ["bmp280@0x76/0x70:1"]


def test_the_page_shows_the_leds_and_the_screen_of_each_channel(capture, tmp_path):
    use = ["60W+ 06+ 55+", "3CW+ 00+ AF+"]
    path, page = capture(select(1), use, select(2), use), tmp_path / "page.html"
    chips = ["-d", "cat9532", "-d", "ssd1306"]
    assert not cli("decode", path, *chips, "--html", page).returncode
    facts = json.loads(re.search(r'id="data-facts">(.*?)</script>', page.read_text())[1])
    assert [name for name, _ in facts["screens"]] == [f"ssd1306@0x3C/0x70:{n}" for n in (0, 1)]
    assert all(f"cat9532@0x60/0x70:{n}" in json.dumps(facts["lamps"]) for n in (0, 1))


def test_a_live_stream_is_followed_too(capture):
    """The input stays open until there is output, so that it cannot be read ahead."""
    text = capture(two_chips([select(1)], [select(2)])).read_text()
    arguments = command("decode", "-", "-d", "bmp280", "--format", "values")
    with Popen(arguments, stdin=PIPE, stdout=PIPE, text=True) as decoder:
        decoder.stdin.write(text)
        decoder.stdin.flush()
        header = decoder.stdout.readline()
        decoder.stdin.close()
        rows = [line.split(",") for line in decoder.stdout if "temperature" in line]
    assert header.startswith("time,chip")
    assert [(row[1], float(row[3])) for row in rows] == both("0x70:0", "0x70:1")


def test_each_channels_chip_begins_at_power_on(capture):
    """An ADXL345 has 256 counts for 1 g after a reset."""
    measure = ["53W+ 2D+ 08+", read(0x53, 0x32, bytes.fromhex("000000000001"))]
    path = capture(select(1), measure, select(2), measure)
    found = {
        access.device: access.quantities[-1].value
        for transfer in read_capture(path, "adxl345", from_power_on=True)
        for access in transfer.meaning
        if access.quantities
    }
    assert found == {"adxl345@0x53/0x70:0": 1, "adxl345@0x53/0x70:1": 1}


def test_a_chip_is_not_suggested_for_a_channel_that_contradicts_it(capture):
    path = capture(select(1), set_up("a"), select(2), set_up("b", identity=0x33), MEASURE)
    text = cli("check", path).stdout
    assert "bmp280@0x76,behind=0x70:0" in text
    assert "for each channel" not in text


def test_check_names_each_kind_of_chip_at_an_address(capture):
    specs = "tca9548a", "lm75,behind=0x70:0", "tmp102,behind=0x70:1"
    path = capture(select(1), LM75, select(2), LM75)
    assert "; lm75, tmp102\n" in cli("check", path, *(f"-d{spec}" for spec in specs)).stdout
