"""`i2clab learn`. Each capture here is written out by hand, or recorded from another model."""

from importlib import import_module

import pytest
from helpers import cli, refusal, rules

from i2clab import (
    EEPROM,
    Bus,
    CircuitPythonI2C,
    NackError,
    device,
    emulate,
    fuzz_driver,
    save_capture,
)
from i2clab.emulator.chip.derived.playback import expand, shorten

DUMP = """No size specified (using byte-data access)
I will probe file /dev/i2c-1, address 0x68, mode byte
     0  1  2  3  4  5  6  7  8  9  a  b  c  d  e  f    0123456789abcdef
00: 00 7e 9e 35 XX bc 51 00 00 55 f2 55 aa 00 00 b6    .~?5X?Q..U?U?..?
70:                68 01                                    h?
"""


@pytest.fixture
def learned(tmp_path):
    def learn(capture, *options):
        if isinstance(capture, str):
            lines = capture if "i2c-1" in capture else capture.replace("; ", "\n")
            (capture := tmp_path / "capture.txt").write_text(lines + "\n")
        done = cli("learn", capture, "--out", out := tmp_path / "chip.py", *options)
        assert done.returncode == 0, done.stderr
        return Bus(device(str(out))), out.read_text()

    return learn


def test_constants_read_backs_self_clearing_bits_and_played_values(learned):
    bus, text = learned(
        "S 40W+ D0+ Sr 40R+ 60- P; S 40W+ 10+ 83+ P; S 40W+ 10+ Sr 40R+ 03- P; "
        "S 40W+ 20+ Sr 40R+ 01+ 02+ 03- P; S 40W+ 20+ Sr 40R+ 01+ 05+ 06- P; "
        "S 40W+ 21+ Sr 40R+ 07- P; S 40W+ D0+ Sr 40R+ 60- P"
    )
    bus.write(0x40, b"\x10\xc5")
    asked = [(0x10, 1), (0xD0, 1), (0x20, 3), (0x20, 3), (0x20, 3)]
    answers = [bus.write_read(0x40, [pointer], size).hex() for pointer, size in asked]
    assert (answers, rules(bus)) == (["45", "60", "010203", "010506", "010706"], [])
    assert "Guess: the bits 0x80 clear themselves" in text
    assert "Never shown: the registers 0x00 to 0x0F" in text
    bus.write_read(0x40, b"\x55", 1)
    assert rules(bus) == ["chip40.unseen-register"]


def test_words_that_do_not_overlap(learned):
    bus, _ = learned(
        "S 48W+ 01+ 85+ 83+ P; S 48W+ 02+ 12+ 34+ P; S 48W+ 01+ Sr 48R+ 85+ 83- P; "
        "S 48W+ 00+ Sr 48R+ 11+ 22- P"
    )
    bus.write(0x48, b"\x01\xaa\xbb")
    assert [bus.write_read(0x48, [n], 2).hex() for n in (0, 1)] == ["1122", "aabb"]


def test_an_eeprom_with_its_pointer_and_busy_time(learned, tmp_path):
    real = Bus(EEPROM("24c32"))
    real.write(0x50, b"\x01\x20hello")
    while True:
        try:
            real.write_read(0x50, b"\x01\x20", 5)
            break
        except NackError:
            real.advance(0.001)
    save_capture(real, tmp_path / "eeprom.vcd")
    bus, _ = learned(tmp_path / "eeprom.vcd")
    bus.write(0x50, b"\x01\x21ipp")
    with pytest.raises(NackError):
        bus.read(0x50, 1)
    bus.advance(0.006)
    assert bus.write_read(0x50, b"\x01\x21", 3) == b"ipp"


def test_a_command_chip_with_checksums(learned):
    bus, text = learned(
        "S 44W+ 30+ A2+ P; S 44W+ 24+ 00+ P; S 44R- P; S 44R+ BE+ EF+ 92+ 00+ 00+ 81- P",
        "--name=Damp",
    )
    bus.write(0x44, b"\x24\x00")
    with pytest.raises(NackError):
        bus.read(0x44, 6)
    assert bus.read(0x44, 6).hex() == "beef92000081"
    assert "class Damp(LearnedCommands)" in text and "Crc8(0x31, 0xFF, 2)" in text


def test_refusals_with_no_cause_are_played(learned):
    bus, _ = learned("S 40W- P; S 40W+ 01+ 02- P; S 40W+ 01+ 02+ P")
    for index in (None, 1):
        with pytest.raises(NackError) as raised:
            bus.write(0x40, b"\1\2")
        assert raised.value.index == index
    bus.write(0x40, b"\1\2")


def test_an_i2cdump(learned):
    bus, text = learned(DUMP)
    assert bus.write_read(0x68, b"\x01", 3) + bus.write_read(0x68, b"\x75", 2) == b"~\x9e5h\1"
    assert "0x04, 0x10 to 0x74" in text


def test_a_files_name_stays_text(learned, tmp_path):
    (capture := tmp_path / 'a"""\nraise SystemExit\r.txt').write_text("S 40W+ 01+ 02+ P\n")
    assert "\nraise" not in learned(capture)[1]


def test_each_chip_gets_a_class(tmp_path):
    (tmp_path / "c.txt").write_text("S 40W+ 01+ 02+ P\nS 41W- P\nS 42R+ 07- P\n")
    lines = cli("learn", "c.txt", "--out", "two.py", cwd=tmp_path).stdout.splitlines()
    assert [line.split()[1] for line in lines[:2]] == ["two.py:Chip40", "two.py:Chip42"]
    assert "2 of 2 transfers" in lines[2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--out=mine.py"], "give --overwrite"),
        (["--out=new.txt"], "end its name with .py"),
        (["--out=new.py", "--name=my chip"], "like MyChip"),
        (["--out=new.py", "--address=0x41"], "use 0x40"),
        (["--out=new.py", "--address=0x80"], "7-bit address 0x40"),
    ],
)
def test_bad_input_changes_nothing(tmp_path, options, cause):
    (tmp_path / "c.txt").write_text("S 40W+ 01+ 02+ P\n")
    (tmp_path / "mine.py").write_text("mine")
    assert cause in refusal("learn", "c.txt", *options, cwd=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["c.txt", "mine.py"]
    assert (tmp_path / "mine.py").read_text() == "mine"


def test_a_tape_is_short_and_plays_the_same():
    words = list("aaabcbcbcdee")
    assert shorten(words) == ["a*3", "b,c*3", "d", "e"]
    assert list(expand("a*3 b,c*3 d e")) == words[:-1]


def bme280(i2c):
    sensor = import_module("adafruit_bme280.basic").Adafruit_BME280_I2C(i2c, 0x76)
    return sensor.temperature, sensor.pressure, sensor.humidity


def sht31(i2c):
    return (import_module("adafruit_sht31d").SHT31D(i2c).temperature,)


def mpu6050(i2c):
    sensor = import_module("adafruit_mpu6050").MPU6050(i2c)
    return sensor.temperature, sensor.acceleration


@pytest.mark.parametrize("driver", [bme280, sht31, mpu6050])
def test_a_published_driver_reads_the_same_on_the_learned_chip(learned, tmp_path, driver):
    def scenario(bus):
        with emulate(bus):
            return driver(CircuitPythonI2C(bus))

    reading = scenario(real := Bus(device(f"{driver.__name__},temperature=31")))
    save_capture(real, tmp_path / "run.sr")
    assert scenario(learned(tmp_path / "run.sr")[0]) == reading
    assert reading[0] == pytest.approx(31, abs=0.01)
    report = fuzz_driver(scenario, str(tmp_path / "chip.py"), faults=["stall@0.0"])
    assert any(bug.verdict == "hang" for bug in report.bugs) == (driver is not sht31)


def test_one_byte_before_each_read_is_the_pointer(learned):
    """Two-byte writes alone could be 16-bit pointers, as in an EEPROM."""
    import adafruit_bmp280

    bus = Bus(device("bmp280@0x77"))
    with emulate(bus):
        sensor = adafruit_bmp280.Adafruit_BMP280_I2C(CircuitPythonI2C(bus))
        for _ in range(6):
            assert sensor.pressure
    twin, _ = learned("; ".join(map(str, bus.transfers)))
    assert twin.write_read(0x77, b"\xd0", 1) == b"\x58"
    assert rules(twin) == []
