"""Pins, timers, UARTs and the rest of an STM32, with the founding chips on them."""

import pytest
from helpers import cli, rules
from stm32 import PARTS

from i2clab import CAT3649, CAT4026, CAT9532, DS3231, LM75, NCP5623

BOTH_KINDS = ["f103", "g071"]
FOUNDERS = """
static void write(int address, const char *bytes, int count) {
    i2c_transfer(address, (const uint8_t *)bytes, count, 0, 0);
}
int main(void) {
    i2c_init(400000);
    write(0x60, "\\x12\\x00\\x4D\\x4B\\x80\\x55\\xAA\\xFF\\x00", 9);
    write(0x38, "\\x20", 1), write(0x38, "\\x5F", 1);
    write(0x38, "\\xBE", 1), write(0x38, "\\xE1", 1);
    pin_mode(PA(5), OUTPUT, 0), pin_write(PA(5), 1), delay_ms(1);
    for (int pulse = 0; pulse < 8; pulse++) {
        pin_write(PA(5), pulse & 1);
        for (volatile int n = 0; n < 50; n++) {}
    }
    pin_mode(PA(7), PULL_UP, 0), pwm(500, 75);
    while (pin_read(PA(7))) {}
    pwm(500, 25), print("open string");
    return 0;
}"""


@pytest.mark.parametrize("part", PARTS)
def test_each_founding_chip(arm, part):
    leds, rgb, backlight, panel = chips = CAT9532(0x60), NCP5623(), CAT3649(), CAT4026()
    wires = {"PA5": "cat3649.ADIM", "PA6": "cat4026.PWM", "PA7": "cat4026.FLT-OCA"}
    mcu, bus = arm.start(FOUNDERS, part, *chips, wires=wires)
    mcu.run(0.085)
    assert leds.duty == pytest.approx([1] * 4 + [77 / 256] * 4 + [0.5] * 4 + [0] * 4)
    assert rgb.step == 10  # One step in 8 ms.
    assert backlight.currents_ma[0] == 25 * 28 / 32
    assert (panel.currents_ma, mcu.serial) == (pytest.approx([75] * 6), b"")
    assert panel.applied("PWM").period == pytest.approx(2e6)
    panel.open_strings = [2]
    mcu.run(0.05)
    assert panel.currents_ma[:2] == pytest.approx([25, 0])
    assert (mcu.serial, bus.findings) == (b"open string", [])


EDGES = """
#if defined(g071)
enum { SELECT = 0x40021860, MASK = 0x40021880, FALLING = 0x40021804, PENDING = 0x40021810 };
#else
enum { SELECT = 0x40010008, MASK = 0x40010400, FALLING = 0x4001040C, PENDING = 0x40010414 };
#endif
static void fell(void) { REG(PENDING) = 1, print_number(millis), print(" "); }
int main(void) {
    i2c_init(100000), pin_mode(PB(0), PULL_UP, 0), pin_mode(PA(0), PULL_UP, 0);
    i2c_transfer(0x68, (const uint8_t *)"\\x0E\\x00", 2, 0, 0);
    REG(SELECT) = 1, REG(FALLING) = 1, REG(MASK) = 1, attach(16 + EXTI0_IRQ, fell);
    REG(0xE000ED10) = SLEEP;
    for (;;) __asm__ volatile("wfi");
}"""


@pytest.mark.parametrize("part", BOTH_KINDS)
def test_a_chips_pin_interrupts_through_exti_and_another_ports_does_not(arm, part):
    mcu, _ = arm.start(EDGES, part, DS3231(), flags="-DSLEEP=0", wires={"PB0": "ds3231.INT"})
    mcu.run(1.2)
    mcu.set_pin("PA0", False)
    mcu.run(2)
    times = [int(word) for word in mcu.serial.split()]
    assert [b - a for a, b in zip(times, times[1:], strict=False)] == [1000, 1000]  # noqa: RUF007


def test_a_pin_ends_stop_mode_in_which_systick_stands_still(arm):
    mcu, _ = arm.start(EDGES, "f103", DS3231(), flags="-DSLEEP=4")
    mcu.run(0.5)
    assert "Stop or Standby mode" in mcu.diagnose()
    mcu.set_pin("PB0", False)
    mcu.run(0.05)
    assert mcu.serial == b"0 "


STANDBY = """int main(void) {
    print_number(REG(0x40007000 + STATUS) & 0x11F), print(" "), delay_ms(1);
    ARM, REG(0xE000ED10) = 4;
    for (;;) __asm__ volatile("wfi");
}"""


@pytest.mark.parametrize(
    ("part", "flags", "pin", "level", "shown"),
    [
        ("f103", "-DSTATUS=4 -DARM='REG(0x40007004)=256,REG(0x40007000)=2'", "PA0", True, 3),
        ("f411", "-DSTATUS=4 -DARM='REG(0x40007004)=256,REG(0x40007000)=2'", "PA0", True, 3),
        ("f030", "-DSTATUS=4 -DARM='REG(0x40007004)=512,REG(0x40007000)=2'", "PC13", True, 3),
        ("g071", "-DSTATUS=16 -DARM='REG(0x40007008)=8,REG(0x40007000)=3'", "PA2", True, 264),
        (
            "l476",
            "-DSTATUS=16 -DARM='REG(0x40007008)=REG(0x4000700C)=2,REG(0x40007000)=3'",
            "PC13",
            False,
            258,
        ),
    ],
)
def test_a_wake_up_pin_ends_standby(arm, part, flags, pin, level, shown):
    """SBF and WUF, or WUFn, tell of it."""
    mcu, _ = arm.start(STANDBY, part, flags=flags)
    for name, value, output in (
        ("PB1", level, ""),
        (pin, not level, ""),
        (pin, level, f"{shown} "),
    ):
        mcu.run(0.01)
        mcu.set_pin(name, value)
        mcu.run(0.01)
        assert mcu.serial.decode() == f"0 {output}"


BUTTON = """int main(void) {
    pin_mode(PA(0), PULL_DOWN, 0), pin_mode(PA(1), PULL_UP, 0), pin_mode(PA(4), INPUT, 0);
    print_number(100 * pin_read(PA(4)) + 10 * pin_read(PA(1)) + pin_read(PA(0))), print(" ");
    while (!pin_read(PA(0))) {}
    print_number(millis);
    return 0;
}"""


@pytest.mark.parametrize("part", BOTH_KINDS)
def test_inputs_follow_their_pulls_until_the_user_sets_them(arm, part):
    line = ["firmware", arm.file(BUTTON, part), "-dlm75", "--for=0.6s"]
    assert cli(*line, "--pin=PA0=1@250.5ms", "--pin=PA1=0").stdout == "100 250"
    waiting = cli(*line)
    assert (waiting.returncode, waiting.stdout) == (0, "110 ")
    assert "polled GPIOA.IDR" in waiting.stderr and "--pin PA0=1@1s" in waiting.stderr


ECHO = """
static char line[8];
static volatile int count, sent;
static void heard(void) { line[count++] = REG(UART_IN) ^ 32; }
static void done(void) { sent = 1; }
int main(void) {
    while (!(REG(UART_STATUS) & 1 << 5)) {}
    heard(), attach(16 + UART_IRQ, heard), REG(UART_CR1) |= 1 << 5;
    while (count < 8) {}
    uint32_t began = millis;
    REG(UART_CR3) = 1 << 7;
    for (int n = 0; n < 29; n++)
        for (sent = 0, dma_start(SERIAL_OUT, UART_OUT, line, 8, done); !sent;) {}
    print_number(millis - began);
    return 0;
}"""


@pytest.mark.parametrize("part", PARTS)
def test_typed_bytes_come_back_by_dma_at_the_baud_rate(arm, part):
    mcu, _ = arm.start(ECHO, part)
    mcu.send(b"shouting")
    mcu.run(0.2)
    assert mcu.serial == b"SHOUTING" * 29 + b"20"  # 230 frames of 10 bits at 115,200 baud


def test_the_command_types_stdin_and_then_what_is_timed(arm):
    line = ["firmware", arm.file(ECHO), "-dlm75", "--for=0.3s", "--send=\\x49ng@0.15s"]
    assert cli(*line, input="shout").stdout.startswith("SHOUTiNG")


TIMER = """
static volatile uint32_t updates, matches;
static void event(void) {
    uint32_t flags = REG(TIM3 + 16);
    REG(TIM3 + 16) = ~flags, updates += flags & 1, matches += flags >> 2 & 1;
}
int main(void) {
    REG(APB1ENR) |= 2;
    REG(TIM3 + 0x28) = MHZ - 1, REG(TIM3 + 0x2C) = 2999, REG(TIM3 + 0x38) = 500;
    REG(TIM3 + 0x14) = FORCED;
    REG(TIM3 + 16) = 0, REG(TIM3 + 12) = 5, attach(16 + TIM3_IRQ, event);
    delay_ms(0), REG(TIM3) = CONTROL, delay_ms(9);
    uint32_t seen[] = {updates, matches, (REG(TIM3 + 0x24) + 50) / 100};
    for (int n = 0; n < 3; n++) print_number(seen[n]), print(" ");
    return 0;
}"""


@pytest.mark.parametrize(
    ("flags", "seen"),
    [
        ("-DFORCED=1 -DCONTROL=1", "3 4 10 "),  # 10 ms are three periods of 3 ms, and 1 ms.
        ("-DFORCED=0 -DCONTROL=1", "4 5 10 "),  # The first is over at once, as PSC waits for it.
        ("-DFORCED=1 -DCONTROL=9", "1 1 0 "),  # One pulse.
    ],
)
@pytest.mark.parametrize("part", BOTH_KINDS)
def test_a_timer_counts_and_interrupts(arm, part, flags, seen):
    assert arm.printed(TIMER, part, flags=flags) == seen


WATCHED = """int main(void) {
    print_number(REG(RCC + 0x24) >> 28 & 3), print(" "), delay_ms(1);
    if (REG(RCC + 0x24) >> 29 & 1) REG(0xE000ED0C) = 0x05FA0004;
    if (REG(RCC + 0x24) >> 28 & 1) return 0;
    REG(0x40003000) = 0x5555, REG(0x40003008) = 999, REG(0x40003000) = 0xCCCC;
    while (millis < 500) REG(0x40003000) = 0xAAAA;
    for (;;) {}
}"""


def test_the_watchdog_and_then_the_firmware_reset_it(arm):
    mcu, bus = arm.start(WATCHED)
    mcu.run(0.595)  # 1,000 steps of 4 clocks at 40 kHz are 100 ms.
    assert mcu.serial == b"0 "
    mcu.run(0.015)
    assert mcu.serial == b"0 2 1 "
    assert [(f.rule, "in main" in f.message) for f in bus.findings] == [("mcu.watchdog", True)]


@pytest.mark.parametrize("part", ["f103", "f411"])
def test_a_timers_dma_takes_a_period_for_each_item(arm, part):
    program = """static uint8_t duties[20] = {[19] = 77};
    static void done(void) { print_number(millis), print(" "), print_number(REG(TIM3 + 0x34)); }
    int main(void) {
        delay_ms(0), pwm(1000, 50), millis = 0;
        dma_start(SERIAL_OUT, TIM3 + 0x34, duties, 20, done), REG(TIM3 + 12) = 1 << 9;
        return 0;
    }"""
    assert arm.printed(program, part) == "20 77"


def test_the_calendar_passes_a_leap_day_and_wakes_it(arm):
    program = """enum { RTC = 0x40002800 };
    static void woken(void) {
        REG(RTC + 12) = 0;
        uint32_t words[] = {__builtin_bswap32(REG(RTC + 4)), __builtin_bswap32(REG(RTC))};
        print_hex((uint8_t *)words, 8), print(" ");
    }
    int main(void) {
        REG(RCC + 0x70) = 1 << 15 | 1 << 8 | 1, REG(RTC + 12) = 1 << 7;
        while (!(REG(RTC + 12) & 1 << 6)) {}
        REG(RTC) = 0x235959, REG(RTC + 4) = 0x240228 | 3 << 13, REG(RTC + 12) = 0;
        REG(RTC + 20) = 2048 * 5 / 2 - 1, REG(RTC + 8) = 1 << 14 | 1 << 10, attach(16 + 3, woken);
        return 0;
    }"""
    assert arm.printed(program, "f411", seconds=3) == "0024822900000001 "


def test_flash_is_written_only_when_it_is_open(arm):
    program = """enum { CONTROL = 0x40022010, PAGE = 0x0800F000 };
    int main(void) {
        volatile uint16_t *cell = (uint16_t *)PAGE;
        *cell = 1, print_number(*cell), print(" ");
        REG(0x40022004) = 0x45670123, REG(0x40022004) = 0xCDEF89AB, REG(CONTROL) = 1;
        *cell = 1234, print_number(*cell), print(" ");
        REG(CONTROL + 4) = PAGE, REG(CONTROL) = 0x42, print_number(*cell);
        return 0;
    }"""
    mcu, bus = arm.start(program)
    mcu.run(0.01)
    assert (mcu.serial, rules(bus)) == (b"65535 1234 65535", ["mcu.flash-write"])


def test_the_wrong_crystal_is_found_by_systemcoreclock(arm):
    mcu, bus = arm.start("thermometer", "f411", LM75(), crystal=4e6)
    mcu.run(0.1)
    assert rules(bus) == ["mcu.crystal"] and "--crystal 8M" in bus.findings[0].message


def test_an_exception_in_a_chips_model_reaches_the_caller(arm):
    class Broken(LM75):
        def on_write(self, byte):
            raise ZeroDivisionError

    mcu, _ = arm.start("thermometer", "f103", Broken())
    with pytest.raises(ZeroDivisionError):
        mcu.run(1)


def test_the_wake_up_timer_is_writable_only_while_it_is_off(arm):
    program = """enum { RTC = 0x40002800 };
    int main(void) {
        REG(RCC + 0x70) = 1 << 15 | 1 << 8 | 1;
        for (int n = 0; n < 3; n++) REG(RTC + 8) = (n & 1) << 10, print_number(REG(RTC + 12) & 7);
        return 0;
    }"""
    assert arm.printed(program, "f411") == "737"


@pytest.mark.parametrize(
    ("part", "select", "backup", "irq"), [("l476", 0x88, 0x90, 65), ("g071", 0x54, 0x5C, 17)]
)
def test_the_low_power_timer_counts_the_watch_crystal_and_ends_stop_mode(
    arm, part, select, backup, irq
):
    program = f"""#define LPTIM(word) REG(0x40007C00 + 4 * (word))
    static void matched(void) {{ print_number(LPTIM(7)), print(" "), LPTIM(1) = 3; }}
    int main(void) {{
        REG(RCC + {backup}) = 1, REG(RCC + {select}) = 3 << 18, attach(16 + {irq}, matched);
        LPTIM(2) = 3, LPTIM(3) = 2 << 9, LPTIM(4) = 1, LPTIM(6) = 8191, LPTIM(5) = 2048;
        while ((LPTIM(0) & 0x18) != 0x18) {{}}
        LPTIM(4) = 5, REG(0xE000ED10) = 4;
        for (;;) __asm__ volatile("wfi");
    }}"""
    mcu, bus = arm.start(program, part)
    mcu.run(2, until=lambda: mcu.serial)
    assert bus.now == pytest.approx(2048 * 4 / 32768, abs=0.004)
    mcu.run(1.2)
    assert mcu.serial.split() == [b"2048", b"8191", b"2048"]
