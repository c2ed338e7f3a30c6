"""What would fail on a board fails here. Expected values are from ST's manuals, or from zlib."""

import binascii
import zlib

import pytest
from helpers import rules
from stm32 import Cases

from i2clab import LM75

SHARED = r"""
#define I2C(offset) REG(I2C1 + (offset))
static void show(uint32_t word) {
    word = __builtin_bswap32(word), print_hex((uint8_t *)&word, 4), print(" ");
}
static void read_into(uint32_t address) {
    i2c_mode = DMA, i2c_init(100000);
    show(i2c_transfer(0x48, 0, 0, (uint8_t *)address, 2)), show(*(uint8_t *)address);
}
"""
ADDRESS = "i2c_init(100000), I2C(0) |= 256; while (!(I2C(20) & 1)) {} I2C(16) = 0x90;"
ADDR_LATER = "delay_ms(1), (void)I2C(24), show(I2C(20) >> 1 & 1)"
PROBE = "show(i2c_transfer(0x48, 0, 0, 0, 0))"
F4 = Cases(
    SHARED,
    early_sr1=f"{ADDRESS} (void)I2C(20), {ADDR_LATER}",
    no_sr1=f"{ADDRESS} {ADDR_LATER}",
    early_pair=f"{ADDRESS} (void)I2C(20), (void)I2C(24), {ADDR_LATER}",
    under_swrst="i2c_init(100000), I2C(0) = 1 << 15, I2C(28) = 250, I2C(0) = 0, show(I2C(28))",
    under_rcc_reset="REG(RCC + 32) = 1 << 21, I2C(28) = 250, REG(RCC + 32) = 0, show(I2C(28))",
    resets="show(I2C(32)), show(REG(0x40026024)), show(REG(0x4002040C)), show(REG(0x40013010))",
    ccr_while_on=f"i2c_init(100000), I2C(28) = 500, {PROBE}",
    trise_while_on=f"i2c_init(100000), I2C(32) = 9, {PROBE}",
    no_freq="i2c_init(100000), I2C(4) = 0, I2C(0) |= 256",
    into_ccm="read_into(0x10000000)",
    into_sram="read_into(0x20001000)",
    wrong_stream="""i2c_init(100000);
        REG(0x4002602C) = 2, REG(0x40026030) = I2C1 + 16, REG(0x40026034) = 0x20001000;
        REG(0x40026028) = 1 << 25 | 1""",
    no_wait_state="REG(0x40023C00) = 0",
    two_wait_states="REG(0x40023C00) = 2",
    briefly_none="REG(0x40023C00) = 0, REG(0x40023C00) = 3",
    crc="""REG(RCC + 0x30) |= 1 << 12;
        REG(0x40023000) = 0x31323334, REG(0x40023000) = 0x35363738, show(REG(0x40023000));
        REG(0x40023008) = 1, show(REG(0x40023000))""",
    crc_unclocked="REG(0x40023000) = 1",
    listens="i2c_init(100000), I2C(8) = 0x84, I2C(0) |= 1 << 10; while (!(I2C(20) & 2)) {}",
    has_an_address=f"i2c_init(100000), I2C(8) = 0x84, {PROBE}; while (!(I2C(20) & 2)) {{}}",
    usb="REG(0x50000038) = 1 << 16; for (volatile int ready = 0; !ready;) {}",
    ethernet="REG(0x40028000) = 12, REG(0x40028000) = 8",
)
L4 = Cases(
    SHARED
    + r"""
#define CRC(offset) REG(0x40023000 + (offset))
#define RNG(offset) REG(0x50060800 + (offset))
#define WWDG(offset) REG(0x40002C00 + (offset))
static void digits(uint32_t polynomial, uint32_t first, uint32_t control) {
    REG(RCC + 0x48) |= 1 << 12, CRC(20) = polynomial, CRC(16) = first, CRC(8) = control | 1;
    CRC(0) = 0x31323334, *(volatile uint16_t *)0x40023000 = 0x3536;
    for (char digit = '7'; digit <= '9'; digit++) *(volatile char *)0x40023000 = digit;
    show(CRC(0));
}
static int watch(uint32_t settings) {
    if (REG(RCC + 0x94) >> 30 & 1) return print("reset"), 0;
    REG(APB1ENR) |= 1 << 11, WWDG(4) = settings, WWDG(0) = 0xFF;
    return 1;
}
static void early(void) { WWDG(0) = 0xFF, WWDG(8) = 0, print("e"); }
""",
    crc="""digits(0x04C11DB7, ~0, 1 << 7 | 1 << 5), digits(0x1021, 0, 1 << 3);
        digits(0x31, 0xFF, 2 << 3), digits(9, 0, 3 << 3)""",
    rng="""REG(RCC + 0x4C) |= 1 << 18, REG(RCC + 0x88) |= 3 << 26, RNG(0) = 4;
        for (int n = 0; n < 64; n++) { while (!(RNG(4) & 1)) {} show(RNG(8)); }""",
    rng_unclocked="REG(RCC + 0x4C) |= 1 << 18, RNG(0) = 4; while (!(RNG(4) & 1)) {}",
    starved="watch(3 << 7 | 0x7F)",
    starved_sooner="watch(2 << 7 | 0x7F)",
    fed="if (watch(3 << 7 | 0x7F)) for (;;) delay_ms(20), WWDG(0) = 0xFF",
    fed_early="if (watch(3 << 7 | 0x50)) delay_ms(5), WWDG(0) = 0xFF",
    fed_in_window="if (watch(3 << 7 | 0x50)) for (;;) if ((WWDG(0) & 0x7F) < 0x50) WWDG(0) = 0xFF",
    warned="attach(16, early), watch(1 << 9 | 3 << 7 | 0x7F)",
    stopped="""watch(0x7F), REG(0xE000ED10) = 4; for (;;) __asm__ volatile("wfi")""",
    timing_while_on=f"i2c_init(100000), I2C(16) = 0x10D19CE4, {PROBE}",
    held_in_reset=f"REG(RCC + 0x38) = 1 << 21, i2c_init(100000), {PROBE}",
    into_sram2="read_into(0x10000000)",
    listens="i2c_init(100000), I2C(8) = 1 << 15 | 0x84; while (!(I2C(24) & 8)) {}",
    listens_by_interrupt="i2c_init(100000), I2C(8) = 1 << 15 | 0x84, I2C(0) |= 8",
    event="""pin_mode(PB(0), PULL_UP, 0), REG(0x40010008) = 1, REG(0x4001040C) = 1;
        REG(0x40010404) = 1, REG(0xE000ED10) = 4;
        __asm__ volatile("sev; wfe; wfe");
        print("woken")""",
    subseconds="""enum { RTC = 0x40002800 };
        REG(RCC + 0x90) = 1 << 15 | 1 << 8 | 1, REG(RTC + 12) = 1 << 7, REG(RTC + 12) = 0;
        REG(RTC + 0x1C) = 0x80808080, REG(RTC + 0x44) = 15 << 24 | 191, REG(RTC + 8) = 1 << 8;
        while (!(REG(RTC + 12) & 1 << 8)) {}
        show(millis), show(REG(RTC + 0x28))""",
)


def words(mcu):
    return [int(word, 16) for word in mcu.serial.split()]


def mirrored(value, bits):
    return int(f"{value:0{bits}b}"[::-1], 2)


@pytest.mark.parametrize(
    ("case", "shown"),
    [
        ("early_sr1", [0]),  # RM0090 27.6.7: ADDR clears though it was set after the read of SR1.
        ("no_sr1", [1]),
        ("early_pair", [1]),
        ("under_swrst", [0]),
        ("under_rcc_reset", [0]),
        ("resets", [2, 0x21, 0x100, 7]),  # TRISE, S0FCR, GPIOB's PUPDR and CRCPR, from ST's SVD.
        ("into_sram", [0, 25]),
        ("briefly_none", []),
    ],
)
def test_what_the_registers_show(arm, case, shown):
    mcu, bus = F4.run(arm, case, "f411", LM75())
    assert (words(mcu), rules(bus)) == (shown, [])


@pytest.mark.parametrize(
    ("part", "case", "rule", "text"),
    [
        ("f411", "ccr_while_on", "mcu.i2c-timing", "I2C1.CCR is changed while PE"),
        ("f411", "trise_while_on", "mcu.i2c-timing", "I2C1.TRISE is changed while PE"),
        ("f411", "no_freq", "mcu.i2c-timing", "which is 50"),
        ("l476", "timing_while_on", "mcu.i2c-timing", "I2C1.TIMINGR is changed while PE"),
        ("l476", "held_in_reset", "mcu.clock-off", "RCC.APB1RSTR1.21"),
        ("f411", "wrong_stream", "mcu.dma-request", "use DMA1 stream 0 with request 1 or"),
        ("f411", "no_wait_state", "mcu.wait-states", "FLASH.ACR to 3"),
        ("f411", "two_wait_states", "mcu.few-wait-states", "good for 90 MHz"),
        ("f411", "crc_unclocked", "mcu.clock-off", "bit 12 of RCC.AHB1ENR"),
        ("l476", "fed_early", "mcu.watchdog", "wait for 0x50"),
    ],
)
def test_what_the_manual_forbids_is_a_finding(arm, part, case, rule, text):
    _, bus = (F4 if part == "f411" else L4).run(arm, case, part, LM75())
    assert rules(bus) == [rule] and text in bus.findings[0].message


def test_dma_reaches_the_l4s_sram2_and_not_the_f4s_ccm(arm):
    mcu, bus = F4.run(arm, "into_ccm", "f411", LM75(), mcu="stm32f407")
    assert words(mcu) == [3, 0] and rules(bus)[0] == "mcu.dma-memory"  # The driver has seen TEIF.
    mcu, bus = L4.run(arm, "into_sram2", "l476", LM75())
    assert (words(mcu), rules(bus)) == ([0, 25], [])


def test_the_fixed_crc_unit(arm):
    """It gives CRC-32/MPEG-2, which is zlib's with the bits mirrored and no last inversion."""
    crc = zlib.crc32(bytes(mirrored(byte, 8) for byte in b"12345678"))
    mcu, _ = F4.run(arm, "crc", "f411")
    assert words(mcu) == [mirrored(crc ^ 0xFFFFFFFF, 32), 0xFFFFFFFF]


def test_the_programmable_crc_unit_takes_words_halves_and_bytes(arm):
    """The last two are the catalogued check values of CRC-8/NRSC-5 and CRC-7/MMC."""
    mcu, _ = L4.run(arm, "crc", "l476")
    digits = b"123456789"
    assert words(mcu) == [zlib.crc32(digits) ^ 0xFFFFFFFF, binascii.crc_hqx(digits, 0), 0xF7, 0x75]


def test_random_numbers_differ_and_each_run_gets_the_same(arm):
    first, second = (words(L4.run(arm, "rng", "l476", seconds=0.06)[0]) for _ in range(2))
    assert first == second and len(set(first)) == 64
    assert sum(number.bit_count() for number in first) == pytest.approx(1024, abs=90)


def test_the_rng_needs_its_kernel_clock(arm):
    mcu, _ = L4.run(arm, "rng_unclocked", "l476", seconds=0.3)
    assert "RNG has no kernel clock" in mcu.diagnose()


def test_the_window_watchdog_bites_after_64_steps(arm):
    """RM0351 gives 4096 * 8 * 64 clocks, which at 80 MHz are 26.214 ms, and half for WDGTB=2."""
    mcu, bus = L4.run(arm, "starved", "l476")
    assert (mcu.serial, rules(bus)) == (b"reset", ["mcu.watchdog"])
    sooner = L4.run(arm, "starved_sooner", "l476")[1].findings[0]
    assert bus.findings[0].time_ns - sooner.time_ns == pytest.approx(13.107e6, abs=5000)


@pytest.mark.parametrize(
    ("case", "printed"),
    [("fed", b""), ("fed_in_window", b""), ("warned", b"eee"), ("stopped", b"")],
)
def test_the_window_watchdog_is_content(arm, case, printed):
    mcu, bus = L4.run(arm, case, "l476", seconds=0.1)
    assert (mcu.serial, rules(bus)) == (printed, [])


@pytest.mark.parametrize(
    ("part", "case", "what"),
    [
        ("f411", "listens", "target"),
        ("l476", "listens", "target"),
        ("l476", "listens_by_interrupt", "target"),
        ("f411", "usb", "USB"),
        ("f411", "ethernet", "Ethernet"),
    ],
)
def test_what_is_not_modelled_is_said_once_and_not_blamed_on_the_firmware(arm, part, case, what):
    mcu, bus = (F4 if part == "f411" else L4).run(arm, case, part, LM75(), seconds=0.3)
    assert "firmware is the likely" not in f"{mcu.diagnose()} {mcu.diagnose()}"
    assert rules(bus) == ["mcu.not-modelled"] and what in bus.findings[0].message


def test_a_controller_with_an_address_of_its_own_is_no_target(arm):
    mcu, bus = F4.run(arm, "has_an_address", "f411", LM75(), seconds=0.3)
    assert "firmware is the likely" in mcu.diagnose() and rules(bus) == []


def test_a_pins_event_ends_stop_mode_by_wfe(arm):
    mcu, _ = L4.run(arm, "event", "l476")
    assert mcu.serial == b""
    mcu.set_pin("PB0", False)
    mcu.run(0.05)
    assert mcu.serial == b"woken"


def test_an_alarm_compares_the_subseconds(arm):
    """They count down from 255 at 256 Hz, so 191 comes after a quarter of a second."""
    mcu, _ = L4.run(arm, "subseconds", "l476", seconds=0.3)
    assert words(mcu)[0] == 250 and words(mcu)[1] == 191
