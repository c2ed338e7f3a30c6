"""Logs by ITM and by RTT, and the line on what is not modelled."""

import pytest

from i2clab import Bus, Firmware, fuzz_driver
from i2clab.emulator.ports.mcu.cortex_m.board import Unmodelled
from i2clab.emulator.ports.mcu.cortex_m.mirror import MirroredChannel
from i2clab.fuzz.targets.firmware import FirmwareTarget


def test_itm_sends_as_many_bytes_as_were_stored(arm):
    program = """int main(void) {
        REG(0xE0000000) = 0x64636261;
        *(volatile uint16_t *)0xE0000000 = 0x6665, *(volatile char *)0xE0000000 = 'g';
        return 0;
    }"""
    assert arm.printed(program) == "abcdefg"


RTT = """
struct ring { char *name, *data; uint32_t size, written, read, mode; };
volatile struct { char id[16]; int ups, downs; struct ring up[2]; } _SEGGER_RTT;
static char space[2][16];
static void put(int channel, char letter, int blocking) {
    volatile struct ring *ring = &_SEGGER_RTT.up[channel];
    uint32_t next = (ring->written + 1) % ring->size;
    while (next == ring->read) if (!blocking) return;
    ring->data[ring->written] = letter, ring->written = next;
}
int main(void) {
    _SEGGER_RTT.ups = 2;
    for (int n = 0; n < 2; n++) _SEGGER_RTT.up[n].data = space[n], _SEGGER_RTT.up[n].size = 16;
    for (int n = 9; n >= 0; n--) _SEGGER_RTT.id[n] = "TTR REGGES"[9 - n];
    for (int n = 0; n < 26; n++) put(0, 'a' + n, 1), put(1, '?', 1);
    for (int n = 0; n < 26; n++) put(0, 'A' + n, 0);
    return 0;
}"""


@pytest.mark.parametrize("suffix", [".elf", ".hex"])
def test_rtt_neither_blocks_nor_drops_and_only_its_first_buffer_is_text(arm, suffix):
    mcu = Firmware(arm.file(RTT, "f103", "", suffix), Bus(), mcu="stm32f103")
    mcu.run(0.2)
    assert mcu.serial == b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"


def test_a_line_that_goes_to_both_rtt_and_a_uart_is_shown_once(arm):
    lines = """for (char *c = "both\\nboat\\n"; *c; c++) put(0, *c, 1);
    print("both\\r\\nbold\\r\\n");
    return 0;"""
    program = RTT.partition("for (int n = 0; n < 26")[0] + lines + "}"
    assert arm.printed(program) == "both\nboat\nbold\r\n"


def test_either_channel_may_lead_and_a_line_may_come_again():
    shown = bytearray()
    one = MirroredChannel(shown.extend)
    other = MirroredChannel(shown.extend, twin=one)
    one.write(b"21 C\n21 C\n\n"), other.write(b"21 C\n21 C\n21 C\n21\n"), one.write(b"21 C\n> ")
    assert shown == b"21 C\n21 C\n\n21 C\n21\n> "


@pytest.mark.parametrize("modelled", [True, False])
def test_a_wait_for_what_is_not_modelled_is_not_blamed_on_the_firmware(arm, modelled):
    program = """static volatile int received;
    int main(void) {
        REG(0xE000E010) = 0;
        for (int n = 0; n < 4; n++) REG(0x4000F004) = n;
        while (!received) {}
        return 0;
    }"""
    mcu, bus = arm.start(program)
    if not modelled:
        row = {"base": 0x4000_F000, "what": "the radio", "starts": {4: 1}}
        Unmodelled(mcu._machine._board, "RADIO", row)
    mcu.run(1)
    assert [found.rule for found in bus.findings] == ([] if modelled else ["mcu.not-modelled"])
    assert ("the firmware is the likely cause" in mcu.diagnose()) == modelled
    assert ("it uses the radio" in mcu.diagnose()) != modelled
    assert mcu._machine.stop_reason().fatal == modelled


@pytest.mark.parametrize(("own_address", "hangs"), [("0", True), ("0x8084", False)])
def test_nor_is_a_hang_once_an_error_has_made_it_start_that(arm, own_address, hangs):
    program = """static volatile int addressed;
    int main(void) {
        for (i2c_init(100000);; delay_ms(50)) {
            if (i2c_transfer(0x48, 0, 0, (uint8_t[2]){0}, 2) != NACK) continue;
            REG(I2C1 + 8) = OWN_ADDRESS, REG(I2C1) |= 1 << 3;
            while (!addressed) {}
        }
    }"""
    image = arm.file(program, "l476", f"-DOWN_ADDRESS={own_address}")
    target = FirmwareTarget(str(image), seconds=0.2, timeout=0.2)
    report = fuzz_driver(target, "lm75", faults=["nack@0"])
    assert any(bug.verdict == "hang" for bug in report.bugs) == hangs
