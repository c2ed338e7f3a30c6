#include "board.h"

enum { LFCLKSTART = CLOCK + 0x8, LFCLKSTARTED = CLOCK + 0x104 };
enum { RTC_START = RTC1, COMPARE = RTC1 + 0x140, COUNTER = RTC1 + 0x504, CC = RTC1 + 0x540, RTC1_IRQ = 17 };
enum { UART_START = UARTE0 + 0x8, ENDTX = UARTE0 + 0x120, PSEL_TXD = UARTE0 + 0x50C, BAUDRATE = UARTE0 + 0x524 };
enum { UART_PTR = UARTE0 + 0x544, UART_MAXCNT = UARTE0 + 0x548, TX_PIN = 6, BAUD_115200 = 0x01D60000 };
enum { OUTSET = P0 + 0x508, OUTCLR = P0 + 0x50C, IN = P0 + 0x510, PIN_CNF = P0 + 0x700 };
enum { PSEL_SCL = TWI0 + 0x508, PSEL_SDA = TWI0 + 0x50C, FREQUENCY = TWI0 + 0x524, K100 = 0x01980000, ANACK = 2 };
enum { TICK_MASK = 0xFFFFFF, PATIENCE_TICKS = 820 /* 25 ms */ };
#define NVIC_ISER 0xE000E100u
#define VTOR 0xE000ED08u

extern uint32_t data_image[], data_start[], data_end[], bss_end[], stack_top[];
static volatile int awake;
int main(void);

uint32_t ticks(void) { return REG(COUNTER); }

static void on_rtc(void) { REG(COMPARE) = 0, awake = 1; }

void delay_ms(uint32_t length) {
    awake = 0;
    REG(CC) = ticks() + length * 32768 / 1000;
    while (!awake) __asm volatile("wfe");
}

void print(const char *text) {
    for (; *text; text++) {
        volatile char byte = *text; /* EasyDMA cannot read flash. */
        REG(UART_PTR) = (uint32_t)&byte, REG(UART_MAXCNT) = 1, REG(ENDTX) = 0, REG(UART_START) = 1;
        while (!REG(ENDTX)) {}
    }
}

void print_number(int32_t number) {
    if (number < 0) print("-"), number = -number;
    if (number > 9) print_number(number / 10);
    print((char[]){'0' + number % 10, 0});
}

void enable_irq(int irq) { REG(NVIC_ISER + irq / 32 * 4) = 1u << irq % 32; }
void pin_mode(int pin, uint32_t mode) { REG(PIN_CNF + 4 * pin) = mode; }
void pin_write(int pin, int level) { REG(level ? OUTSET : OUTCLR) = 1u << pin; }
int pin_read(int pin) { return REG(IN) >> pin & 1; }

void i2c_enable(uint32_t kind) {
    pin_mode(SCL_PIN, PULL_UP | OPEN_DRAIN), pin_mode(SDA_PIN, PULL_UP | OPEN_DRAIN);
    REG(PSEL_SCL) = SCL_PIN, REG(PSEL_SDA) = SDA_PIN, REG(FREQUENCY) = K100;
    REG(TWI0 + ENABLE) = kind;
}

/* Returns whether the event has come, and not an error, a STOP or the end of its patience. */
int i2c_wait(uint32_t event) {
    uint32_t began = ticks();
    while (!REG(event) && !REG(STOPPED) && !REG(ERROR)) {
#ifndef NO_TIMEOUT
        if (((ticks() - began) & TICK_MASK) > PATIENCE_TICKS) return 0;
#else
        (void)began;
#endif
    }
    return REG(event) && !REG(ERROR);
}

/* The controller does not stop by itself after an error, and only switching it off ends a stall. */
i2c_result_t i2c_finish(int whole) {
    if (REG(ERROR)) {
        REG(ERROR) = 0, REG(RESUME) = 1, REG(STOP) = 1;
        i2c_wait(STOPPED);
    }
    uint32_t errors = REG(ERRORSRC), stopped = REG(STOPPED);
    REG(ERRORSRC) = errors, REG(STOPPED) = 0;
    if (!stopped || !(whole || errors)) REG(TWI0 + ENABLE) = 0, i2c_init();
    if (errors) return errors & ANACK ? ADDRESS_NACK : DATA_NACK;
    return !stopped ? TIMED_OUT : whole ? OK : CUT_SHORT;
}

__attribute__((weak)) void on_interrupt(void) {
    for (;;) {}
}

void on_reset(void);
__attribute__((section(".vectors"))) void (*const vectors[64])(void) = {
    (void *)stack_top, on_reset, [2 ... 15 + RTC1_IRQ] = on_interrupt, on_rtc, [17 + RTC1_IRQ ... 63] = on_interrupt};

void on_reset(void) {
    for (uint32_t *word = data_start; word < bss_end; word++) *word = word < data_end ? data_image[word - data_start] : 0;
    REG(VTOR) = (uint32_t)vectors;
    REG(LFCLKSTART) = 1;
    while (!REG(LFCLKSTARTED)) {}
    REG(RTC1 + INTENSET) = 1 << 16, REG(RTC_START) = 1, enable_irq(RTC1_IRQ);
    REG(PSEL_TXD) = TX_PIN, REG(BAUDRATE) = BAUD_115200, REG(UARTE0 + ENABLE) = 8;
    main();
    for (;;) __asm volatile("wfi");
}
