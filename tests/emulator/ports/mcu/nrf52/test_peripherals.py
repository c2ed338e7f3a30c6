"""All but I2C. Offsets and expected values are from the product specifications."""

import pytest
from nrf52 import cases, rules, shown

from i2clab import CAT3649, InputError

run = cases(
    """
    enum { GPIOTE = 0x40006000, SAADC = 0x40007000, TIMER1 = 0x40009000, RTC0 = 0x4000B000 };
    enum { RNG = 0x4000D000, WDT = 0x40010000, PWM0 = 0x4001C000, NVMC = 0x4001E000 };
    enum { PPI = 0x4001F000, RADIO = 0x40001000, RESETREAS = CLOCK + 0x400, PAGE = 0x40000 };
    void show(int32_t number);
    volatile int count;
    uint32_t event;
    uint16_t values[4];
    void on_interrupt(void) { REG(event) = 0, count++; }
    void await(uint32_t address) { while (!REG(address)) {} REG(address) = 0; }
    void listen(uint32_t address) {
        event = address, REG((address & ~0xFFF) + INTENSET) = 1u << (address & 0xFF) / 4;
        enable_irq(address >> 12 & 63);
    }
    void play(int steps, int load) {
        REG(PWM0 + 0x560) = 13, REG(PWM0 + 0x564) = 14, REG(PWM0 + ENABLE) = 1;
        REG(PWM0 + 0x508) = 1000, REG(PWM0 + 0x50C) = 4, REG(PWM0 + 0x510) = load;
        for (int n = 0; n < 64; n += 32)
            REG(PWM0 + 0x520 + n) = (uint32_t)values, REG(PWM0 + 0x524 + n) = steps;
        REG(PWM0 + 8) = 1;
    }
    int convert(uint32_t config) {
        REG(SAADC + ENABLE) = 1, REG(SAADC + 0x510) = 1, REG(SAADC + 0x514) = 2;
        REG(SAADC + 0x518) = config, REG(SAADC + 0x5F0) = 2;
        REG(SAADC + 0x62C) = (uint32_t)values, REG(SAADC + 0x630) = 1;
        REG(SAADC) = 1, await(SAADC + 0x100), REG(SAADC + 4) = 1, await(SAADC + 0x104);
        return (int16_t)values[0];
    }
    """,
    timer="""listen(TIMER1 + 0x140), REG(TIMER1 + 0x540) = 1000, REG(TIMER1 + SHORTS) = 1;
        REG(TIMER1) = 1, delay_ms(250), REG(TIMER1 + 0x44) = 1;
        show(count), show(REG(TIMER1 + 0x544))""",
    counter="""REG(TIMER1 + 0x504) = 1, REG(TIMER1 + 0x508) = 1, REG(TIMER1) = 1;
        for (int n = 0; n < 300; n++) REG(TIMER1 + 8) = 1;
        REG(TIMER1 + 0x40) = 1, show(REG(TIMER1 + 0x540))""",
    rtc="""REG(RTC0 + 0x508) = 327, REG(RTC0 + 0x540) = 3, listen(RTC0 + 0x100), REG(RTC0) = 1;
        delay_ms(105), show(count), show(REG(RTC0 + 0x504)), show(REG(RTC0 + 0x140))""",
    overflow="""REG(RTC0 + 0x344) = 2, REG(RTC0) = 1, REG(RTC0 + 0xC) = 1;
        uint32_t began = ticks(); await(RTC0 + 0x104), show(ticks() - began)""",
    no_clock="REG(CLOCK + 0xC) = 1, delay_ms(1), show(1)",
    edges="""REG(GPIOTE + 0x510) = 1 | 11 << 8 | 2 << 16, listen(GPIOTE + 0x100);
        delay_ms(20), show(count)""",
    sense="pin_mode(11, PULL_UP | 3 << 16), listen(GPIOTE + 0x17C), delay_ms(20), show(count)",
    toggle="""REG(GPIOTE + 0x510) = 3 | 13 << 8 | 3 << 16, REG(TIMER1 + 0x540) = 10000;
        REG(PPI + 0x510) = TIMER1 + 0x140, REG(PPI + 0x514) = GPIOTE, REG(PPI + 0x504) = 1;
        REG(TIMER1 + SHORTS) = 1, REG(TIMER1) = 1""",
    buffer_off="show(pin_read(11)), pin_mode(11, PULL_UP), show(pin_read(11))",
    wired="pin_write(13, 1), pin_mode(13, OUTPUT)",
    pwm="values[0] = 0x8000 | 250, values[1] = 250, play(4, 2)",
    sequence="""values[0] = 0x8000 | 100, values[1] = 0x8000 | 900, REG(PWM0 + 0x528) = 9;
        play(2, 0)""",
    looping="""values[0] = 0x8000 | 100, REG(PWM0 + 0x514) = 1, REG(PWM0 + SHORTS) = 4, play(1, 0);
        delay_ms(20), values[0] = 0x8000 | 700, delay_ms(20);
        REG(PWM0 + 4) = 1, await(PWM0 + 0x104), show(1)""",
    adc="delay_ms(5), show(convert(0)), show(convert(2 << 8 | 1 << 12)), show(convert(1 << 20))",
    uarte="""REG(UARTE0 + 0x534) = (uint32_t)values, REG(UARTE0 + 0x538) = 3, REG(UARTE0) = 1;
        await(UARTE0 + 0x110), print((char *)values)""",
    uart="""REG(UARTE0 + ENABLE) = 0, REG(UARTE0 + ENABLE) = 4, REG(UARTE0) = REG(UARTE0 + 8) = 1;
        for (;;) await(UARTE0 + 0x108), REG(UARTE0 + 0x51C) = REG(UARTE0 + 0x518) + 1""",
    watchdog="""show(REG(RESETREAS));
        if (REG(RESETREAS)) break;
        REG(WDT + 0x504) = 3276, REG(WDT) = 1;
        for (int n = 0; n < 4; n++) delay_ms(50), REG(WDT + 0x600) = 0x6E524635""",
    flash="""REG(NVMC + 0x504) = 1, REG(PAGE) = 0x0FF0, REG(PAGE) = 0x00FF, show(REG(PAGE));
        REG(NVMC + 0x504) = 2, REG(NVMC + 0x508) = PAGE, show(REG(PAGE));
        REG(NVMC + 0x504) = 0, REG(PAGE) = 1, show(REG(PAGE))""",
    uicr="""show(REG(0x10001080)), show(REG(RESETREAS)), show(REG(CLOCK + 0x51C));
        if (REG(0x10001080) == 7) break;
        REG(NVMC + 0x504) = 1, REG(0x10001080) = 7, REG(CLOCK + 0x51C) = 9;
        REG(0xE000ED0C) = 0x05FA0004""",
    ficr="show(REG(0x10000100)), show(REG(0x1000010C)), show(REG(0x10000010) * REG(0x10000014))",
    system_off="""show(REG(RESETREAS));
        if (!REG(RESETREAS)) pin_mode(11, PULL_UP | 3 << 16), REG(CLOCK + 0x500) = 1""",
    random="REG(RNG) = 1; for (int n = 0; n < 20; n++) await(RNG + 0x100), show(REG(RNG + 0x508))",
    radio="""REG(RADIO + SHORTS) = 3;
        for (int n = 0; n < 3; n++) REG(RADIO) = 1, await(RADIO + 0x110), show(n);
        REG(RADIO + 4) = 1, await(RADIO + 0x110)""",
    reset_loop="""i2c_init(), i2c_transfer(0x1D, 0, 0, 0, 0), delay_ms(5);
        REG(0xE000ED0C) = 0x05FA0004""",
    ppi_loop="""REG(PPI + 0x510) = 0x40014100, REG(PPI + 0x514) = 0x40014000, REG(PPI + 0x504) = 1;
        REG(0x40014000) = 1, show(REG(0x40014100))""",
    usb="REG(0x40027500) = 1, await(0x40027100)",
)


def test_a_timer_interrupts_each_millisecond_and_is_captured():
    count, captured = shown(run("timer", seconds=0.3)[0])
    assert count * 1000 + captured == pytest.approx(250_000, abs=40)


def test_a_counter_wraps_at_its_width():
    assert shown(run("counter")[0]) == [300 - 256]


def test_an_rtc_ticks_at_its_prescaler_and_makes_only_enabled_events():
    assert shown(run("rtc", seconds=0.2)[0]) == [10, 10, 0]


def test_an_rtc_overflows_16_ticks_after_trigovrflw():
    assert shown(run("overflow")[0]) == [16]


def test_an_rtc_stands_still_with_no_clock():
    mcu, bus = run("no_clock", seconds=1)
    assert not mcu.serial and rules(bus) == ["mcu.clock-off"]


@pytest.mark.parametrize("case", ["edges", "sense"])
def test_each_fall_of_a_pin_interrupts(case):
    mcu, _ = run(case, seconds=0.002)
    for level in (0, 1, 0, 1, 0):
        mcu.set_pin("P0.11", level)
        mcu.run(0.002)
    mcu.run(0.02)
    assert shown(mcu) == [3]


def test_a_timer_toggles_a_pin_through_the_ppi():
    mcu, _ = run("toggle", seconds=0.005)
    levels = []
    for _ in range(4):
        levels.append(mcu.get_pin("P0.13"))
        mcu.run(0.01)
    assert levels == [False, True, False, True]


def test_a_loop_through_the_ppi_comes_to_an_end():
    mcu, bus = run("ppi_loop")
    assert shown(mcu) == [1] and rules(bus) == ["mcu.not-modelled"]


def test_an_input_reads_low_until_its_buffer_is_connected():
    assert shown(run("buffer_off")[0]) == [0, 1]


def test_a_pin_reaches_the_chip_that_it_is_wired_to():
    run("wired", chip := CAT3649(), wires={"P0.13": "cat3649.ADIM"})
    assert all(chip.currents_ma)


@pytest.mark.parametrize("name", ["P1.00", "P0.32", "PA5"])
def test_a_pin_that_the_part_lacks_is_refused(name):
    with pytest.raises(InputError, match=r"no pin of an nrf52832; write it like P0\.13"):
        run("wired", made={"MCU": "52832"}, seconds=0)[0].set_pin(name, True)


def test_the_top_bit_of_a_pwm_value_is_its_polarity():
    mcu, _ = run("pwm")
    assert (mcu.duty("P0.13"), mcu.duty("P0.14")) == pytest.approx((0.25, 0.75))


def test_a_pwm_keeps_each_step_for_its_refresh_and_the_last_for_good():
    mcu, _ = run("sequence", seconds=0.009)
    assert mcu.duty("P0.13") == pytest.approx(0.1)
    mcu.run(0.1)
    assert mcu.duty("P0.13") == pytest.approx(0.9)


def test_a_looping_pwm_follows_its_buffer_until_it_is_stopped():
    mcu, _ = run("looping", seconds=0.015)
    assert mcu.duty("P0.13") == pytest.approx(0.1)
    mcu.run(0.015)
    assert mcu.duty("P0.13") == pytest.approx(0.7)
    mcu.run(0.02)
    assert shown(mcu) == [1] and mcu.get_pin("P0.13") is None


def test_the_adc_follows_its_gain_and_reference():
    """RESULT = (V(P) - V(N)) * GAIN / REFERENCE * 2 ** (RESOLUTION - m)"""
    mcu, _ = run("adc", seconds=0.001)
    mcu.set_voltage("AIN0", 0.9)
    mcu.set_voltage("P0.03", 1.8)
    mcu.run(0.02)
    assert shown(mcu) == [1024, round(0.9 / 3.3 * 4096), -512]


@pytest.mark.parametrize(("case", "answer"), [("uarte", b"HAL"), ("uart", b"IBM")])
def test_typed_text_arrives(case, answer):
    mcu, _ = run(case, seconds=0)
    mcu.send(b"HAL")
    mcu.run(0.2)
    assert mcu.serial == answer


def test_the_watchdog_resets_once_it_is_no_longer_fed():
    mcu, bus = run("watchdog", seconds=0.29)
    assert shown(mcu) == [0]
    mcu.run(0.03)
    assert shown(mcu) == [0, 2] and rules(bus) == ["mcu.watchdog"]


def test_flash_is_written_and_erased_only_when_the_nvmc_allows_it():
    mcu, bus = run("flash")
    assert shown(mcu) == [0xF0, -1, -1] and rules(bus) == ["mcu.flash-write"]


def test_the_uicr_and_gpregret_outlive_a_software_reset():
    assert shown(run("uicr")[0]) == [-1, 0, 0, 7, 4, 9]


@pytest.mark.parametrize(("part", "ram", "flash"), [("52832", 64, 512), ("52840", 256, 1024)])
def test_the_ficr_describes_the_part(part, ram, flash):
    assert shown(run("ficr", made={"MCU": part})[0]) == [int(part, 16), ram, flash * 1024]


def test_a_pin_ends_system_off_with_a_reset():
    mcu, _ = run("system_off")
    assert "System OFF" in mcu.diagnose()
    mcu.set_pin("P0.11", False)
    mcu.run(0.01)
    assert shown(mcu) == [0, 1 << 16]


def test_a_loop_of_resets_is_diagnosed():
    said = run("reset_loop")[0].diagnose()
    assert "has reset itself 9 times, last in main" in said and said.endswith("transfer, to 0x1D")


def test_random_bytes_vary_and_are_the_same_in_each_run():
    first, second = (shown(run("random")[0]) for _ in range(2))
    assert first == second and len(set(first)) > 15


@pytest.mark.parametrize(("case", "what", "sent"), [("radio", "the radio", 3), ("usb", "USB", 0)])
def test_what_is_not_modelled_is_said_once_and_not_blamed(case, what, sent):
    mcu, bus = run(case, seconds=0.6)
    assert rules(bus) == ["mcu.not-modelled"] and f"uses {what}" in bus.findings[0].message
    assert len(shown(mcu)) == sent and mcu.diagnose().endswith("our model is the likely cause")
