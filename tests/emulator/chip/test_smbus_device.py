"""The SMBus base: each protocol with and without a PEC, on a bus, in a capture and when fuzzed."""

import pytest
from construct import Int8ul, Int16ul
from helpers import play, rules, wire
from smbus_traffic import Decoded, Traffic, pec

from i2clab import Bus, NackError, SMBus, fuzz_driver
from i2clab.emulator.chip.families.smbus.smbus_device import SMBusDevice
from i2clab.protocols import smbus

PLAIN, CHECKED = Traffic(0x20), Traffic(0x20, with_pec=True)


class Part(SMBusDevice):
    addresses = (0x20, 0x21)
    commands = (
        smbus.send_byte("GO", 1),
        smbus.value("BYTE", 2, Int8ul),
        smbus.value("WORD", 3, Int16ul),
        smbus.block("TEXT", 4),
        smbus.process_call("SWAP", 5, Int16ul, Int16ul, is_block=False),
        smbus.process_call("REVERSE", 6),
        smbus.value("LEVEL", 7, Int16ul, "ro"),
    )

    def on_reset(self):
        self.held = {"BYTE": b"\0", "WORD": b"\0\0", "TEXT": b"abc", "LEVEL": b"\x34\x12"}

    def on_command(self, command, data):
        self.held[command.name] = data

    def reply(self, command, argument):
        return argument[::-1] if command.argument else self.held[command.name]


@pytest.mark.parametrize("with_pec", [False, True])
def test_each_protocol(with_pec):
    bus = Bus(part := Part())
    host = SMBus(bus)
    host.enable_pec(with_pec)
    host.write_byte(0x20, 1)
    host.write_byte_data(0x20, 2, 0x5A)
    host.write_word_data(0x20, 3, 0xBEEF)
    host.write_block_data(0x20, 4, b"hello")
    assert part.held["GO"] == b""
    assert (host.read_byte_data(0x20, 2), host.read_word_data(0x20, 3)) == (0x5A, 0xBEEF)
    assert bytes(host.read_block_data(0x20, 4)) == b"hello"
    assert host.process_call(0x20, 5, 0x1234) == 0x3412
    assert host.block_process_call(0x20, 6, [1, 2, 3]) == [3, 2, 1]
    assert wire(bus)[-1] == Traffic(0x20, with_pec).read("06 03 01 02 03", "03 03 02 01")
    assert rules(bus) == []


def test_the_tests_pec_gives_the_catalogued_check_value():
    assert pec(*b"123456789") == 0xF4


@pytest.mark.parametrize(
    ("line", "rule"),
    [
        ("S 20W+ 09- P", "unsupported-command"),
        ("S 20W+ 03+ 11+ 22+ 00- P", "bad-pec"),
        (f"S 20W+ 03+ 11+ 22+ {pec(0x40, 3, 0x11, 0x22):02X}+ 00- P", "extra-bytes"),
        ("S 20W+ 03+ 11+ P", "incomplete-command"),
        ("S 20W+ 04+ 03+ 61+ 62+ P", "incomplete-command"),
        ("S 20W+ 06+ 01+ 61+ P", "incomplete-command"),
        ("S 20W+ 07+ 11- P", "read-only-write"),
        (f"S 20W+ 02+ Sr 20R+ 00+ {pec(0x40, 2, 0x41, 0):02X}+ FF- P", "read-past-reply"),
        ("S 20W+ 03+ P; S 20R+ FF+ FF- P", "no-repeated-start"),
    ],
)
def test_a_mistake_has_no_effect_and_gets_the_same_finding_in_a_capture(tmp_path, line, rule):
    lines = [CHECKED.read("07", "34 12"), *line.split("; ")]
    play(bus := Bus(part := Part()), *lines)
    assert (wire(bus), rules(bus)) == (lines, [f"part.{rule}"])
    assert part.held == Part().held
    assert Decoded(tmp_path, [Part()], lines).rules == [f"part.{rule}"]


def test_a_part_without_a_pec_refuses_one_and_sends_none():
    bus = Bus(part := Part(pec=False))
    with pytest.raises(NackError):
        bus.write(0x20, [2, 7, pec(0x40, 2, 7)])
    assert (part.held["BYTE"], bus.write_read(0x20, [7], 3)) == (b"\0", b"\x34\x12\xff")


def test_a_group_command_takes_effect_at_the_stop():
    bus = Bus(first := Part(0x20), second := Part(0x21))
    play(bus, "S 20W+ 02+ 11+ Sr 21W+ 02+ 22+")
    assert first.held["BYTE"] == b"\0"
    bus.stop()
    assert (first.held["BYTE"], second.held["BYTE"]) == (b"\x11", b"\x22")


def test_a_write_is_dropped_when_the_bus_stands_still_for_35_ms():
    play(bus := Bus(part := Part()), "S 20W+ 02+ 11+")
    bus.advance(0.036)
    assert not bus.send(pec(0x40, 2, 0x11))
    bus.stop()
    assert (part.held["BYTE"], rules(bus)) == (b"\0", ["part.interface-timeout"])


@pytest.mark.parametrize(
    ("lines", "text", "found"),
    [
        ([PLAIN.read("07", "34 12")], "LEVEL = 0x1234", []),
        ([CHECKED.read("07", "34 12")], "LEVEL = 0x1234", []),
        ([PLAIN.read("07", "34 12 77")], "LEVEL: 34 12 77 (wrong PEC)", ["bad-pec"]),
        ([PLAIN.read("07", "34 12 FF")], "LEVEL = 0x1234", ["no-pec"]),
        (
            [CHECKED.read("02", "01"), PLAIN.read("07", "34 12 FF")],
            "LEVEL: 34 12 FF (wrong PEC)",
            ["bad-pec"],
        ),
        ([PLAIN.read("07", "FF FF FF")], "LEVEL: FF FF FF (all ones, so no answer)", []),
        ([PLAIN.read("07", "34")], "LEVEL: 34 (1 of its 2 bytes)", []),
        ([CHECKED.read("02", "01 02 03")], "(not the usual length)", []),
        ([CHECKED.write("02 01 02 03")], "BYTE: 01 02 03", []),
        ([PLAIN.read("04", "02 68 69 00 17 A5")], 'TEXT = "hi"', []),
        ([PLAIN.read("04", "02 1B 5B")], "TEXT = 1B 5B", []),
        ([CHECKED.read("02", "01"), PLAIN.read("04", "00 34")], "TEXT: 00 34", []),
        ([PLAIN.write("04 34 12")], "TEXT: 34 12", []),
        ([CHECKED.read("02", "01"), PLAIN.read("04", "02 68 69 00")], "wrong PEC", ["bad-pec"]),
        ([PLAIN.write("07 01 00")], "LEVEL = 0x0001", []),
        ([PLAIN.read("44 02 01 00", "02 AA BB")], "command 0x44(02 01 00): 02 AA BB", []),
        (["S 20W+ 07+ P", "S 20R+ 34+ 12- P"], "LEVEL = 0x1234", []),
        (["S 20W+ 07+ Sr 20R- P"], "LEVEL (refused)", ["unsupported-command"]),
    ],
)
def test_a_real_part_may_differ(tmp_path, lines, text, found):
    decoded = Decoded(tmp_path, [Part()], lines)
    assert text in decoded.text[-1]
    assert [rule for rule in decoded.rules if not rule.startswith("bus.")] == [
        f"part.{rule}" for rule in found
    ]


def test_the_fuzzer_varies_a_blocks_length_and_keeps_its_pec_right():
    lengths = set()

    def read_name(bus):
        data = bus.write_read(0x20, [4], 34)
        if data[0] <= 32 and data[data[0] + 1] == pec(0x40, 4, 0x41, *data[: data[0] + 1]):
            lengths.add(data[0])
            bytearray(16)[data[0]] = 0

    report = fuzz_driver(read_name, Part, examples=0)
    assert {0, 3, 32} <= lengths
    assert [(bug.verdict, bug.severity) for bug in report.bugs] == [("crash", "error")]
