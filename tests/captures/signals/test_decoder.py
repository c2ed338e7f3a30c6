import numpy as np
import pytest
from helpers import cli, wire
from hypothesis import given, settings
from hypothesis import strategies as st
from waves import capture, levels, samples, write_sr

from i2clab import InputError, read_capture
from i2clab.captures.session import Session
from i2clab.captures.signals.batch import Batch
from i2clab.captures.signals.decoder import Decoder
from i2clab.captures.signals.edges import Edges

TRAFFIC = ["S 60W+ 13+ Sr 60R+ 4D+ 4D- P", "S 38W+ 3F+ P", "S 21W- P", "S 50W+ 00+ A5+ 5A+ P"]
PARTS = [
    *TRAFFIC * 9,
    "S P",
    "P",
    "S 60W+",
    "Sr P",
    "S 60W+ ~101 P",
    "S F4+ A5+ Sr F5+ 7E- P",
    "~11",
]


def transfers(decoder, edges):
    for part in decoder.parts(edges):
        yield from part.transfers() if isinstance(part, Batch) else [part]


@pytest.mark.parametrize(
    "line",
    ["S 60W+ P", "S 60W+ ~101 P", "S ~1100 Sr 38W+ 3F+ P", "S 60W+ 06+ ~01", "S 60W+ 06+", "S P"],
)
def test_short_cut_and_unfinished_transfers(tmp_path, line):
    assert wire(read_capture(capture(tmp_path, *TRAFFIC, line))) == [*TRAFFIC, line]


def test_a_ten_bit_address_and_its_short_read_form(tmp_path):
    path = capture(tmp_path, "S 7AW+ A5+ 01+ Sr 7AR+ 02- P", "S 7AR- P")
    assert wire(read_capture(path)) == ["S 2A5W+ 01+ Sr 2A5R+ 02- P", "S 7AR- P"]


def test_a_capture_that_begins_inside_a_transfer_invents_nothing(tmp_path):
    session = Session(write_sr(tmp_path / "a.sr", samples(levels(*TRAFFIC)[100:])))
    assert wire(session.transfers()) == TRAFFIC[1:]
    assert "begins inside a transfer" in session.notices[0]


@given(st.lists(st.integers(0, 3), min_size=1, max_size=400), st.integers(1, 40), st.booleans())
def test_chunk_boundaries_change_nothing(noise, size, mixed):
    rows = np.array([*(samples(levels(*TRAFFIC), 1) if mixed else ()), *noise], np.uint8)

    def decode(step):
        decoder, found = Decoder(1.0), []
        for first in range(0, len(rows), step):
            part = rows[first : first + step + 1]
            found += transfers(decoder, Edges(np.arange(first, first + len(part)), part))
        return [*found, decoder.finish()]

    assert decode(size) == decode(len(rows))


def busy_analyzer(folder, names, scl=5, sda=2):
    data = samples(levels(*TRAFFIC), scl=scl, sda=sda)
    index = np.arange(len(data), dtype=np.uint32)
    noise = np.random.default_rng(1).integers(0, 2, len(data), np.uint32)
    return write_sr(
        folder / "a.sr", data | index // 2 % 2 | index // 97 % 2 << 1 | noise << 3, names
    )


@pytest.mark.parametrize(
    ("names", "notice"),
    [
        ("0 1 2 3 4 5", "by their behaviour, SCL is 5 and SDA is 2"),
        ("CLK x PB1/SDA n m i2c1_scl", None),
        ("a b SCL d e SDA", "look swapped"),
        ("SCL SDA c d e f", "by their behaviour, SCL is f and SDA is c"),
    ],
)
def test_channels_are_found_by_name_else_by_behaviour(tmp_path, names, notice):
    session = Session(busy_analyzer(tmp_path, names.split()))
    assert wire(session.transfers()) == TRAFFIC
    assert [notice in text for text in session.notices] == ([True] if notice else [])


@pytest.mark.parametrize("given", [{"scl": "F", "sda": "c"}, {"scl": 5, "sda": "D2"}, {"sda": "c"}])
def test_channels_are_named_by_name_or_number(tmp_path, given):
    assert wire(read_capture(busy_analyzer(tmp_path, "abcdef"), **given)) == TRAFFIC


def test_wrong_channels_are_explained(tmp_path):
    path = busy_analyzer(tmp_path, "abcdef")
    with pytest.raises(InputError, match=r"no channel 'x' for --scl.*a, b, c"):
        read_capture(path, scl="x")
    with pytest.raises(InputError, match="both name a"):
        read_capture(path, scl="a", sda="0")
    with pytest.raises(InputError, match="no two channels behave like I2C"):
        read_capture(busy_analyzer(tmp_path, "abcd"))


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PARTS), max_size=30), st.integers(40, 2000))
def test_the_short_cut_to_wire_notation_agrees_with_the_transfers(parts, size):
    rows = samples(levels(*parts), 1).astype(np.uint8)
    ticks = np.arange(len(rows))
    chunks = [
        Edges(ticks[n : n + size + 1], rows[n : n + size + 1]) for n in range(0, len(rows), size)
    ]
    slow, fast = Decoder(1.0), Decoder(1.0)
    expected = [str(transfer) for chunk in chunks for transfer in transfers(slow, chunk)]
    said = (part for chunk in chunks for part in fast.parts(chunk))
    found = [part.text() if isinstance(part, Batch) else str(part) for part in said]
    assert "\n".join(found).splitlines() == expected
    assert fast.finish() == slow.finish()


def test_text_of_a_polled_eeprom_is_that_of_its_objects(tmp_path):
    polls = "S 50W- Sr 50W- Sr 50W- Sr 50W- Sr 50W+ 10+ Sr 50R+ 61+ 62- P"
    traffic = ["S 50W+ 10+ 61+ 62+ P", polls] * 8
    path = write_sr(tmp_path / "a.sr", samples(levels(*traffic)))
    assert [line.split(" s  ")[1] for line in cli("decode", path).stdout.splitlines()] == traffic
    assert "0x50: 56 messages (32 refused)" in cli("check", path).stdout
    assert cli("decode", path, "-d", "24c02").stdout.count("[0x0010] = 61 62") == 16
    cells = [str(access) for access in list(read_capture(path, "24c02"))[-3].meaning[1:]]
    assert cells == ["[0x0010] = 0x61", "[0x0011] = 0x62"]
