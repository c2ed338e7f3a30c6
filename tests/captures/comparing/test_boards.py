"""``diff`` on boards with PECs and multiplexers, and on logs."""

import pytest
from smbus_traffic import Traffic

from i2clab import diff_captures
from i2clab.protocols.checksums import PEC


def diff(folder, good, bad, *devices):
    for name, lines in (("good", good), ("bad", bad)):
        (folder / name).write_text("".join(f"{line}\n" for line in lines))
    return diff_captures(folder / "good", folder / "bad", *devices)


def with_pecs(config=0, degrees=(20, 21, 22, 23), wrong=None):
    lines = [f"S 48W+ 01+ {config:02X}+ {PEC.of(bytes([0x90, 1, config])):02X}+ P"]
    for number, high in enumerate(degrees):
        pec = PEC.of(bytes([0x90, 0, 0x91, high, 0])) ^ (number == wrong)
        lines.append(f"S 48W+ 00+ Sr 48R+ {high:02X}+ 00+ {pec:02X}- P")
    return lines


def test_a_pec_is_no_value_of_a_register(tmp_path):
    (found,) = diff(tmp_path, with_pecs(), with_pecs(config=2), "lm75").differences
    assert found.message.startswith("CONFIG is set to 0x00 in good and 0x02 in bad")
    assert not diff(tmp_path, with_pecs(), with_pecs(degrees=(30, 31)), "lm75").differences


def test_a_wrong_pec_is_a_difference(tmp_path):
    (found,) = diff(tmp_path, with_pecs(), with_pecs(wrong=2), "lm75").differences
    assert "a read with a wrong PEC" in found.message


def two_kinds(config):
    tmp117 = ["S 70W+ 01+ P", "S 48W+ 0F+ Sr 48R+ 01+ 17- P", "S 48W+ 00+ Sr 48R+ 0C+ 80- P"]
    ads1115 = ["S 70W+ 02+ P", f"S 48W+ 01+ {config}+ 83+ P", "S 48W+ 00+ Sr 48R+ 12+ 34- P"]
    return (tmp117 + ads1115) * 3


def test_one_channels_chip_does_not_name_anothers_registers(tmp_path):
    (found,) = diff(tmp_path, two_kinds("C3"), two_kinds("C5")).differences
    assert found.chip.endswith("0x48/0x70:1")
    assert "tmp117" not in found.chip


def test_a_read_that_a_log_keeps_from_the_model_is_still_the_same_read(tmp_path):
    """On an AVR, I2Cdevlib reads 40 bytes as 32 and 8, both from the same register."""
    log = [
        "I2C (0x68) reading 1 bytes from 0x75...68. Done (1 read).",
        f"I2C (0x68) reading 40 bytes from 0x3B...{' '.join('0' * 40)}. Done (40 read).",
        "I2C (0x68) reading 1 bytes from 0x75...68. Done (1 read).",
    ]
    wire = []
    for pointer, data in (("75", ["68"]), ("3B", ["00"] * 32), ("3B", ["00"] * 8), ("75", ["68"])):
        wire += [f"S 68W+ {pointer}+ P", f"S 68R+ {'+ '.join(data)}- P"]
    assert not diff(tmp_path, wire, log, "mpu6050").differences


@pytest.mark.parametrize("table", ["address,name\n0x00,TEMP\n", "address,name,access\n9,MODE,rw\n"])
def test_what_a_table_leaves_open_may_be_a_reading(tmp_path, table):
    (path := tmp_path / "map.csv").write_text(table)
    good, bad = ([f"S 48W+ 00+ Sr 48R+ {reading}- P"] for reading in (19, 25))
    assert not diff(tmp_path, good, bad, f"{path}@0x48").differences


def test_a_tables_setting_must_read_the_same(tmp_path):
    (path := tmp_path / "map.csv").write_text("address,name,access\n0,MODE,rw\n")
    good, bad = ([f"S 48W+ 00+ Sr 48R+ {mode}- P"] for mode in (19, 25))
    (found,) = diff(tmp_path, good, bad, f"{path}@0x48").differences
    assert (found.kind, found.register) == ("read-back", "MODE")


@pytest.mark.parametrize("devices", [(), ("mlx90614",)])
def test_a_log_with_no_stops_is_read_as_its_chip_needs(tmp_path, devices):
    wire, log = [], []
    for low in range(4):
        reply = bytes([low, 0x3A, PEC.of(bytes([0xB4, 7, 0xB5, low, 0x3A]))])
        wire.append(f"S 5AW+ 07+ Sr 5AR+ {'+ '.join(reply.hex(' ').upper().split())}- P")
        log += [
            "[VV][i2c.idf:205]: 0x5A TX 07",
            f"[VV][i2c.idf:181]: 0x5A RX {reply.hex().upper()}",
        ]
    assert not diff(tmp_path, wire, log, *devices).differences


@pytest.mark.parametrize(("chip", "address", "command"), [("sbs", 0x0B, 9), ("mlx90614", 0x5A, 7)])
def test_a_wrong_pec_that_the_model_finds_is_the_same_difference(tmp_path, chip, address, command):
    good = [Traffic(address, True).read(f"{command:02X}", f"0{n}3A") for n in range(5)]
    bad = [*good[:2], good[2][: -len("00- P")] + "00- P", *good[3:]]
    (found,) = diff(tmp_path, good, bad, chip).differences
    assert "a read with a wrong PEC" in found.message


@pytest.mark.parametrize("wrong", range(2, 8))
@pytest.mark.parametrize("in_bad", [True, False])
def test_a_wrong_pec_in_a_loop_of_several_reads_is_one_difference(tmp_path, wrong, in_bad):
    def reads(wrong):
        for number, pointer in enumerate([0, 3] * 4):
            pec = PEC.of(bytes([0x90, pointer, 0x91, 0x50, 0])) ^ (number == wrong)
            yield f"S 48W+ {pointer:02X}+ Sr 48R+ 50+ 00+ {pec:02X}- P"

    sides = [[*with_pecs()[:1], *reads(number)] for number in (None, wrong)]
    (found,) = diff(tmp_path, *(sides if in_bad else sides[::-1]), "lm75").differences
    assert "a read with a wrong PEC" in found.message
