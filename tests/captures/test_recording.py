import errno
import sys
from contextlib import closing, suppress

import pytest
from helpers import cli, needs_run, play, sigrok_decode, wire

from i2clab import (
    ADS1115,
    CAT3649,
    CAT9532,
    EEPROM,
    NCP5623,
    PWM,
    Bus,
    Device,
    InputError,
    NackError,
    WireBus,
    read_capture,
    save_capture,
)
from i2clab.captures.recording import Recorder
from i2clab.captures.signals import spool, waveform


class Slow(Device):
    def on_start(self, address, read):
        self.stretch(33e-6)
        return True

    def on_read(self):
        self.stretch(50e-6)
        return 0x42


EXPECTED = [
    "S 60W+ 12+ 00+ 4D+ 4B+ P",
    "S 60W+ 13+ Sr 60R+ 4D+ 4B- P",
    "S 38W+ 3F+ P",
    "S 11W- P",
    "S 20W+ 01+ Sr 20R+ 42+ 42- P",
    "S 50W+ P",
]


def run(level, speed=400_000):
    bus = level(CAT9532(), NCP5623(), EEPROM(), Slow(0x20), speed=speed)
    bus.write(0x60, b"\x12\x00\x4d\x4b")
    bus.write_read(0x60, b"\x13", 2)
    bus.advance(0.01)
    bus.write(0x38, b"\x3f")
    with suppress(NackError):
        bus.write(0x11, b"\x00")
    bus.write_read(0x20, b"\x01", 2)
    bus.write(0x50, b"")
    return bus


@pytest.mark.parametrize("level", [Bus, WireBus])
@pytest.mark.parametrize("name", ["run.sr", "run.vcd"])
@pytest.mark.parametrize("speed", [10_000, 333_000, 400_000])
def test_sigrok_decodes_a_saved_run_to_the_same_bytes(tmp_path, level, name, speed):
    bus = run(level, speed)
    save_capture(bus, tmp_path / name)
    assert sigrok_decode(tmp_path / name) == wire(bus) == EXPECTED
    assert wire(read_capture(tmp_path / name)) == EXPECTED


@pytest.mark.parametrize("level", [Bus, WireBus])
def test_a_vcd_keeps_times_cut_bytes_and_an_open_transfer(tmp_path, level):
    bus = run(level)
    bus.speed = 100_000
    lines = ["S 60W+ ~101 Sr ~1 Sr 60W+ 06+ P", "S P", "S 60W+ 06+ ~11"]
    play(bus, *lines)
    save_capture(bus, tmp_path / "run.vcd")
    read = list(read_capture(tmp_path / "run.vcd"))
    assert wire(read) == EXPECTED + lines
    for ours, theirs in zip(bus.transfers, read, strict=False):
        assert [(m.start_ns, *m.ends) for m in ours.messages] == [
            (m.start_ns, *m.ends) for m in theirs.messages
        ]


@pytest.mark.parametrize("name", ["run.sr", "run.vcd"])
def test_a_run_with_no_traffic(tmp_path, name):
    save_capture(Bus(), tmp_path / name)
    assert wire(read_capture(tmp_path / name)) == []


def test_a_shortened_log_is_not_saved_in_silence(tmp_path):
    bus = Bus(CAT9532(), log_limit=1)
    play(bus, "S 60W+ 06+ P", "S 60W+ 07+ P")
    with pytest.warns(UserWarning, match="log_limit"):
        save_capture(bus, tmp_path / "run.sr")


def test_a_failed_save_keeps_the_old_file(tmp_path):
    bus = run(Bus)
    bus.advance(86_400)
    (tmp_path / "run.sr").write_text("old")
    for name, words in (("run.sr", r"as \.vcd"), ("run.txt", r"\.sr or"), ("no/a.sr", "folder")):
        with pytest.raises(InputError, match=words):
            save_capture(bus, tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def vcd_changes(path, name):
    """A signal's values, each after its time in ticks."""
    header, body = path.read_text().split("$enddefinitions $end\n")
    code = next(row.split()[3] for row in header.splitlines() if f" {name} " in row)
    changes = []
    for row in body.splitlines():
        if row.startswith("#"):
            tick = int(row[1:])
        elif row.endswith(code):
            changes.append((tick, float(row.removeprefix("r").removesuffix(code))))
    return changes


@pytest.mark.parametrize("name", ["run.sr", "run.vcd"])
def test_a_recorder_keeps_far_more_than_the_log(tmp_path, name):
    bus = Bus(CAT9532(), log_limit=1)
    values = [number * 7 % 256 for number in range(1500)]
    with closing(Recorder(bus, tmp_path / name)) as recorder:
        recorder.follow()
        for value in values:
            bus.write(0x60, bytes([3, value]))
        recorder.save(tmp_path / name)
    assert sigrok_decode(tmp_path / name) == [f"S 60W+ 03+ {value:02X}+ P" for value in values]
    assert not recorder.notes and [path.name for path in tmp_path.iterdir()] == [name]


def test_long_pin_histories_keep_every_edge_and_voltage(tmp_path):
    bus = Bus(dimmed := CAT3649(), adc := ADS1115())
    dimmed.set_pin("PWM", False)
    bus.advance(0.001)
    dimmed.set_pin("PWM", PWM(1000, 0.25))
    for step in range(1, 10_001):
        adc.set_pin("AIN0", step / 4000)
        bus.advance(0.001)
    dimmed.set_pin("PWM", False)
    save_capture(bus, path := tmp_path / "run.vcd")
    assert "$timescale 10 us $end" in path.read_text()
    cycles = range(1, 10_001)
    pulses = [edge for n in cycles for edge in ((100 * n, 1), (100 * n + 25, 0))]
    assert vcd_changes(path, "cat3649.PWM")[1:] == pulses
    assert vcd_changes(path, "ads1115.AIN0")[1:] == [(100 * n, n / 4000) for n in cycles]


@pytest.mark.parametrize("name", ["run.sr", "run.vcd"])
def test_a_pin_that_is_too_fast_is_left_out_with_a_note(tmp_path, name):
    bus = Bus(CAT9532(), dimmed := CAT3649())
    bus.write(0x60, b"\x06\x01")
    dimmed.set_pin("ADIM", True)
    dimmed.set_pin("PWM", PWM(20e6, 0.5))
    bus.advance(1)
    with pytest.warns(UserWarning, match="leaves out cat3649.PWM, which is too fast"):
        save_capture(bus, tmp_path / name)
    assert wire(read_capture(tmp_path / name)) == ["S 60W+ 06+ 01+ P"]
    content = (tmp_path / name).read_bytes()
    assert name == "run.sr" or (b"cat3649.ADIM" in content and b"cat3649.PWM" not in content)


def test_pins_beyond_the_64th_signal_are_left_out_with_a_note(tmp_path):
    bus = Bus(*(chips := [CAT3649() for _ in range(63)]), CAT9532())
    for chip in chips:
        chip.set_pin("ADIM", True)
    bus.write(0x60, b"\x06\x01")
    with pytest.warns(UserWarning, match="leaves out cat3649_63.ADIM, as it holds 64"):
        save_capture(bus, tmp_path / "run.sr")
    assert wire(read_capture(tmp_path / "run.sr")) == ["S 60W+ 06+ 01+ P"]


def test_a_disk_that_fills_up_does_not_end_the_run(tmp_path, monkeypatch):
    def refuse(self, block):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(spool.Spool, "add", refuse)
    bus = Bus(CAT9532())
    with closing(Recorder(bus, tmp_path / "run.sr")) as recorder:
        recorder.follow()
        for _ in range(spool.BLOCK // 20):
            bus.write(0x60, b"\x06\x01")
        monkeypatch.undo()
        with pytest.raises(InputError, match=r"run\.sr: No space left"):
            recorder.save(tmp_path / "run.sr")
    assert not list(tmp_path.iterdir())


@needs_run
def test_a_failed_save_hides_neither_the_findings_nor_the_screenshot(tmp_path):
    (tmp_path / "gone").mkdir()
    program = "import os, smbus2; smbus2.SMBus(1).write_byte(0x60, 0x0A); os.rmdir('gone')"
    options = ["-d", "cat9532", "-d", "ssd1306", "--record", "gone/a.sr", "--screenshot", "a.png"]
    done = cli("run", *options, "--", sys.executable, "-c", program, cwd=tmp_path)
    assert done.returncode == 2 and "cat9532.reserved-pointer" in done.stderr
    assert done.stderr.splitlines()[-1].startswith("i2clab: gone/a.sr: its folder does not exist")
    assert (tmp_path / "a.png").exists()


def test_a_waveform_has_every_edge(tmp_path):
    """A START, nine clocks and a STOP, with 0x60W as 1100 0000 and an ACK."""
    bus = Bus(CAT9532())
    bus.write(0x60, b"")
    with closing(waveform.Waveform(str(tmp_path))) as drawn:
        drawn.add(bus.transfers[0])
        drawn.finish()
        scl, sda = ([time for block in line for time in block] for line in (drawn.scl, drawn.sda))
    assert (len(scl), len(sda)) == (2 + 2 * 9, 4)
