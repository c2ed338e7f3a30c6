"""The example, from each kind of file and under the fuzzer."""

import struct

import pytest
from helpers import refusal, rules, wire
from pico import build, lights

from i2clab import CAT9532, NCP5623, Bus, Firmware, InputError, fuzz_driver
from i2clab.fuzz.snapshot import Snapshot
from i2clab.fuzz.targets.firmware import FirmwareTarget

CHIPS = ("cat9532", "ncp5623")


@pytest.mark.parametrize(
    ("flags", "suffix"),
    [
        *(("", suffix) for suffix in (".elf", ".hex", ".bin", ".uf2")),
        ("-DMODE=INTERRUPT", ".uf2"),
        ("-DMODE=DMA", ".uf2"),
    ],
)
def test_it_drives_the_founding_chips(flags, suffix):
    """The duties are those of the CAT9532 datasheet's example."""
    bus = Bus(leds := CAT9532(), rgb := NCP5623())
    mcu = Firmware(lights(flags).with_suffix(suffix), bus)
    mcu.run(0.05)
    assert (mcu.mcu, mcu.serial, rules(bus)) == ("rp2040", b"CAT9532: read back\n", [])
    assert leds.duty == pytest.approx([1] * 4 + [0x4D / 256] * 4 + [0.5] * 4 + [0] * 4)
    assert rgb.step == 24 and rgb.currents_ma[0] > rgb.currents_ma[1] > rgb.currents_ma[2] == 0
    mcu.run(0.1)
    assert rgb.step == 8


def test_skipping_changes_nothing_but_the_speed():
    def times(skip_idle):
        bus = Bus(CAT9532(), NCP5623())
        Firmware(lights(), bus, skip_idle=skip_idle).run(0.11)
        return [(transfer.start_ns, transfer.end_ns) for transfer in bus.transfers]

    assert times(True) == times(False) and len(times(True)) == 7


def test_an_image_that_the_rom_would_refuse_is_found_and_runs_all_the_same(tmp_path):
    content = bytearray(lights().with_suffix(".uf2").read_bytes())
    content[32 + 252] ^= 1
    (tmp_path / "a.uf2").write_bytes(content)
    Firmware(tmp_path / "a.uf2", bus := Bus(CAT9532(), NCP5623())).run(0.01)
    assert rules(bus) == ["mcu.boot-stage"] and len(wire(bus)) == 6


def test_a_uf2_for_both_picos_gives_the_rp2040_its_own_blocks(tmp_path):
    ours = lights().with_suffix(".uf2").read_bytes()
    other = ours[:28] + struct.pack("<I", 0xE48BFF59) + bytes(476) + ours[508:512]
    (tmp_path / "a.uf2").write_bytes(ours + other)
    Firmware(tmp_path / "a.uf2", bus := Bus(CAT9532(), NCP5623())).run(0.01)
    assert not bus.findings and len(wire(bus)) == 6


@pytest.mark.parametrize(
    ("place", "word", "said"),
    [(512, 0, "damaged (in its block 1)"), (524, 0x3000_0000, "outside an RP2040's flash and RAM")],
)
def test_a_bad_uf2_is_refused(tmp_path, place, word, said):
    content = bytearray(lights().with_suffix(".uf2").read_bytes())
    struct.pack_into("<I", content, place, word)
    (tmp_path / "a.uf2").write_bytes(content)
    assert said in refusal("firmware", tmp_path / "a.uf2", "-dlm75")


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"mcu": "stm32f411"}, "built for an RP2040, not for an stm32f411"),
        ({"mcu": "rp2350"}, "write rp2040"),
        ({"clock": 125e6}, "give --crystal"),
        ({"wires": {"GP30": "cat9532.RESET"}}, "write it like GP5"),
    ],
)
def test_an_argument_that_does_not_suit_is_refused(settings, said):
    with pytest.raises(InputError, match=said):
        Firmware(lights(), Bus(CAT9532()), **settings)


@pytest.mark.parametrize(("flags", "hangs"), [("", False), ("-DNO_TIMEOUT", True)])
def test_the_fuzzer_finds_a_wait_with_no_time_out(flags, hangs):
    target = FirmwareTarget(str(lights(flags)), seconds=0.25, timeout=0.2)
    report = fuzz_driver(target, *CHIPS, examples=0, jobs=1)
    assert {bug.where.split()[-1] for bug in report.bugs if bug.verdict == "hang"} == (
        {"await_end"} if hangs else set()
    )
    assert target.saves


def test_a_snapshot_has_both_cores_and_the_flash():
    source = """#include "board.h"
    volatile uint32_t turns;
    void spin(void) { for (;;) turns++; }
    int main(void) {
        volatile uint16_t *header = (uint16_t *)0x14;
        __asm("" : "+r"(header));
        void *(*look_up)(uint32_t, uint32_t) = (void *)(uint32_t)header[2];
        void (*write)(uint32_t, void *, int) = look_up(header[0], 'R' | 'P' << 8);
        start_core1(spin), delay_ms(2);
        print_number(REG(0x10100000)), write(1 << 20, (void *)&turns, 4);
        print_number(REG(0x10100000)), delay_ms(100);
    }"""
    mcu = Firmware(build(source), Bus())
    mcu.run(0.001)
    saved = mcu._machine.save()
    objects, printed = Snapshot(mcu, saved.unchanging), []
    for _ in range(2):
        mcu.run(0.003)
        printed.append(bytes(mcu.serial))
        objects.restore()
        saved.restore()
    assert printed[0] == printed[1] and printed[0].startswith(b"-1") and int(printed[0][2:]) > 9999
