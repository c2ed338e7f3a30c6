"""An SFP module, held against SFF-8472 revision 12.2 and ethtool's parser."""

import os
import re
import struct
import subprocess

import pytest
from helpers import ROOT, cli, compiled, need, needs_run, rules
from replays import replayed
from talking import meaning

from i2clab import SFP, Bus, InputError, NackError, fuzz_driver

SET = {"temperature": -7.5, "vcc": 3.55, "tx_bias": "7.5mA", "tx_power": "0.6mW", "rx_power": 5e-5}


def dump(bus):
    return bus.write_read(0x50, [0], 256) + bus.write_read(0x51, [0], 256)


def read_line(address, offset, data):
    sent = data.hex(" ").upper().replace(" ", "+ ")
    return f"S {address:02X}W+ {offset:02X}+ Sr {address:02X}R+ {sent}- P"


def output(folder, lines, verb, *arguments):
    (path := folder / "capture.txt").write_text("\n".join(lines) + "\n")
    return cli(verb, path, *arguments).stdout


@pytest.fixture(scope="module")
def ethtool(tmp_path_factory):
    source = ROOT / "tests/support/module_eeprom.c"
    shim = compiled(tmp_path_factory.mktemp("ethtool"), source, "-shared", "-fPIC")

    def run(data, *arguments):
        line, loaded = [need("ethtool"), "-m", "none", *arguments], {"LD_PRELOAD": str(shim)}
        return subprocess.check_output(line, input=data, env=os.environ | loaded).decode()

    return run


@needs_run
@pytest.mark.parametrize("calibration", ["internal", "external"])
def test_ethtool_reads_back_what_was_set(ethtool, calibration):
    data = dump(bus := Bus(SFP(calibration=calibration, **SET)))
    said = dict(re.findall(r"\t(.*?) *: (.*)", ethtool(data)))
    assert (said["Vendor name"], said["Vendor PN"]) == ("i2clab", "SFP-10G-SR")
    assert (said["Transceiver type"], said["Laser wavelength"]) == (
        "10G Ethernet: 10G Base-SR",
        "850nm",
    )
    expected = {
        "Module temperature": -7.5,
        "Module voltage": 3.55,
        "Laser bias current": 7.5,
        "Laser output power": 0.6,
        "Receiver signal average optical power": 0.05,
        "Module temperature high alarm threshold": 75,
        "Laser rx power low warning threshold": 0.08,
    }
    found = {name: float(said[name].split()[0]) for name in expected}
    assert found == pytest.approx(expected, rel=1e-3)
    assert {name for name, value in said.items() if value == "On"} == {
        "Module temperature low alarm",
        "Module temperature low warning",
        "Module voltage high warning",
        "Laser rx power low warning",
    }
    assert [sum(data[a:b]) % 256 - data[b] for a, b in ((0, 63), (64, 95), (256, 351))] == [0] * 3
    assert rules(bus) == []


@needs_run
def test_ethtools_dump_is_served_with_its_readings_until_one_is_set(ethtool, tmp_path):
    data = dump(Bus(SFP(calibration="external", **SET)))
    (path := tmp_path / "module.txt").write_text(ethtool(data, "hex", "on"))
    bus = Bus(module := SFP(file=path))
    assert dump(bus) == data
    module.temperature = 25
    assert (
        bus.write_read(0x51, [96], 4)
        == struct.pack(">h", (25 * 256 + 512) * 2 // 3) + data[354:356]
    )


def test_a_file_of_another_size_is_refused(tmp_path):
    (path := tmp_path / "module.bin").write_bytes(b"\x03\x04" * 20)
    with pytest.raises(InputError, match="holds 40 bytes"):
        SFP(file=path)


@pytest.mark.parametrize(("celsius", "code"), [(125, "7D00"), (-0.004, "FFFF"), (-40, "D800")])
def test_table_9_2(celsius, code):
    assert Bus(SFP(temperature=celsius)).write_read(0x51, [96], 2) == bytes.fromhex(code)


def test_each_address_keeps_its_offset():
    bus = Bus(SFP())
    bus.write(0x50, [20])
    bus.write(0x51, [96])
    assert (bus.read(0x50, 6), bus.read(0x51, 2)) == (b"i2clab", bytes([35, 0]))
    with pytest.raises(NackError):
        Bus(SFP(calibration="none")).read(0x51, 1)


def test_status_pins_and_the_soft_disable():
    bus = Bus(module := SFP(rx_power=0, rs0=True))
    bus.write(0x51, [110, 0xFF])
    assert bus.write_read(0x51, [110], 1) == bytes([0b0101_1010])
    assert bus.write_read(0x51, [100], 4) == bytes(4)
    assert (module.laser_on, module.get_pin("RX_LOS")) == (False, True)
    bus.write(0x51, [110, 0])
    assert module.laser_on
    module.fault, module.rx_power = True, 1e-4
    module.set_pin("TX_DISABLE", True)
    assert bus.write_read(0x51, [110], 1) == bytes([0b1001_0100])
    assert module.get_pin("TX_FAULT")


def test_power_on_keeps_the_users_eeprom_and_takes_a_second_to_measure():
    bus = Bus(module := SFP())
    for write in (b"\x80hi", b"\x6e\x40", b"\x7f\x05"):
        bus.write(0x51, write)
    assert bus.write_read(0x51, [127], 3) == b"\0hi"
    module.reset()
    assert bus.write_read(0x51, [110], 1) == b"\x01"
    bus.advance(1)
    assert bus.write_read(0x51, [110], 20)[::18] == b"\0h"
    assert rules(bus) == ["sfp.too-soon"]


def test_rules():
    bus = Bus(SFP())
    bus.write(0x50, b"\x14x")
    assert bus.write_read(0x50, [20], 1) == b"i"
    for offset in (96, 96, 98, 104, 105):
        bus.write_read(0x51, [offset], 1)
    assert rules(bus) == ["sfp.read-only-write", "sfp.split-read"]


def test_readings_are_numbers():
    bus = Bus(SFP(calibration="external", **SET), explain=True)
    bus.write_read(0x51, [96], 14)
    found = {q.name: q.value for access in bus.transfers[-1].meaning for q in access.quantities}
    expected = {"temperature": -7.5, "vcc": 3.55, "tx_bias": 7.5, "tx_power": 0.6, "rx_power": 0.05}
    assert found == pytest.approx(expected, rel=1e-3)
    assert "(-13.01 dBm)" in "".join(meaning(bus))


def test_a_replay_applies_the_polynomial_only_once_it_knows_the_calibration(tmp_path):
    reading = read_line(0x51, 104, bytes([0, 10]))
    constants = read_line(0x51, 56, struct.pack(">5f", 1, 2, 3, 4, 5))
    lines = [reading, read_line(0x50, 92, b"\x58"), constants, reading]
    first, second = re.findall(r"RX_POWER = .*", output(tmp_path, lines, "decode", "-d", "sfp"))
    assert first.endswith("if calibrated internally")
    assert second == "RX_POWER = 0x000A, 1.2345 mW (0.91 dBm)"


@pytest.mark.parametrize("cell", [30, 70, 258])
def test_a_replay_finds_each_wrong_checksum(tmp_path, cell):
    data = bytearray(dump(Bus(SFP())))

    def lines():
        return read_line(0x50, 0, data[:96]), read_line(0x51, 0, data[256:384])

    assert replayed(tmp_path, "sfp", *lines(), read_line(0x51, 96, b"\x20\x01")) == []
    data[cell] ^= 1
    assert replayed(tmp_path, "sfp", *lines()) == ["sfp.bad-checksum"]


def test_check_names_it_at_both_addresses(tmp_path):
    data = dump(Bus(SFP()))
    lines = [read_line(0x50, 0, data[:64]), read_line(0x51, 96, data[352:362])]
    assert output(tmp_path, lines, "check").count("try --device sfp@0x50") == 2
    assert output(tmp_path, lines, "check", "-d", "sfp").count("; sfp\n") == 2
    raw_counts = read_line(0x51, 0, dump(Bus(SFP(calibration="external")))[256:])
    assert "try --device sfp@0x50" in output(tmp_path, [raw_counts], "check")


def test_an_xfp_has_its_own_map_and_a_qsfp_is_left_alone(tmp_path):
    data = bytearray(256)
    data[0], data[96], data[127], data[128], data[148:152] = 6, 30, 1, 6, b"ACME"
    data[191] = sum(data[128:191]) % 256
    lines = ["S 50R+ 06- P", *(read_line(0x50, n, data[n : n + 1]) for n in range(1, 256))]
    assert replayed(tmp_path, "sfp", *lines) == []
    said = output(tmp_path, lines, "decode", "-d", "sfp")
    assert 'VENDOR = "ACME"' in said
    assert "TEMPERATURE = 0x1E00, 30.00 °C" in said
    assert replayed(tmp_path, "sfp", read_line(0x50, 0, b"\x11" * 128)) == ["sfp.other-standard"]


def test_the_fuzzer_gets_a_bit_rate_past_the_checksum():
    def driver(bus):
        data = bus.write_read(0x50, [0], 64)
        if sum(data[:63]) % 256 != data[63]:
            raise OSError("bad checksum")
        return 10_000 / data[12]

    assert "BIT_RATE of sfp@0x50 reads 00" in str(fuzz_driver(driver, "sfp", examples=0))
