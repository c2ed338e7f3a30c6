"""Peripherals that a later family lays out anew. Offsets and bits are those of ST's headers."""

import pytest
from helpers import rules
from stm32 import Cases

from i2clab import LM75

SHOW = 'static void show(uint32_t number) { print_number(number), print(" "); }'
H7 = Cases(
    SHOW
    + """
#define BANK2(offset) REG(0x52002100 + (offset))
#define SPI(offset) REG(0x40013000 + (offset))
#define ADC(offset) REG(0x40022000 + (offset))
static void fell(void) { REG(0x58000088) = 1; }
""",
    itcm="volatile uint32_t at = 0; REG(at + 4) = 7, show(REG(at + 4))",
    flash="""BANK2(4) = 0x45670123, BANK2(4) = 0xCDEF89AB, BANK2(12) = 2;
        REG(0x08120000) = 1234, REG(0x08100000) = 99, show(REG(0x08120000));
        BANK2(12) = 1 << 8 | 1 << 7 | 4, show(REG(0x08120000)), show(REG(0x08100000))""",
    spi="""SPI(4) = 5, SPI(0) = 1, SPI(0) |= 1 << 9;
        SPI(32) = 0, show(SPI(20) & 9), *(volatile uint8_t *)&SPI(32) = 0, show(SPI(20) & 9)""",
    adc="""ADC(0x30) = 3 << 6, ADC(8) = 1, ADC(8) |= 4;
        while (!(ADC(0) & 4)) {}
        show(ADC(0x40))""",
    semaphore="show(REG(0x58026480) == 0x80000300)",
    stop="""pin_mode(PB(0), PULL_UP, 0), REG(0x58000408) = REG(0x58000004) = REG(0x58000080) = 1;
        attach(16 + EXTI0_IRQ, fell), REG(0xE000ED10) = 4;
        __asm__ volatile("wfi");
        uint32_t source = REG(CFGR) >> 3 & 7, flags = REG(0x58024810);
        REG(0x58024810) |= 1 << 9, show(source), show(flags), show(REG(0x58024810))""",
    reset="""show(REG(RCC + 0xD0) >> 24 & 1), delay_ms(1);
        if (!(REG(RCC + 0xD0) >> 24 & 1)) REG(0xE000ED0C) = 0x05FA0004""",
    fraction="""REG(CFGR) = 0, REG(RCC) &= ~(1 << 24), REG(RCC + 0x2C) |= 1;
        REG(RCC + 0x30) = 1 << 9 | 49, REG(RCC + 0x34) = 4096 << 3;
        REG(RCC) |= 1 << 24, REG(CFGR) = 3""",
)
L0 = Cases(
    SHOW
    + """
#define FLASH(offset) REG(0x40022000 + (offset))
#define RTC(offset) REG(0x40002800 + (offset))
static void open_eeprom(void) { FLASH(12) = 0x89ABCDEF, FLASH(12) = 0x02030405; }
static volatile int wakes;
static void woken(void) { RTC(12) = 0, wakes++; }
""",
    eeprom="""show(REG(0x08080010)), delay_ms(1);
        if (!REG(0x08080010)) open_eeprom(), REG(0x08080010) = 77, REG(0xE000ED0C) = 0x05FA0004""",
    locked="REG(0x08080010) = 77, show(REG(0x08080010))",
    flash="""open_eeprom(), FLASH(16) = 0x8C9DAEBF, FLASH(16) = 0x13141516;
        REG(0x08020040) = 5, REG(0x08020080) = 6, show(REG(0x08020040));
        FLASH(4) |= 1 << 9 | 1 << 3, REG(0x08020000) = 0;
        show(REG(0x08020040)), show(REG(0x08020080))""",
    slow="""REG(RCC + 0x50) = 1 << 18 | 1 << 16 | 1 << 8, REG(0xE000E010) = 0, REG(CFGR) &= ~3;
        RTC(20) = 7, RTC(8) = 1 << 14 | 1 << 10, attach(16 + 2, woken), SystemCoreClock = 2097152;
        for (volatile int n = 0; wakes < 8; n = n * 3 + 1) {}
        REG(CFGR) |= 3, SystemCoreClock = 32000000, show(wakes)""",
    no_radio="""REG(0x4001300C) = 0x42;
        if (REG(0x4001300C) != 0x12) __asm__ volatile("cpsid i; b .")""",
    bad_after_spi="""REG(0x4001300C) = 0x42, i2c_init(100000), i2c_transfer(0x48, 0, 0, 0, 0);
        __asm__ volatile("cpsid i; b .")""",
    no_timing="""REG(RCC + 0x4C) = 2 << 12, REG(RCC) |= 9, i2c_init(100000);
        REG(I2C1) = 0, REG(I2C1 + 16) = 0, REG(I2C1) = 1, show(i2c_transfer(0x48, 0, 0, 0, 0))""",
)
WL = Cases(
    SHOW + "\n#define RTC(offset) REG(0x40002800 + (offset))\n",
    binary="""REG(RCC + 0x90) = 1 << 15 | 1 << 8 | 1;
        RTC(12) = 1 << 7, RTC(16) = 31 << 16, RTC(12) = 1 << 7 | 1 << 8, RTC(12) = 1 << 8;
        RTC(0x44) = 32 << 24, RTC(0x70) = ~32, RTC(0x18) = 1 << 8;
        while (!(RTC(0x50) & 1)) {}
        show(millis), show(~RTC(8))""",
    repetitions="REG(0x40007C28) = 0, show(REG(0x40007C00))",
    radio="REG(0x58010000) = 1 << 6, REG(0x5801000C) = 0xC0, show(REG(0x5801000C))",
)
PROGRAMS = {"h743": H7, "l073": L0, "wle5": WL}


@pytest.mark.parametrize(
    ("part", "case", "shown", "found"),
    [
        ("h743", "itcm", "7", []),
        ("h743", "flash", "1234 -1 99", []),
        ("h743", "spi", "1 9", []),  # A word is four of the five frames. Then EOT joins RXP.
        ("h743", "adc", "32768", []),
        ("h743", "semaphore", "1", []),
        ("h743", "reset", "0 1", []),
        ("l073", "eeprom", "0 77", []),
        ("l073", "locked", "0", ["mcu.flash-write"]),
        ("l073", "flash", "5 0 6", []),
        ("l073", "slow", "8", []),  # Eight periods of 3.9 ms: no interrupt is lost at 2 MHz.
        ("wle5", "binary", "31 32", []),  # 32 steps at 1024 Hz.
        ("wle5", "repetitions", "256", []),
        ("wle5", "radio", "0", ["mcu.not-modelled"]),
    ],
)
def test_what_the_registers_show(arm, part, case, shown, found):
    mcu, bus = PROGRAMS[part].run(arm, case, part, seconds=0.034)
    assert (mcu.serial.decode().strip(), rules(bus)) == (shown, found)


def test_the_h7s_pll_takes_a_fraction(arm):
    """4 MHz times 50.5, over 2."""
    mcu, _ = H7.run(arm, "fraction", "h743")
    assert mcu._machine._core.shared.hz == 101_000_000


def test_the_h7_wakes_on_its_hsi_and_tells_of_stop_mode(arm):
    mcu, _ = H7.run(arm, "stop", "h743", seconds=0.005)
    mcu.set_pin("PB0", False)
    mcu.run(0.01)
    assert mcu.serial == b"0 32 0 "


def test_a_timing_of_zero_works_on_a_clock_of_a_few_mhz(arm):
    mcu, bus = L0.run(arm, "no_timing", "l073", LM75())
    assert mcu.serial == b"0 " and "wire.no-begin" not in rules(bus)


def test_a_halt_is_put_down_to_spi_only_if_that_came_last(arm):
    mcu, _ = L0.run(arm, "no_radio", "l073", LM75())
    assert "a chip on SPI, which i2clab lacks" in mcu.diagnose()
    mcu, _ = L0.run(arm, "bad_after_spi", "l073", LM75())
    assert "with interrupts off" in mcu.diagnose() and "SPI" not in mcu.diagnose()
