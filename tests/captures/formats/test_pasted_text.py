"""What people paste: sniffers' output, and excerpts without their header or first START."""

import random

import pytest
from helpers import cli, refusal, wire
from waves import levels

from i2clab import InputError, read_capture

CLOCK = ["S 51W+ 02+ Sr 51R+ 34+ 12- P", "S 3CW- P"]
PIRATES = {
    "v3": "I2C>[0xA2 2]\nI2C>(2)\nSniffer\n[0xA2+0x02+[0xA3+0x34+0x12-][0x78-]\nI2C>",
    "v3, wrapped": "[0xA2+0x02+[0xA3+\n0x34+0x12-][0x78-]I2C>",
    "v5": "\x1b[32mI2C>\x1b[0m sniff\nx to exit\n[ 0xA2+ 0x02+[ 0xA3+ 0x34+ 0x12-]\n[ 0x78-]\n",
    "v5, quiet": "I2C> sniff q\n[ 0xA2 0x02[ 0xA3 0x34 0x12-]\n[ 0x78-]\n",
    "v5, boxed": "[ [0xA2]+ [0x02]+[ [0xA3]+ [0x34]+ [0x12]-]\n[ [0x78]-]\n",
    "v5, 7 bits": "[ W[0x51]+ [0x02]+[ R[0x51]+ [0x34]+ [0x12]-]\n[ W[0x3C]-]\n",
    "v5, quiet and boxed": "[ 0x[A2] 0x[02][ 0x[A3] 0x[34] 0x[12-]]\n[ 0x[78-]]\n",
    "pigpio": "[A2+02+[A3+34+12-]\n[78-]\n",
    "stamped": "[10:01:02.345] [0xA2+0x02+[0xA3+0x34+0x12-] // time\n[10:01:02.400] [0x78-]\n",
}
MONITORS = {
    "aardvark": (
        "Waiting 5000 ms for first transaction...\n  data received\n\n"
        "Tue Mar  3 08:00:01 2026 - [S] <51:w> 02 \n"
        "Tue Mar  3 08:00:01 2026 - [S] <51:r> 34 12* [P]\n\n"
        "Tue Mar  3 08:00:02 2026 - [S] <3c:w>* [P]\n"
    ),
    "beagle": (
        "index,time(ns),I2C,status,<addr:r/w>(*),data0 ... dataN(*)\n"
        "0,1000,I2C,( I2C_NO_STOP ),[S] <51:w> 02 \n"
        "1,201000,I2C,( OK ),[S] <51:r> 34 12* [P]\n2,901000,I2C,( OK ),[S] <3c:w>* [P]\n"
    ),
    "data center": (
        "# Level,Index,m:s.ms.us,Dur,Len,Err,S/P,Addr,Record,Data\n"
        "0,0,0:00.000.000,,,,,,Capture started,[today]\n"
        "0,1,0:01.000.100,190.000 us,1 B,,S,51,Write Transaction,02\n"
        "0,2,0:01.000.300,280.000 us,2 B,,SP,51,Read Transaction,34 12*\n"
        "0,3,0:01.002.000,100.000 us,0 B,,SP,3C*,Write Transaction,\n"
    ),
}
TERMINAL = "write to {} ack data: {} \nread to {} ack data: {} {}\nwrite to {} nak\n"
RADIXES = {
    "hexadecimal": ("0x51", "0x02", "0x51", "0x34", "0x12", "0x3C"),
    "decimal": ("81", "2", "81", "52", "18", "60"),
    "binary": tuple(f"0b{n:08b}" for n in (0x51, 2, 0x51, 0x34, 0x12, 0x3C)),
    "grouped": tuple(f"0b {n >> 4:04b} {n & 15:04b}" for n in (0x51, 2, 0x51, 0x34, 0x12, 0x3C)),
    "ascii": ("Q", r"\x02", "Q", "4", r"\x12", "<"),
}
RESULTS = [
    "Setup Write to [0xA2] + ACK",
    "0x02 + ACK",
    "Setup Read to [0xA3] + ACK",
    "0x34 + ACK",
    "0x12 + NAK",
    "Setup Write to [0x78] + NAK",
]
EXCERPTS = {
    "combined": "".join(f"0.{9 * n:05},I2C,{text}\n" for n, text in enumerate(RESULTS)),
    "combined, no times": "".join(f"I2C,{text}\n" for text in RESULTS),
    "combined, results alone": "\n".join(RESULTS),
    "analyzer": (
        "0.10000,7,0xA2,0x02,Write,ACK\n0.10018,8,0xA3,0x34,Read,ACK\n"
        "0.10027,8,0xA3,0x12,Read,NAK\n0.2,,0x78,,Write,NAK"
    ),
    "data table": (
        '"I2C","start",1.0,1e-8,,,,\n"I2C","address",1.1,1e-5,0x51,false,true,\n'
        '"I2C","data",1.2,1e-5,,,true,0x02\n"I2C","start",1.3,1e-8,,,,\n'
        '"I2C","address",1.4,1e-5,0x51,true,true,\n"I2C","data",1.5,1e-5,,,true,0x34\n'
        '"I2C","data",1.6,1e-5,,,false,0x12\n"I2C","stop",1.7,1e-8,,,,\n'
        '"I2C","start",1.8,1e-8,,,,\n"I2C","address",1.9,1e-5,0x3C,false,false,\n'
        '"I2C","stop",2.0,1e-8,,,,\n'
    ),
    "data center": MONITORS["data center"].split("\n", 2)[2],
}
TEKTRONIX = (
    "Index,Start Time,Address,Data,Error\n0,-0.001,A2h:W,02h,\n1,-0.0008,A3h:R,34h 12h,\n"
    "2,0.004,78h:W,,Nak: (1) Unexpected Nak\n"
)
TEXTS = {
    **{f"bus pirate {name}": text for name, text in PIRATES.items()},
    **MONITORS,
    **{f"terminal, {name}": TERMINAL.format(*cells) for name, cells in RADIXES.items()},
    **{f"{name}, no header": text for name, text in EXCERPTS.items()},
    "tektronix": TEKTRONIX,
    "tektronix, no header": TEKTRONIX.partition("\n")[2],
}


def annotations(*texts):
    return "".join(f"{n}0-{n}9 I²C: Address/data: {text}\n" for n, text in enumerate(texts, 1))


def trace(*messages, result=None):
    rows = [f"i2c_{kind}: i2c-3 #{n} {rest}" for n, (kind, rest) in enumerate(messages)]
    rows += [f"i2c_result: i2c-3 n={len(messages)} ret={result or len(messages)}"]
    return "".join(f"app-7 [000] 5.25: {row}\n" for row in rows)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="pasted"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_text(saved, name, encoding):
    text = TEXTS[name] if encoding == "utf-8" else TEXTS[name].replace("\n", "\r\n")
    assert wire(read_capture(saved(text.encode(encoding)))) == CLOCK


@pytest.mark.parametrize("name", TEXTS)
def test_a_text_cut_anywhere_is_read_or_refused(saved, name):
    text = TEXTS[name]
    for part in [piece for n in range(1, len(text), 7) for piece in (text[:n], text[n:])]:
        try:
            list(read_capture(saved(part)))
        except InputError as error:
            assert "pasted" in str(error)


READ = ("Address read: 51", "ACK", "Data read: 34", "NACK", "Stop")
TAILS = {
    "annotations": annotations("Data write: 02", "ACK", "Start repeat", *READ),
    "annotations, at the repeated START": annotations("Start repeat", *READ),
    "bus pirate": "2+0x02+[0xA3+0x34-]",
    "monitor": "02 07* [P]\n[S] <51:r> 34* [P]\n",
    "terminal": "0x02 0x07\nread to 0x51 ack data: 0x34\n",
    "combined": "0.1,I2C,0x02 + ACK\n0.2,I2C,Setup Read to [0xA3] + ACK\n0.3,I2C,0x34 + NAK\n",
    "data table": (
        "I2C,data,1.0,1e-5,true,,,0x02\nI2C,address,1.1,1e-5,true,0x51,true,\n"
        "I2C,data,1.2,1e-5,false,,,0x34\nI2C,stop,1.3,1e-8,,,,"
    ),
    "ftrace": "a-1 5.1: i2c_result: i2c-3 n=2 ret=2\n" + trace(("reply", "a=051 f=0001 l=1 [34]")),
    "wire": "02+ 07+ P\nS 51R+ 34- P\n",
}


@pytest.mark.parametrize("name", TAILS)
def test_an_excerpt_that_begins_inside_a_transfer_says_so(saved, name):
    done = cli("decode", saved(TAILS[name]), "--format", "wire")
    assert (done.returncode, done.stdout) == (0, "S 51R+ 34- P\n")
    assert "begins inside a transfer" in done.stderr


def test_a_bad_first_time_in_a_table_without_a_header_is_named(saved):
    text = EXCERPTS["combined"].replace("0.00000,", "#REF!,")
    assert "line 1: '#REF!' is not a time" in refusal("decode", saved(text))


def test_annotations_may_begin_with_an_address(saved):
    assert wire(read_capture(saved(annotations(*READ)))) == ["S 51R+ 34- P"]


@pytest.mark.parametrize("last", ["Start", "Write", "Address write: 51", "1"])
def test_a_whole_last_line_needs_no_line_end(saved, last):
    text = annotations("Start", *READ, "Start", last)
    assert wire(read_capture(saved(text[:-1]))) == wire(read_capture(saved(text)))


def test_a_last_line_that_is_cut_is_named(saved):
    assert "cut off" in refusal("decode", saved(annotations("Start", *READ, "Data write: 1")[:-1]))


@pytest.mark.parametrize(
    ("name", "good", "line"),
    [("bus pirate v5", "0x34", 3), ("beagle", "34", 3), ("terminal, hexadecimal", "0x34", 2)],
)
def test_a_bad_byte_is_named(saved, name, good, line):
    assert f"line {line}:" in refusal("decode", saved(TEXTS[name].replace(good, good[:-1] + "?")))


def test_addresses_of_ten_bits_as_the_tools_list_them(saved):
    monitor = "[S] <2a5:w> 01 \n[S] <7a:r> 7e* [P]\n"
    assert wire(read_capture(saved(monitor))) == ["S 2A5W+ 01+ Sr 2A5R+ 7E- P"]
    table = TEKTRONIX + "3,0.1,4A5h:W,01h 02h,Nak: (4) Unexpected Nak\n"
    assert wire(read_capture(saved(table)))[-1] == "S 2A5W+ 01+ 02- P"


@pytest.mark.parametrize(
    ("first", "second", "lines"),
    [
        ("f=0000", ("write", "f=4000 l=2 [05-06]"), ["S 2AW+ 10+ 05+ 06+ P"]),
        ("f=8000", ("reply", "f=0001 l=1 [05]"), ["S 2AW+ 10+ P", "S 2AR+ 05- P"]),
        ("f=2000", ("write", "f=0200 l=1 [05]"), ["S 2AR+ 10+ Sr 2AW+ 05+ P"]),
        ("f=0010", ("reply", "f=0011 l=1 [05]"), ["S 02AW+ 10+ Sr 02AR+ 05- P"]),
        ("f=4000", ("write", "f=4000 l=1 [05]"), ["S 08W+ 05+ P"]),
    ],
    ids=["NOSTART", "STOP", "REV_DIR_ADDR", "TEN", "NOSTART first"],
)
def test_the_flags_of_a_traced_message(saved, first, second, lines):
    text = trace(("write", f"a=02a {first} l=1 [10]"), (second[0], f"a=02a {second[1]}"))
    assert wire(read_capture(saved(text))) == lines


def test_a_traced_10_bit_read_opens_with_its_write(saved):
    text = trace(("reply", "a=2a5 f=0011 l=1 [05]"))
    assert wire(read_capture(saved(text))) == ["S 2A5W+ Sr 2A5R+ 05- P"]


def test_a_trace_does_not_know_the_acks_that_a_call_ignored(saved):
    assert "ignore" in cli("decode", saved(trace(("write", "a=02a f=1000 l=1 [10]")))).stderr


def test_openbench_levels(saved):
    rows = [f"{c << 9 | d << 8:08x}@{5 * n}\n" for n, (c, d) in enumerate(levels(*CLOCK))]
    head = ";Rate: 1000000\n;Channels: 8\n;EnabledChannels: 65280\n;Compressed: true\n"
    transfers = list(read_capture(saved(head + "".join(rows))))
    assert (wire(transfers), transfers[0].time) == (CLOCK, 20e-6)
    assert "line 45:" in refusal("decode", saved(head + "".join(rows[:40]) + "oops\n"))


@pytest.mark.parametrize("row", [0, 1, 50])
@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#NAME?", "########"])
def test_a_spreadsheets_error_is_no_comment(saved, row, cell):
    steps = enumerate(levels(*CLOCK))
    rows = [f"{cell if n == row else n / 1e5},{c},{d}\n" for n, (c, d) in steps]
    with pytest.raises(InputError) as error:
        list(read_capture(saved("Time [s],SCL,SDA\n" + "".join(rows))))
    assert f"line {row + 2}: the cell '{cell}'" in str(error.value)


COLUMNS = "   " + "".join(f"{n:3x}" for n in range(16))


@pytest.mark.parametrize(
    ("name", "content", "step"),
    [
        ("a", b"\x7f\x01\x0a\x01\x0aData save2\x01\x15", "Export Data"),
        ("a", f"{COLUMNS}    0123456789abcdef\n00: {'12 ' * 16}   {'?' * 16}\n", "--out chip.py"),
        ("a", f"{COLUMNS}\n00:{' ' * 9}{' --' * 13}\n10:{' --' * 16}\n", "i2cdetect"),
        ("a.vcd.gz", b"\x1f\x8b\x08\0\0\0\0\0", "unpack"),
        ("a.kvdat", bytes(range(32)) * 4, "Kingst"),
    ],
)
def test_a_file_that_we_know_and_do_not_read_gets_one_step(saved, name, content, step):
    line = refusal("decode", saved(content, name))
    assert (step in line, "DSView" in line) == (True, False)


@pytest.mark.parametrize("size", [50, 3000, 200_000])
def test_random_bytes_are_no_capture(saved, size):
    for seed in range(20):
        with pytest.raises(InputError, match="is not a capture"):
            read_capture(saved(b"\x01x,\n" + random.Random(seed).randbytes(size)))
