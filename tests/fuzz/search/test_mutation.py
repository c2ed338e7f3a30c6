"""Mutation follows coverage and comparisons to code that edge values do not reach."""

import struct
import zlib

import pytest

from i2clab import fuzz_driver
from i2clab.fuzz import campaign
from i2clab.fuzz.search.phases import RandomExamples
from i2clab.fuzz.targets.firmware import FirmwareTarget


@pytest.fixture(autouse=True)
def without_random_examples(monkeypatch):
    """They only take time here."""
    others = [phase for phase in campaign.PHASES if phase is not RandomExamples]
    monkeypatch.setattr(campaign, "PHASES", others)


def search(scenario, chip="24c02", **settings):
    return fuzz_driver(scenario, chip, **{"examples": 100, "timeout": 0.3} | settings)


def stored(report):
    """What the EEPROM holds in the one bug's run, which reads it from cell 0 in one transfer."""
    (bug,) = report.bugs
    assert (bug.verdict, bug.severity) == ("crash", "error")
    return bytes.fromhex("".join(word[:2] for word in bug.traffic[0].split()[5:-1]))


def magic_word(bus):
    header = bus.write_read(0x50, [0], 4)
    if int.from_bytes(header[:2], "big") != 0xC0DE:
        return "defaults"
    return header[3] / header[2]


def test_behind_a_magic_word():
    report = search(magic_word)
    assert stored(report) == b"\xc0\xde\x00\xff"
    assert report.complete and 0 < report.coverage()["mutations"] < 400
    assert not report.as_dict()["not_checked"][1:]
    assert not search(magic_word, examples=0).bugs


CHECKSUMS = {
    "sum": lambda data: bytes([sum(data) & 0xFF]),
    "crc32": lambda data: zlib.crc32(data).to_bytes(4, "little"),
}


@pytest.mark.parametrize("name", CHECKSUMS)
def test_behind_a_magic_word_and_the_drivers_own_checksum(name):
    checksum = CHECKSUMS[name]

    def scenario(bus):
        record = bus.write_read(0x50, [0], 7 + len(checksum(b"")))
        magic, version, count = struct.unpack_from("<4sBH", record)
        if magic != b"CONF" or checksum(record[:7]) != record[7:]:
            return "defaults"
        if version == 7:
            return 1000 // count
        return 0

    record = stored(search(scenario))
    assert record == b"CONF\x07\x00\x00" + checksum(record[:7])


def test_a_reply_that_only_a_find_reaches():
    def scenario(bus):
        if bus.write_read(0x29, [1], 1)[0] >> 2 & 0xF == 0xB:
            while bus.write_read(0x29, [2], 1)[0]:
                pass

    (bug,) = search(scenario, "generic@0x29").bugs
    first, second = bug.case.replies
    assert (bug.verdict, first.data[0] >> 2 & 0xF, second.lasting) == ("hang", 0xB, True)


def test_edge_values_behind_a_checksum_that_the_model_does_not_know():
    def scenario(bus):
        high, low, check = bus.write_read(0x29, [1], 3)
        if (high + low + check) & 0xFF != 0xA5:
            raise OSError("bad checksum")
        return "abc"[high >> 6]

    (bug,) = search(scenario, "generic@0x29,start_0x03=0xA5").bugs
    assert (bug.severity, "IndexError" in bug.message) == ("error", True)


def test_a_seed_gives_one_result_whatever_the_jobs():
    one, other = (search(magic_word, examples=20, seed=3, jobs=jobs) for jobs in (1, 2))
    assert one.bugs and one.as_dict() == other.as_dict()


def test_one_shard_mutates_and_a_limit_that_is_reached_is_named():
    shards = [search(magic_word, examples=20, shard=(index, 2)) for index in range(2)]
    assert [bool(report.coverage()["mutations"]) for report in shards] == [True, False]
    assert "the mutations ran out" in str(search(magic_word, examples=1))


def test_set_up_that_makes_transfers_does_not_confuse_it():
    def scenario(bus):
        for _ in range(3):
            bus.write_read(0x50, [9], 1)
        return lambda: (magic_word(bus), bus.write_read(0x50, [8], 1))

    assert stored(search(scenario)) == b"\xc0\xde\x00\xff"


TRUSTS_A_LENGTH = """
static __attribute__((noinline)) void load_name(void) {
    uint8_t cell = 0, header[3], name[8];
    if (i2c_transfer(0x50, &cell, 1, header, sizeof header) != OK) return;
    if ((header[0] << 8 | header[1]) != 0xC0DE || header[2] == 0) return;
    cell = sizeof header;
    if (i2c_transfer(0x50, &cell, 1, name, header[2]) == OK) print_hex(name, sizeof name);
}

int main(void) {
    i2c_init(400000);
    load_name();
    for (;;) delay_ms(10);
}"""


def test_firmware_that_trusts_a_stored_length_behind_a_magic_word(arm):
    path = arm.file(TRUSTS_A_LENGTH, "f411", "")
    report = fuzz_driver(FirmwareTarget(str(path), seconds=0.05, timeout=0.2), "24c02", examples=8)
    assert stored(report)[:2] == b"\xc0\xde"
