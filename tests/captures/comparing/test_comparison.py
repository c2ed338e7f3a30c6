"""Each test plants a difference, or a change that must not count, in a driver's traffic."""

import random
from contextlib import suppress
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from i2clab import Bus, InputError, NackError, device, diff_captures, save_capture
from i2clab.captures.comparing.alignment import hunks
from i2clab.captures.report import formatted
from i2clab.emulator.catalog import devices

UNKNOWN = "generic@0x2a"


def bus_with(*specs, **options):
    return Bus(*devices(specs), **options)


def sensor(spec="bmp280", setup=("F510", "F427"), wait=0.05, rounds=4, polls=1, speed=100_000):
    bus = bus_with(spec, speed=speed)
    bus.write_read(0x76, b"\xd0", 1)
    bus.write_read(0x76, b"\x88", 24)
    for data in setup:
        bus.write(0x76, bytes.fromhex(data))
    bus.advance(wait)
    for number in range(rounds):
        for _ in range(1 + number % polls):
            bus.write_read(0x76, b"\xf3", 1)
        bus.write_read(0x76, b"\xf7", 6)
        bus.advance(0.1)
    return bus


def listing(folder, name, lines):
    path = folder / name
    path.write_text("".join(f"{line}\n" for line in lines))
    return path


@pytest.fixture
def between(tmp_path):
    """Compares two scripts for a chip with no model: hex is a write, r a read and n a NACK."""

    def line(word):
        special = {"r": "S 2AR+ 00- P", "n": "S 2AW- P", "p": "S 2AW+ P"}
        return special.get(word) or f"S 2AW+ {bytes.fromhex(word).hex(' ').replace(' ', '+ ')}+ P"

    def compare(good, bad):
        scripts = enumerate((good, bad))
        return diff_captures(*(listing(tmp_path, f"{n}", map(line, s.split())) for n, s in scripts))

    return compare


def kinds(comparison):
    return [difference.kind for difference in comparison.differences]


def only(comparison):
    (difference,) = comparison.differences
    return difference


def test_a_setting_is_named_by_its_field():
    good, bad = sensor(), sensor(setup=("F510", "F423"))
    found = only(diff_captures(good, bad))
    assert (found.kind, found.chip, found.register) == ("setting", "bmp280@0x76", "CTRL_MEAS")
    assert found.fields == [("osrs_p", "x1", "skipped")]  # Bits 4 to 2, in the datasheet.
    assert (found.good, found.bad) == (good.transfers[3], bad.transfers[3])
    with pytest.raises(AssertionError, match="0x27 in good and 0x23 in bad"):
        diff_captures(good, bad).check()


@pytest.mark.parametrize(
    "change",
    [
        {"spec": "bmp280,temperature=40"},
        {"rounds": 1},
        {"rounds": 30},
        {"polls": 3},
        {"wait": 0.07},
        {"speed": 93_000},
    ],
    ids=str,
)
def test_what_two_good_runs_need_not_share(change):
    diff_captures(sensor(), sensor(**change)).check()
    diff_captures(sensor(**change), sensor()).check()


@pytest.mark.parametrize(
    ("change", "kind", "words"),
    [
        ({"spec": "bme280"}, "id", "ID reads 0x58 in good and 0x60 in bad"),
        ({"setup": ["F427"]}, "missing", "only good has: write CONFIG = 0x10"),
        ({"setup": ["E0B6", "F510", "F427"]}, "extra", "only bad has: write RESET"),
        ({"setup": ["F427", "F510"]}, "order", "after write CTRL_MEAS = 0x27 in bad"),
        ({"wait": 0.002}, "wait", "good waits 50.0"),
        ({"wait": 0.5}, "wait", "and bad 500"),
        ({"speed": 400_000}, "clock", "100 kHz in good and 400 kHz in bad"),
        ({"rounds": 0}, "missing", "bad ends without what good has later: read STATUS"),
    ],
    ids=str,
)
def test_each_kind_is_said_once(change, kind, words):
    found = only(diff_captures(sensor(), sensor(**change)))
    assert found.kind == kind
    assert words in found.message


def test_the_first_parting_comes_first():
    bad = sensor("bme280", setup=("F500", "F427"), wait=0.001)
    assert kinds(diff_captures(sensor(), bad)) == ["id", "setting", "wait"]


def test_calibration_and_serial_numbers_may_differ(tmp_path):
    def board(name, trim, serial):
        return listing(
            tmp_path,
            name,
            [f"S 76W+ 88+ Sr 76R+ {f'{trim}+ ' * 23}00- P", "S 44W+ 89+ P", f"S 44R+ {serial} P"],
        )

    good = board("a", "11", "BE+ EF+ 92+ BE+ EF+ 92-")
    diff_captures(good, board("b", "22", "00+ 00+ 81+ 00+ 00+ 81-"), "bmp280", "sht4x").check()


def test_a_setting_that_does_not_read_back_and_one_that_does(tmp_path):
    def board(name, written, read):
        return listing(
            tmp_path, name, [f"S 76W+ F5+ {written}+ P", f"S 76W+ F5+ Sr 76R+ {read}- P"]
        )

    good = board("a", "10", "10")
    assert kinds(diff_captures(good, board("b", "10", "00"), "bmp280")) == ["read-back"]
    assert kinds(diff_captures(good, board("c", "08", "08"), "bmp280")) == ["setting"]


def test_the_time_of_day_may_differ_but_not_the_flags_beside_it():
    def clock(data):
        bus = bus_with("ds1307")
        bus.write(0x68, bytes.fromhex("00" + data))
        return bus

    good = clock("00 30 09 02 14 03 24")
    diff_captures(good, clock("59 01 23 06 31 12 25")).check()
    assert only(diff_captures(good, clock("D9 01 23 06 31 12 25"))).fields == [("ch", "0", "1")]


LOOP = "0101 05 r 0202 06 r "


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        (LOOP * 3, "06 r " + LOOP * 5 + "0101"),
        ("r 0202 06 r " + LOOP * 2, LOOP * 2 + "0101 05"),
        ("0909 " + LOOP + "0808", "0909 " + LOOP * 4 + "0808"),
        ("0909 " + "0100 0101 " * 3 + "0808", "0909 " + "0100 0101 " * 9 + "0808"),
        ("0101 05 r 0202", "0101 05 r 05 r 05 r 0202"),
        ("0101 n 0202 n n 0303", "0101 n n n n 0202 0303"),
        ("0101 p 0202", "0101 n n n p 0202"),
        (" ".join(f"01{n:02X}" for n in range(40)), " ".join(f"01{n:02X}" for n in range(9, 70))),
    ],
)
def test_loops_and_polls_may_be_of_any_length(between, good, bad):
    between(good, bad).check()
    between(bad, good).check()


@pytest.mark.parametrize(
    ("good", "bad", "kind", "count"),
    [
        (LOOP * 4, LOOP.replace("0202", "0203") * 4, "setting", 4),
        ("0100 r 0101 r 0102", "0110 r 0111 r 0112", "setting", 3),
        (LOOP * 9, LOOP.replace("0202 ", "") * 4, "missing", 4),
        (LOOP * 6, LOOP * 3 + LOOP.replace("0202 ", "") + LOOP * 2, "missing", 1),
        (LOOP * 2, LOOP * 5 + LOOP.replace("0202", "0203") + LOOP, "setting", 1),
        ("0101 0102 0303", "0102 0101 0303", "order", 1),
        ("30 30 30 20", "30 30 20", "missing", 1),
        ("0100 r 0101", "0100 r", "missing", 1),
        ("0100 0101 0100", "0100 0101", "missing", 1),
        ("0101 0202 0303", "0101 n 0303", "nack", 1),
        ("0101 0202 0303", "0101 n n 0202 0303", "nack", 2),
        (LOOP * 4, LOOP + "n " * 9, "nack", 9),
        ("0101 0202", "n n n", "nack", 3),
        ("0101 n 0202 0303", "0101 n 0202 " + "n " * 50, "nack", 50),
    ],
)
def test_a_difference_among_loops_and_polls(between, good, bad, kind, count):
    found = only(between(good, bad))
    assert (found.kind, found.count) == (kind, count)


def test_other_changes_to_one_register_are_other_differences(between):
    found = between("0100 r 0101 05 0102", "0110 r 0121 05 0112").differences
    assert [difference.count for difference in found] == [2, 1]
    assert kinds(between("0A00 0B00 0C00", "0A00 0105 0B00 0106 0C00")) == ["extra", "extra"]
    ramps = (" ".join(f"01{n * step:02X} 05" for n in range(1, 21)) for step in (1, 2))
    stream = only(between(*ramps))
    assert stream.kind == "setting" and stream.message.endswith("not always differ in this way")


@pytest.mark.parametrize("values", [2, 256])
def test_one_change_among_thousands_of_writes(between, values):
    chance = random.Random(values)
    good = [f"{n % 2:02X}{chance.randrange(values):02X}" for n in range(3000)]
    changed = [*good[:1234], f"{int(good[1234], 16) ^ 1:04X}", *good[1235:]]
    assert kinds(between(" ".join(good), " ".join(changed))) == ["setting"]
    assert kinds(between(" ".join(good), " ".join(good[:2000] + good[2001:]))) == ["missing"]


def test_a_refused_byte_and_a_lost_repeated_start(tmp_path):
    good = listing(tmp_path, "a", ["S 2AW+ 01+ 02+ P", "S 2AW+ 05+ Sr 2AR+ 00- P"])
    bad = listing(tmp_path, "b", ["S 2AW+ 01+ 02- P", "S 2AW+ 05+ P", "S 2AR+ 00- P"])
    assert kinds(diff_captures(good, bad)) == ["nack", "framing"]


def test_a_reply_with_no_model_gets_a_note(tmp_path):
    good, bad = (listing(tmp_path, n, [f"S 2AW+ 0F+ Sr 2AR+ {n}- P"]) for n in ("33", "44"))
    comparison = diff_captures(good, bad)
    assert not comparison.differences
    assert "gives 33 in good and 44 in bad" in comparison.notes[-1]


def test_a_byte_that_is_read_before_the_set_up_is_taken_for_an_id(tmp_path):
    def board(reply, register):
        lines = [f"S 2AW+ 0F+ Sr 2AR+ {reply}- P", f"S 2AW+ {register}+ 01+ P"]
        return listing(tmp_path, reply + register, lines)

    assert kinds(diff_captures(board("33", "20"), board("44", "20"))) == ["id"]
    assert kinds(diff_captures(board("33", "0F"), board("44", "0F"))) == []  # It is a setting.


def test_memory_that_does_not_keep_a_write():
    def board(spec, serial):
        bus = bus_with(spec)
        bus.devices[0].memory[0x12] = serial
        bus.write(0x50, b"\x10ab")
        bus.advance(0.006)
        bus.write_read(0x50, b"\x10", 3)
        return bus

    diff_captures(board("24c02", 1), board("24c02", 2)).check()
    found = only(diff_captures(board("24c02", 1), board("24c02,wp=high", 1)))
    assert (found.kind, found.register) == ("read-back", "[0x0010]")


def test_memory_is_compared_by_cell():
    def stored(data):
        bus = bus_with("24c02")
        bus.write(0x50, b"\x10" + data)
        return bus

    found = only(diff_captures(stored(b"abc"), stored(b"abd")))
    assert found.message == "[0x0012] is written as 0x63 in good and 0x64 in bad"


def two_chips(order, period=0.1):
    bus = bus_with("lm75", "pca9554")
    for letter in order:
        if letter == "t":
            bus.write_read(0x48, b"\x00", 2)
        elif letter == "i":
            bus.write_read(0x20, b"\x00", 1)
        else:
            bus.advance(period)
    return bus


def test_chips_may_interleave_and_one_pause_is_one_difference():
    diff_captures(two_chips("ti." * 6), two_chips("it.ti.it.it.")).check()
    assert kinds(diff_captures(two_chips("ti." * 6), two_chips("ti." * 6, 1.0))) == ["wait"]
    found = only(diff_captures(two_chips("ti." * 6), two_chips("t." * 6)))
    assert str(found).startswith("pca9554@0x20: bad never addresses it")


def test_a_loop_that_dies_is_not_just_a_shorter_one():
    found = only(diff_captures(two_chips("ti." * 30), two_chips("ti." * 3 + "i." * 27)))
    assert (found.kind, found.chip) == ("missing", "lm75@0x48")
    assert "bad falls silent after read" in found.message


def test_a_hosts_hiccups_are_no_waits():
    def run(seed, settle):
        bus, chance = bus_with(UNKNOWN), random.Random(seed)
        for register in range(12):
            bus.write(0x2A, [register, 0])
            bus.advance(chance.uniform(0.0001, 0.0003) + (0.003 if register == seed else 0))
            bus.advance(settle if register == 9 else 0)
        return bus

    diff_captures(run(1, 0.01), run(2, 0.01)).check()
    assert only(diff_captures(run(1, 0.01), run(2, 0))).register == "REG_09"


def test_a_scan_is_one_difference():
    bad = sensor()
    for address in range(0x08, 0x70):
        with suppress(NackError):
            bad.write(address, b"")
    assert "0x08, 0x09" in only(diff_captures(sensor(), bad)).message


@pytest.mark.parametrize("given", [(), ("tca9548a", "lm75")])
def test_one_address_on_two_channels_is_two_chips(tmp_path, given):
    def run(name, settings):
        lines = []
        for channel, value in settings:
            lines += [f"S 70W+ 0{1 << channel}+ P", f"S 48W+ 01+ {value}+ P"]
        return listing(tmp_path, name, lines)

    good = run("a", [(0, "00"), (1, "02")])
    diff_captures(good, run("b", [(1, "02"), (0, "00")]), *given).check()
    swapped = diff_captures(good, run("c", [(0, "02"), (1, "00")]), *given).differences
    assert [d.chip.partition("/")[2] for d in swapped] == ["0x70:0", "0x70:1"]


@pytest.mark.parametrize("form", ["sr", "vcd", "wire", "text", "jsonl"])
def test_the_format_makes_no_difference(tmp_path, form):
    def saved(bus):
        path = tmp_path / f"run.{form}"
        if form in ("sr", "vcd"):
            save_capture(bus, path)
            return path
        return listing(tmp_path, path.name, formatted(iter(bus.transfers), form, []))

    diff_captures(sensor(), saved(sensor())).check()
    assert kinds(diff_captures(sensor(), saved(sensor(setup=("F510", "F423"))))) == ["setting"]
    waits = kinds(diff_captures(sensor(), saved(sensor(wait=0.001))))
    assert waits == ([] if form == "wire" else ["wait"])


def test_stops_that_a_reader_guesses_are_not_compared(tmp_path):
    bus = bus_with(UNKNOWN)
    bus.write(0x2A, b"\x05")
    bus.read(0x2A, 1)
    export = listing(
        tmp_path,
        "export.csv",
        [
            "Time [s],Packet ID,Address,Data,Read/Write,ACK/NAK",
            "0.000100,0,0x2A,0x05,Write,ACK",
            "0.000300,0,0x2A,0x00,Read,NAK",
        ],
    )
    comparison = diff_captures(bus, export)
    assert not comparison.differences
    assert "does not show them: the clock's speed, STOPs" in " ".join(comparison.notes)


def test_ignore_takes_kinds_registers_and_addresses():
    good, bad = sensor(), sensor(setup=("F510", "F423"), speed=400_000)
    assert kinds(diff_captures(good, bad, ignore=["clock"])) == ["setting"]
    assert kinds(diff_captures(good, bad, ignore="ctrl_meas")) == ["clock"]
    assert kinds(diff_captures(good, bad, ignore=["0x76"])) == []
    with pytest.raises(InputError, match=r"'wiat' is no kind.*wait"):
        diff_captures(good, bad, ignore=["wiat"])


def test_the_chips_that_are_given_are_left_alone():
    chip = device("cat9532")
    bus = Bus(chip)
    bus.write(0x60, b"\x06\x55")
    bus.transfers.clear()
    bus.write(0x60, b"\x07\x01")
    diff_captures(bus, bus, chip).check()
    assert bus.write_read(0x60, b"\x06", 1) == b"\x55"


def test_what_cannot_be_compared_is_refused():
    with pytest.raises(InputError, match="no transfer to compare with"):
        diff_captures(Bus(), sensor())
    short = bus_with(UNKNOWN, log_limit=2)
    for _ in range(3):
        short.write(0x2A, b"\x00")
    with pytest.raises(InputError, match="larger log_limit"):
        diff_captures(sensor(), short)
    with pytest.raises(InputError, match="is no capture"):
        diff_captures(sensor(), 3)


ITEMS = st.lists(st.integers(0, 4), max_size=40)


@settings(max_examples=150, deadline=None)
@given(ITEMS, ITEMS)
def test_hunks_turn_one_list_into_the_other(good, bad):
    found, patched = list(hunks(good, bad)), list(good)
    for old, new in reversed(found):
        patched[old.start : old.stop] = bad[new.start : new.stop]
    assert patched == bad
    assert all(a.good.stop <= b.good.start for a, b in pairwise(found))
