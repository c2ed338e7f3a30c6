"""Expected values are from the RP2040's datasheet, or from libgcc running in the same firmware."""

import pytest
from helpers import rules, wire
from pico import Programs, numbers

from i2clab import CAT3649, LM75, device

program = Programs("""
#define SCRATCH REG(WATCHDOG + 12)
#define HALF(address) (*(volatile uint16_t *)(address))
static volatile int events, first, second;
void *in_rom(uint32_t table, const char *code) {
    __asm("" : "+r"(table));
    void *(*look_up)(uint32_t, uint32_t) = (void *)(uint32_t)HALF(0x18 + table - table);
    return look_up(HALF(table), code[0] | code[1] << 8);
}
#define ROM(code, ...) ((uint32_t (*)())in_rom(0x14, code))(__VA_ARGS__)
#define SINGLE(index, type) ((type)((void **)in_rom(0x16, "SF"))[index])
#define DOUBLE(index, type) ((type)((void **)in_rom(0x16, "SD"))[index])
typedef float (*ff)(float, float); typedef double (*dd)(double, double);
void channel(int number, const volatile void *from, volatile void *to, int count, int control) {
    uint32_t base = DMA_BASE + 0x40 * number;
    REG(base) = (uint32_t)from, REG(base + 4) = (uint32_t)to, REG(base + 8) = count;
    REG(base + 0x10) = control | 1;
}
void on_edge(void) { events++, REG(IO_BANK + 0xF0) = 0xFFFFFFFF; }
void on_wrap(void) { events++, REG(PWM + 0xA4) = 1; }
void on_dma(void) { events++, REG(DMA_BASE + 0x40C) = 0xFFF; }
void on_byte(void) { while (!(REG(UART0 + 0x18) & 0x10)) REG(UART0) = REG(UART0) - 32; }
void add_up(void) { for (;;) fifo_push(fifo_pop() + fifo_pop() + 100 * REG(SIO)); }
void count_locked(volatile int *done) {
    for (int n = 0; n < 3000; n++) {
        while (!REG(SIO + 0x100)) {}
        REG(SIO + 0x60) = 7 * n, REG(SIO + 0x64) = 7;
        int old = events;
        for (volatile int k = 0; k < 3; k++) {}
        events = old + (REG(SIO + 0x70) == n), REG(SIO + 0x100) = 0;
    }
    *done = 1;
}
void count_on_core1(void) { count_locked(&second); }
void measure(void) {
    uint8_t in[2];
    for (i2c_mode = INTERRUPT, i2c_init(100000);; delay_ms(10)) i2c_transfer(0x48, 0, 0, in, 2);
}
void on_word(void) { events = REG(SIO + 0x58); }
void listen(void) { attach(FIFO_IRQ + 1, on_word); }
void spin(void) { for (;;) events++; }
""")


@program("""SCRATCH = 0xF0, SET(WATCHDOG + 12) = 0x0F, show(SCRATCH), CLEAR(WATCHDOG + 12) = 0x11;
show(SCRATCH), REG(WATCHDOG + 0x100C) = 0x101, show(SCRATCH);
HALF(WATCHDOG + 12) = 1, show(SCRATCH)""")
def test_aliases_change_bits_and_a_narrow_write_fills_the_register(run):
    assert numbers(run()[0]) == [0xFF, 0xEE, 0x1EF, 0x10001]


@program("""REG(SIO + 0x68) = -7, REG(SIO + 0x6C) = 2;
show(REG(SIO + 0x78)), show(REG(SIO + 0x74)), show(REG(SIO + 0x70)), show(REG(SIO + 0x78));
REG(SIO + 0x64) = 1 << 16, show(REG(SIO + 0x70))""")
def test_the_divider(run):
    assert numbers(run()[0]) == [3, -1, -3, 1, 0xFFFF]


@program("""static _Alignas(4) uint8_t a[24], b[24];
int wrong = 0;
for (int n = 0; n < 24; n++) a[n] = n + 1;
for (int at = 0; at < 5; at++) for (int size = 0; size < 14; size++) {
    wrong += ROM("MS", b, 0, 24) != (uint32_t)b, ROM("MS", b + at, 0x1AB, size);
    for (int n = 0; n < 24; n++) wrong += b[n] != (n >= at && n < at + size ? 0xAB : 0);
    wrong += ROM("MC", b + at, a + 4, size) != (uint32_t)(b + at);
    for (int n = 0; n < 24; n++) wrong += b[n] != (n >= at && n < at + size ? n - at + 5 : 0);
}
show(wrong), show(ROM("P3", 0xF0F)), show(ROM("L3", 0x100)), show(ROM("T3", 0x100));
show(ROM("R3", 0x60000000)), show((int)in_rom(0x14, "??"))""")
def test_the_roms_memory_and_bit_functions(run):
    assert numbers(run()[0]) == [0, 8, 23, 8, 6, 0]


@program("""static volatile double values[] = {1.0 / 3, -2.5e-7, 123456.789, -7, 1e30};
int wrong = 0;
for (int n = 0; n < 25; n++) {
    double x = values[n / 5], y = values[n % 5];
    float a = x, b = y;
    float singles[] = {a + b, a - b, a * b, a / b};
    double doubles[] = {x + y, x - y, x * y, x / y};
    for (int k = 0; k < 4; k++)
        wrong += (SINGLE(k, ff)(a, b) != singles[k]) + (DOUBLE(k, dd)(x, y) != doubles[k]);
    wrong += (DOUBLE(31, float (*)(double))(x) != a) + (SINGLE(31, double (*)(float))(a) != a);
}
volatile int64_t near_a_tie = (1ll << 60) + (1ll << 36) + 1;
show(wrong + (SINGLE(23, float (*)(int64_t))(near_a_tie) != (float)near_a_tie));
show(SINGLE(7, int (*)(float))(-2.5f)), show(SINGLE(7, int (*)(float))(1e20f));
show(SINGLE(9, int (*)(float))(-1.f)), show(SINGLE(8, int (*)(float, int))(1.5f, 4));
show(1000 * SINGLE(12, float (*)(int, int))(-3, 3)), show(1000 * SINGLE(6, ff)(2, 0));
show(1000 * SINGLE(15, ff)(1, 0)), show(1000 * DOUBLE(16, dd)(1, 0));
show(1000 * DOUBLE(20, dd)(10, 0)), show(1000 * DOUBLE(22, dd)(1, -1))""")
def test_the_roms_floating_point(run):
    assert numbers(run()[0]) == [0, -3, 2**31 - 1, 0, 24, -375, 1414, 540, 841, 2302, 2356]


@program("""static uint8_t page[256] = {0x0F};
volatile uint8_t *cell = (uint8_t *)0x10100000;
ROM("RP", 1 << 20, page, 256), page[0] = 0x3C, ROM("RP", 1 << 20, page, 256);
for (int mirror = 0; mirror < 4; mirror++) show(cell[mirror << 24]);
ROM("RE", 1 << 20, 4096, 4096, 0x20), show(*cell)""")
def test_flash_is_programmed_by_clearing_bits(run):
    assert numbers(run()[0]) == [0x0C] * 4 + [0xFF]


@program("""uint32_t began = micros();
REG(0xE000E014) = 0xFFFFFF, REG(0xE000E018) = 0, REG(0xE000E010) = 1, delay_ms(20);
show(0x1000000 - REG(0xE000E018)), show(micros() - began);
REG(TIMER + 4) = -500, REG(TIMER) = 6, delay_ms(1), show(REG(TIMER + 0x24))""")
def test_the_timer_and_systicks_reference_count_microseconds(run):
    assert numbers(run()[0]) == [pytest.approx(20_000, abs=20)] * 2 + [7]


@program("""REG(CLOCKS + 0x94) = 9, show(REG(CLOCKS + 0x9C) >> 5);
REG(CLOCKS + 0x3C) = 0, REG(CLOCKS + 0x94) = 9, show(REG(CLOCKS + 0x9C) >> 5)""")
@pytest.mark.parametrize("mhz", [12, 24])
def test_the_clocks_follow_the_crystal(run, mhz):
    assert numbers(run(crystal=mhz * 1e6)[0]) == [125_000 * mhz // 12, 1000 * mhz]


@program("delay_ms(100)")
def test_too_fast_a_core_is_found(run):
    assert rules(run(crystal=24e6)[1]) == ["mcu.overclock"] and not run()[1].findings


@program('CLEAR(CLOCKS + 0x48) = 1 << 11, print("a")')
def test_a_uart_without_its_clock_is_found(run):
    assert rules(run()[1]) == ["mcu.clock-off"]


@program("""show(REG(WATCHDOG + 8)), show(SCRATCH++);
if (SCRATCH == 1) REG(WATCHDOG + 4) = 2 * 20000, SET(WATCHDOG) = 1 << 30;
if (SCRATCH == 2) SET(WATCHDOG) = 1u << 31;
for (;;) {}""")
def test_the_watchdog_resets_and_keeps_its_scratch(run):
    mcu, bus = run()
    assert numbers(mcu) == [0, 0, 1, 1, 2, 2] and rules(bus) == ["mcu.watchdog"]
    assert bus.findings[0].time_ns == pytest.approx(21e6, abs=1e6)  # The start takes some too.


@program("""restart(RESET_PWM), pin_function(1, FUNCTION_PWM), pin_function(0, FUNCTION_PWM);
REG(PWM + 4) = 125 << 4, REG(PWM + 0x10) = 999, REG(PWM + 12) = 100 << 16 | 250;
REG(PWM + 0xA8) = 1, attach(PWM_IRQ, on_wrap), REG(PWM) = 8 | 1, delay_ms(10);
for (uint32_t began = micros(); micros() - began < 500;) {}
int count = REG(PWM + 8);
show(events), show(count), delay_ms(100)""")
def test_pwm(run):
    mcu, _ = run()
    assert numbers(mcu) == [10, pytest.approx(500, abs=5)]
    assert (mcu.duty("GP0"), mcu.duty("GP1")) == pytest.approx((0.25, 0.9))


@program("""pin_function(7, FUNCTION_SIO), REG(SIO + GPIO_OE_SET) = 1 << 7, delay_ms(10);
REG(SIO + GPIO_OUT_SET) = 1 << 7, delay_ms(100)""")
def test_an_output_drives_a_chips_pin(run):
    mcu, _ = run(backlight := CAT3649(), wires={"GP7": "cat3649.ADIM"}, seconds=0.005)
    assert mcu.get_pin("GP7") is False and not any(backlight.currents_ma)
    mcu.run(0.02)
    assert mcu.get_pin("GP7") is True and all(backlight.currents_ma)


@program("""show(REG(SIO + GPIO_IN) >> 2 & 1), pin_pull_up(2), show(REG(SIO + GPIO_IN) >> 2 & 1);
REG(IO_BANK + 0xF0) = 0xFFFFFFFF, REG(IO_BANK + 0x100) = 4 << 8, attach(GPIO_IRQ, on_edge);
delay_ms(10), show(events)""")
def test_an_input_follows_its_pull_and_interrupts_on_a_falling_edge(run):
    mcu, _ = run(seconds=0.003)
    for level in (False, True, False, None):
        mcu.set_pin("GP2", level)
        mcu.run(0.001)
    mcu.run(0.01)
    assert numbers(mcu) == [0, 1, 2]


@program("""for (int pin = 6; pin < 9; pin++) pin_function(pin, FUNCTION_SIO);
REG(SIO + GPIO_OE_SET) = 1 << 6, REG(SIO + GPIO_OE_CLR) = 1 << 8, REG(SIO + GPIO_OE_CLR) = 1 << 6;
REG(SIO + GPIO_OE_CLR) = 1 << 7, REG(SIO + GPIO_OE_CLR) = 1 << 8, show(REG(SIO + GPIO_IN) >> 6 & 7);
SET(PADS + 4 + 4 * 6) = 4, show(REG(SIO + GPIO_IN) >> 6 & 7)""")
def test_open_drains_are_pulled_up_until_their_pad_is_set_and_a_button_is_not(run):
    assert numbers(run()[0]) == [0b011, 0b010]


@program("""restart(RESET_ADC), delay_ms(1), REG(ADC + 8) = 1, REG(ADC) = 0x12 << 16 | 1 << 12 | 9;
delay_ms(1), CLEAR(ADC) = 8;
while (!(REG(ADC + 8) & 0x100)) show(REG(ADC + 12))""")
def test_the_adc_goes_round_its_inputs(run):
    """The temperature sensor gives 0.706 V at 27 degrees."""
    mcu, _ = run(seconds=0)
    mcu.set_voltage("GP27", 1.1)
    mcu.run(0.01)
    assert numbers(mcu) == pytest.approx([4096 / 3, 0.706 / 3.3 * 4096] * 2, abs=1)


@program("""enum { RTC = 0x4005C000 };
REG(CLOCKS + 0x70) = 1024 << 8, REG(CLOCKS + 0x6C) = 1 << 11, restart(15), REG(RTC) = 46874;
REG(RTC + 4) = 2024 << 12 | 2 << 8 | 28, REG(RTC + 8) = 3 << 24 | 23 << 16 | 59 << 8 | 59;
REG(RTC + 12) = 0x11, delay_ms(1100), show(REG(RTC + 0x1C)), show(REG(RTC + 0x18))""")
def test_the_rtc_knows_a_leap_day(run):
    assert numbers(run(seconds=1.2)[0]) == [4 << 24, 2024 << 12 | 2 << 8 | 29]


@program("""static char text[] = "12 ", ring[5];
static _Alignas(2) char pair[] = "34";
restart(RESET_DMA), REG(UART0 + 0x48) = 2, REG(DMA_BASE + 0x404) = 2, attach(DMA_IRQ, on_dma);
channel(0, pair, ring, 4, 63 << 15 | 1 << 11 | 1 << 6 | 3 << 4);
channel(1, text, &REG(UART0), 3, 20 << 15 | 1 << 11 | 1 << 4);
REG(DMA_BASE + 0x430) = 1, delay_ms(1), print(ring), print(" "), show(events);
channel(2, (void *)0x30000000, ring, 1, 63 << 15 | 2 << 11), REG(DMA_BASE + 0x430) = 4;
delay_ms(1), show(REG(DMA_BASE + 0x8C) >> 24)""")
def test_dma_rings_chains_interrupts_and_fails(run):
    assert numbers(run()[0]) == [12, 3434, 1, 0xC0]


@program("REG(UART0 + 0x38) = 0x50, attach(UART_IRQ, on_byte), delay_ms(500)")
def test_a_uart_receives_by_interrupt(run):
    mcu, _ = run()
    mcu.send(b"abcdefghijklmnopqrstu")
    mcu.run(0.1)
    assert mcu.serial == b"ABCDEFGHIJKLMNOPQRSTU"


@program("for (usb_open();;) usb_print((char[]){usb_read() - 32, 0})")
def test_usb_prints_and_takes_input_before_a_uart(run):
    mcu, _ = run(seconds=0)
    mcu.send(b"abc" * 50)
    mcu.run(0.2)
    assert mcu.serial == b"ABC" * 50


@pytest.mark.parametrize(
    ("run", "shown"),
    [
        (program.add(f"usb_open(); for (int n = 0; n < 2; n++) {body}, delay_ms(9)"), shown)
        for body, shown in [
            ('print("same\\n"), usb_print("same\\n")', b"same\n" * 2),
            ('usb_print("same\\n"), print("same\\n")', b"same\n" * 2),
            ('print("AT\\n"), usb_print("log\\n")', b"AT\nlog\n" * 2),
        ]
    ],
)
def test_what_goes_to_both_usb_and_a_uart_is_shown_once(run, shown):
    assert run()[0].serial == shown


@program("""restart(10), SET(0x50200000) = 1, SET(0x50200000) = 2;
while (REG(0x50200004) & 0x100) {}""")
def test_pio_is_said_once_and_not_blamed(run):
    mcu, bus = run()
    assert rules(bus) == ["mcu.not-modelled"] and "uses PIO" in bus.findings[0].message
    assert mcu.diagnose().endswith("our model is the likely cause")


@program("start_core1(add_up), fifo_push(3), fifo_push(4), show(fifo_pop()), show(REG(SIO))")
def test_the_cores_talk_through_their_fifos(run):
    assert numbers(run()[0]) == [107, 0]


@program("start_core1(count_on_core1), count_locked(&first); while (!second) {} show(events)")
def test_a_spinlock_keeps_the_cores_apart(run):
    assert numbers(run()[0]) == [6000]


@program(
    "start_core1(measure); for (;;) {}", "start_core1(measure), spin()", "start_core1(measure)"
)
def test_core_1_has_its_own_interrupts_whatever_core_0_does(run):
    mcu, bus = run(LM75(), seconds=0.035)
    assert wire(bus) == ["S 48R+ 19+ 00- P"] * 4
    assert (mcu.state, mcu.diagnose()) == ("running", None)


@program("start_core1(listen), delay_ms(1), fifo_push(9), delay_ms(1), show(events), delay_ms(99)")
def test_core_1_takes_interrupts_after_its_function_has_returned(run):
    mcu, _ = run()
    assert (numbers(mcu), mcu.diagnose()) == ([9], None)


@program("""start_core1(spin), delay_ms(1), SET(0x40010004) = 1 << 16, CLEAR(0x40010004) = 1 << 16;
int stood = events;
show(fifo_pop()), delay_ms(1), show(stood && stood == events);
start_core1(add_up), fifo_push(1), fifo_push(1), show(fifo_pop())""")
def test_core_1_is_reset_and_started_again(run):
    assert numbers(run()[0]) == [0, 1, 102]


@pytest.mark.parametrize(
    ("run", "state", "said"),
    [
        (program.add("return 0"), "halted", None),
        (program.add("return 3"), "halted", "the firmware exited with 3"),
        (program.add('__asm("bkpt 0")'), "crashed", "the firmware crashed: it meets a breakpoint"),
    ],
)
def test_how_a_program_ends(run, state, said):
    mcu, _ = run(device("lm75"))
    assert mcu.state == state
    assert mcu.diagnose().startswith(said) if said else mcu.diagnose() is None
