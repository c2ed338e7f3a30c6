"""A monitor's EDID, held against edid-decode."""

import re
import subprocess

import pytest
from helpers import cli, need, play, refusal, rules
from replays import replayed
from talking import meaning

from i2clab import EDID, Bus, InputError, NackError, check_capture, fuzz_driver
from i2clab.protocols import video_modes

HEADER = bytes.fromhex("00 FF FF FF FF FF FF 00")


def block(bus, number):
    """As Linux reads one."""
    segment = f"30W+ {number // 2:02X}+ Sr " if number > 1 else ""
    play(bus, f"S {segment}50W+ {number % 2 * 128:02X}+ Sr 50R+ {'00+ ' * 127}00- P")
    return bus.transfers[-1].messages[-1].data


def edid_decode(*arguments, data=b""):
    done = subprocess.run([need("edid-decode"), *arguments], input=data, capture_output=True)
    return done.stdout.decode()


def read_line(data, offset=0):
    return f"S 50W+ {offset:02X}+ Sr 50R+ {data.hex(' ').upper().replace(' ', '+ ')}- P"


def altered(**cells):
    data = bytearray(EDID(extensions=0).memory)
    for cell, byte in cells.items():
        data[int(cell[1:])] = byte
    data[127] = -sum(data[:127]) % 256
    return bytes(data)


@pytest.mark.parametrize("extensions", [0, 1, 2, 3, 6])
def test_edid_decode_accepts_what_the_bus_gives(extensions):
    bus = Bus(EDID(extensions=extensions))
    data = block(bus, 0)
    data += b"".join(block(bus, number + 1) for number in range(data[126]))
    report = edid_decode("--check", data=data)
    assert len(data) == 128 * (extensions + 1)
    assert "EDID conformity: PASS" in report
    assert "Warnings" not in report
    assert rules(bus) == []


def test_fields_mean_what_edid_decode_says(tmp_path):
    data = altered(c8=0x4C, c9=0x2D, c35=0xFF, c36=0xFF, c37=0x80, c42=0xB3, c43=0x0F, c55=0x30)
    (tmp_path / "e.bin").write_bytes(data)
    bus = Bus(EDID(file=tmp_path / "e.bin"), explain=True)
    block(bus, 0)
    ours, theirs = "\n".join(meaning(bus)), edid_decode(data=data)
    assert "MAKER = " + re.search(r"Manufacturer: (\w+)", theirs)[1] in ours
    assert "week {} of {}".format(*re.search(r"week (\d+) of (\d+)", theirs).groups()) in ours
    modes = re.findall(r"(?:IBM|DMT 0x..|Apple) *: +(\d+x\d+i?) +([\d.]+) Hz", theirs)
    assert len(modes) == 17 + 3
    listed = re.findall(r"(\d+x\d+i?)@(\d+)(?![.\d])", ours)
    assert [size for size, _ in listed] == [size for size, _ in modes]
    assert [int(hz) for _, hz in listed] == pytest.approx([float(hz) for _, hz in modes], abs=0.9)
    size, rate, clock = re.search(r"DTD 1: +(\S+) +(\S+) Hz.* (\S+) MHz", theirs).groups()
    assert f"prefers {size}@{float(rate):.2f}" in ours
    porches = "/".join(re.search(r"Hfront +(\d+) Hsync +(\d+) Hback +(\d+)", theirs).groups())
    assert f"{float(clock):.2f} MHz, front/sync/back {porches} pixels" in ours
    x, y = map(float, re.search(r"Green: (\S+), (\S+)", theirs).groups())
    found = map(float, re.search(r"green \((\S+), (\S+)\)", ours).groups())
    assert list(found) == pytest.approx([x, y], abs=1.1e-4)


def test_video_codes_are_edid_decodes():
    found = re.findall(r"VIC +(\d+): +(\S+) +(\S+) Hz", edid_decode("--list-vics"))
    theirs = {int(vic): f"{size}@{float(rate):.0f}" for vic, size, rate in found}
    ours = {vic: mode.split()[0] for vic, mode in video_modes.CTA_MODES.items()}
    assert ours == {vic: theirs[vic] for vic in ours}


def test_an_extension_is_decoded_by_data_block():
    block(bus := Bus(EDID(), explain=True), 1)
    assert "EXT1_VENDOR = HDMI, physical address 1.0.0.0" in meaning(bus)
    assert "EXT1_AUDIO = PCM, 2 channels at 48/44.1/32 kHz" in meaning(bus)


def test_a_stop_resets_the_segment():
    bus = Bus(monitor := EDID(extensions=3))
    bus.write(0x30, [1])
    assert bus.write_read(0x50, [0], 8) == HEADER
    assert rules(bus) == ["edid.segment-lost"]
    assert block(bus, 2) == monitor.memory[256:384]
    monitor.segment_pointer = False
    with pytest.raises(NackError):
        bus.write(0x30, [0])


def test_writes_are_dropped_and_missing_blocks_are_blank():
    bus = Bus(EDID(extensions=0))
    bus.write(0x50, [0, 0x55])
    assert bus.write_read(0x50, [0], 256)[::128] == b"\x00\xff"
    assert rules(bus) == ["edid.read-only-write", "edid.beyond-end"]


@pytest.mark.parametrize("piece", [128, 32, 1])
def test_a_replay_finds_a_wrong_checksum_however_it_is_read(tmp_path, piece):
    def lines(data):
        return [read_line(data[n : n + piece], n) for n in range(0, 128, piece)]

    good = altered(c10=0x77)
    assert replayed(tmp_path, "edid", *lines(good), *lines(good)) == []
    bad = good[:20] + b"\x81" + good[21:]
    assert replayed(tmp_path, "edid", *lines(bad)) == ["edid.bad-checksum"]


def test_check_suggests_it_and_decode_names_the_monitor(tmp_path):
    (path := tmp_path / "capture.txt").write_text(
        read_line(altered(c8=0x10, c9=0xAC)[:127] + b"\0")
    )
    assert "try --device edid@0x50 (a monitor's EDID, by its header)" in cli("check", path).stdout
    assert [f.severity for f in check_capture(path, "edid")] == ["error"]
    said = 'maker DEL, product 0x0001, name "i2clab", prefers 1920x1080@60.00'
    assert said in cli("decode", path, "-d", "edid").stdout


def test_a_replay_knows_a_damaged_header_and_another_monitor(tmp_path):
    assert replayed(tmp_path, "edid", read_line(altered(c1=0x7F))) == ["edid.bad-header"]
    first, second = read_line(altered()), read_line(altered(c10=9))
    assert set(replayed(tmp_path, "edid", first, second)) == {"model.mismatch"}
    assert replayed(tmp_path, "edid", first, "S 50W- P", second, "S 30W- P") == []


def test_a_replay_holds_a_monitor_to_a_file(tmp_path):
    (path := tmp_path / "e.bin").write_bytes(altered())
    assert replayed(tmp_path, f"edid,file={path}", read_line(altered())) == []
    assert "model.mismatch" in replayed(tmp_path, f"edid,file={path}", read_line(altered(c10=9)))


def test_a_damaged_file_is_served_with_only_a_note(tmp_path):
    (path := tmp_path / "e.bin").write_bytes(data := altered()[:127] + b"\0")
    assert block(bus := Bus(EDID(file=path)), 0) == data
    assert [(f.rule, f.severity) for f in bus.findings] == [("edid.bad-checksum", "note")]


def rows(data, form, width=16):
    return "".join(form(n, data[n : n + width]) + "\n" for n in range(0, len(data), width))


DUMPS = {
    "edid-decode": lambda data: edid_decode(data=data),
    "C": lambda data: edid_decode("-o", "carray", "-", "-", data=data),
    "one line": bytes.hex,
    "xrandr": lambda data: "\tEDID:\n" + rows(data, lambda n, r: "\t\t" + r.hex()) + "\tnext: 0",
    "xxd": lambda data: rows(data, lambda n, r: f"{n:08x}: {r.hex(' ', 2)}  ab cd..."),
    "i2cdump": lambda data: (
        "     0  1  2  3  4  5  6  7  8  9  a  b  c  d  e  f    0123456789\n"
        + rows(data, lambda n, r: f"{n:02x}: {r.hex(' ')}    ..?.")
    ),
    "od": lambda data: subprocess.check_output([need("od"), "-Ax", "-tx1z"], input=data).decode(),
    "a byte a line": lambda data: rows(data, lambda n, r: f"0x{r[0]:X}", 1),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", DUMPS)
def test_hex_dumps(tmp_path, form, encoding):
    data = bytes(EDID(extensions=2).memory)
    (path := tmp_path / "e.txt").write_text(DUMPS[form](data), encoding, newline="\r\n")
    assert EDID(file=path).memory == data


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "holds 0 bytes"),
        (HEADER * 15, "holds 120 bytes"),
        (b"no dump here\n", "no bytes in hex"),
        (b"00: 00 ff\n10: 00 ff\n", "line 2 is for 0x10"),
        (b"00 ff ff\n00 ff fg\n", "line 2 has something other"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, content, said):
    (path := tmp_path / "e.bin").write_bytes(content)
    with pytest.raises(InputError, match=f"e.bin.*{said}"):
        EDID(file=path)


@pytest.mark.parametrize("name", ["saved.bin", "saved.hex"])
def test_a_captured_monitor_is_saved_and_served_again(tmp_path, name):
    (path := tmp_path / "capture.txt").write_text(read_line(data := altered(c10=0x42)))
    cli("decode", path, "-d", "edid", "--image", tmp_path / name)
    assert EDID(file=tmp_path / name).memory == data


def test_a_missing_file_is_one_line(tmp_path):
    assert "none.bin: No such file" in refusal("devices", f"edid,file={tmp_path}/none.bin")


def test_the_fuzzer_gets_an_extension_count_past_the_checksum():
    def driver(bus):
        data = b"".join(bus.write_read(0x50, [offset], 64) for offset in (0, 64))
        if data[:8] != HEADER or sum(data) % 256:
            raise OSError("bad EDID")
        return ("base", "one", "two", "three")[data[126]]

    report = str(fuzz_driver(driver, "edid", examples=0))
    assert re.search("IndexError.*\n.*EXTENSIONS of edid@0x50.*\n.*A working chip can", report)
