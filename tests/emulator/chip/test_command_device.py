"""`CommandDevice`. The checksums are the examples in Sensirion's and Melexis's datasheets."""

from contextlib import suppress

import pytest
from construct import BitsInteger, BitStruct, Int16ub, Int16ul, Padding, Struct
from helpers import rules

from i2clab import (
    PEC,
    Bus,
    Command,
    CommandDevice,
    Crc8,
    Field,
    NackError,
    Option,
    check_capture,
    fuzz_chip,
)
from i2clab.emulator.traffic.closing import ClosingReport
from i2clab.protocols.commands import Setting
from i2clab.protocols.errors import DeclarationError

HEAT = Struct("heat" / Field(Int16ub, unit="°C", value=lambda n: n / 1000))


class Sensor(CommandDevice):
    checksum = Crc8(0x31, 0xFF, every=2)
    commands = (
        Command("POLL", "24 00", reply=HEAT, time=0.01),
        Command("HOLD", "2C 06", reply=HEAT, time=0.01, busy="stretch"),
        Command("LIMIT", "61 1D", takes=Int16ub),
    )
    heat = Option(48.879, "what it measures", unit="°C", low=0, high=65)
    limit = 0

    def on_command(self, command, fields):
        self.limit = fields.get("value", self.limit)


def test_it_refuses_its_address_until_the_reply_is_there():
    bus = Bus(Sensor(0x44))
    bus.write(0x44, b"\x24\x00")
    with pytest.raises(NackError):
        bus.read(0x44, 3)
    bus.advance(0.01)
    assert bus.read(0x44, 3) == b"\xbe\xef\x92"
    with pytest.raises(NackError):
        bus.read(0x44, 3)


def test_it_stretches_the_clock():
    bus = Bus(Sensor(0x44))
    assert bus.write_read(0x44, b"\x2c\x06", 3) == b"\xbe\xef\x92"
    assert 0.01 < bus.now_ns / 1e9 < 0.011


@pytest.mark.parametrize(
    ("data", "limit", "found"),
    [
        ("611D BEEF92", 0xBEEF, []),
        ("611D BEEF93", 0, ["sensor.bad-checksum"]),
        ("611D BEEF", 0, ["sensor.incomplete-command"]),
        ("61", 0, ["sensor.incomplete-command"]),
        ("6100", 0, ["sensor.unknown-command"]),
        ("611D BEEF92 00", 0xBEEF, ["sensor.extra-bytes"]),
    ],
)
def test_what_a_write_must_be(data, limit, found):
    bus = Bus(chip := Sensor(0x44))
    bus.start()
    for byte in b"\x88" + bytes.fromhex(data):
        bus.send(byte)
    bus.stop()
    assert (chip.limit, [r for r in rules(bus) if r.startswith("sensor")]) == (limit, found)


def test_a_pec_covers_the_whole_transfer():
    class Thermometer(CommandDevice):
        checksum = PEC
        commands = (Command("OBJECT", 0x07, reply=Int16ul),)
        value = 0x3AD2

    assert Bus(Thermometer(0x5A)).write_read(0x5A, b"\x07", 3) == b"\xd2\x3a\x30"


@pytest.mark.parametrize(("checksum", "found"), [("81", []), ("80", ["model.mismatch"])])
def test_a_replay_takes_the_data_and_checks_its_checksum(tmp_path, checksum, found):
    (tmp_path / "t.txt").write_text(f"S 44W+ 24+ 00+ P\nS 44R- P\nS 44R+ 00+ 00+ {checksum}- P\n")
    findings = check_capture(tmp_path / "t.txt", Sensor(0x44))
    assert [f.rule for f in findings if f.severity == "error"] == found


def test_polling_gives_no_finding():
    report = ClosingReport(bus := Bus(Sensor(0x44), explain=True))
    bus.write(0x44, b"\x24\x00")
    for _ in range(20):
        with pytest.raises(NackError):
            bus.read(0x44, 3)
    assert "not ready: busy with POLL" in str(bus.transfers[-1].meaning[0])
    assert report.groups() == []


GAIN = Setting("GAIN", BitStruct(Padding(4), "gain" / BitsInteger(4)), reset=0x31)


class Amplifier(CommandDevice):
    acknowledges_all = True
    commands = (
        Command("SET_GAIN", 0x10, takes=GAIN),
        Command("GET_GAIN", 0x10, reply=GAIN),
        Command("CHANNEL", 0x40, low_bits=3),
        Command("SAVE", 0x50, time=0.001),
        Command("NOW", None, reply="channel" / Int16ub),
    )
    channel = 0

    def on_command(self, command, fields):
        self.channel = fields.get("value", self.channel)


def test_a_setting_is_kept_and_shares_its_code():
    bus = Bus(chip := Amplifier(0x44))
    assert bus.write_read(0x44, b"\x10", 1) == b"\x31"
    bus.write(0x44, b"\x10\x05")
    assert bus.write_read(0x44, b"\x10", 1) == b"\x35"
    assert (chip.snapshot(), rules(bus)) == ({"GAIN": 0x35}, ["amplifier.reserved-bits"])
    chip.reset()
    assert chip.settings == {"GAIN": 0x31}


def test_a_code_carries_bits_after_a_stray_byte():
    bus = Bus(Amplifier(0x44))
    assert bus.write_read(0x44, b"\x00\x45", 2) == b"\x00\x05"
    assert rules(bus) == ["amplifier.unknown-command"]


@pytest.mark.parametrize(
    ("traffic", "found"),
    [
        ("10+ Sr 44R+ 02- P\nS 44W+ 10+ 07+ P\nS 44W+ 10+ Sr 44R+ 07- P", []),
        ("10+ Sr 44R+ 02- P\nS 44W+ 10+ Sr 44R+ 03- P", ["model.mismatch"]),
        ("50+ P\nS 44W- P\nS 44W- P\nS 44W+ 41+ P", []),
        ("41+ P\nS 44W- P", ["model.mismatch"]),
    ],
)
def test_a_replay_learns_settings_and_lets_work_take_longer(tmp_path, traffic, found):
    (tmp_path / "t.txt").write_text(f"S 44W+ {traffic}\n")
    assert rules(check_capture(tmp_path / "t.txt", Amplifier(0x44))) == found


@pytest.mark.parametrize("settings", [{"code": None}, {"code": 0x41, "low_bits": 3}])
def test_a_bad_code_is_refused(settings):
    with pytest.raises(DeclarationError, match="BAD"):
        Command("BAD", **settings)


@pytest.mark.parametrize("chip", [Sensor, Amplifier])
def test_any_traffic_leaves_it_whole(chip):
    assert fuzz_chip(chip, examples=40) is None


class Slow(CommandDevice):
    addresses = (0x40,)
    commands = (Command("RESET", 0xFE, time=0.005, wait=0.015), Command("NOTHING", 0x00))


@pytest.mark.parametrize(
    ("pauses", "found"), [([0.01], ["slow.no-wait"]), ([0.015], []), ([0.002, 0.004], [])]
)
def test_a_commands_wait_may_be_cut_short_only_by_polling(pauses, found):
    (bus := Bus(Slow())).write(0x40, b"\xfe")
    for pause in pauses:
        bus.advance(pause)
        with suppress(NackError):
            bus.write(0x40, b"\x00")
    assert (str(bus.transfers[-1]), rules(bus)) == ("S 40W+ 00+ P", found)
