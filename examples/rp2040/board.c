#include "board.h"

enum { XOSC = 0x40024000, PLL = 0x40028000, PLL_USB = 0x4002C000, SSI = 0x18000000, EXCEPTIONS = 48 };
#define VTOR REG(0xE000ED08)
extern uint32_t data_image[], data_start[], data_end[], bss_end[], stack_top[];
int main(void);
void on_reset(void);

static void unexpected(void) {
    for (;;) {}
}

__attribute__((section(".vectors"))) void *const vectors[] = {stack_top, on_reset, unexpected, unexpected};
static _Alignas(256) void (*handlers[EXCEPTIONS])(void);

/* The ROM runs this from RAM. It has the flash read with the plain command 03h, which any chip knows. */
__attribute__((section(".boot2"))) void second_stage(void) {
    REG(SSI + 0x08) = 0;                             /* SSIENR */
    REG(SSI + 0x14) = 4;                             /* BAUDR */
    REG(SSI + 0x00) = 31 << 16 | 3 << 8;             /* CTRLR0: words, and a command before each read */
    REG(SSI + 0xF4) = 0x03 << 24 | 2 << 8 | 6 << 2;  /* SPI_CTRLR0: a command of 8 bits, an address of 24 */
    REG(SSI + 0x04) = 0;                             /* CTRLR1 */
    REG(SSI + 0x08) = 1;
    VTOR = (uint32_t)vectors;
    __asm volatile("msr msp, %0; bx %1" : : "r"(stack_top), "r"(on_reset) : "memory");
}

void restart(int peripheral) {
    SET(RESETS) = 1 << peripheral;
    CLEAR(RESETS) = 1 << peripheral;
    while (!(REG(RESETS + 8) >> peripheral & 1)) {}
}

static void start_pll(uint32_t pll, uint32_t multiplier, uint32_t first_divider, uint32_t second_divider) {
    restart(RESET_PLL + (pll == PLL_USB));
    REG(pll + 8) = multiplier, CLEAR(pll + 4) = 0x21;
    while (!(REG(pll) >> 31)) {}
    REG(pll + 12) = first_divider << 16 | second_divider << 12, CLEAR(pll + 4) = 8;
}

static void start_clocks(void) {
    REG(XOSC + 12) = 47, REG(XOSC) = 0xFABAA0;
    while (!(REG(XOSC + 4) >> 31)) {}
    start_pll(PLL, MHZ, 6, 2), start_pll(PLL_USB, 100, 5, 5);
    REG(CLOCKS + 0x30) = 2, REG(CLOCKS + 0x3C) = 1;                          /* clk_ref and clk_sys */
    REG(CLOCKS + 0x48) = REG(CLOCKS + 0x54) = REG(CLOCKS + 0x60) = 1 << 11; /* clk_peri, clk_usb and clk_adc */
    REG(WATCHDOG + 0x2C) = 1 << 9 | 12;
}

static int this_core(void) { return REG(SIO); }

static void on_alarm(void) { REG(TIMER + 0x34) = 1 << this_core(); }

void on_reset(void) {
    volatile uint32_t *to = data_start;
    for (uint32_t *from = data_image; to < data_end;) *to++ = *from++;
    while (to < bss_end) *to++ = 0;
    for (int n = 0; n < EXCEPTIONS; n++) handlers[n] = unexpected;
    VTOR = (uint32_t)handlers;
    start_clocks();
    restart(RESET_IO), restart(RESET_PADS), restart(RESET_TIMER), restart(RESET_UART0);
    REG(UART0 + 0x24) = 67, REG(UART0 + 0x28) = 52, REG(UART0 + 0x2C) = 0x70, REG(UART0 + 0x30) = 0x301;
    pin_function(0, FUNCTION_UART), pin_function(1, FUNCTION_UART);
    register int status __asm("r0") = main();
    __asm volatile("1: bkpt 0; b 1b" : : "r"(status)); /* As the SDK ends. */
}

void attach(int irq, void (*handler)(void)) { handlers[16 + irq] = handler, REG(0xE000E100) = 1 << irq; }

uint32_t micros(void) { return REG(TIMER + 0x28); }

void delay_ms(uint32_t length) {
    int alarm = this_core();
    attach(TIMER_IRQ + alarm, on_alarm);
    SET(TIMER + 0x38) = 1 << alarm;
    REG(TIMER + 0x10 + 4 * alarm) = micros() + 1000 * length;
    while (REG(TIMER + 0x20) >> alarm & 1) __asm volatile("wfe");
}

void print(const char *text) {
    for (; *text; REG(UART0) = *text++)
        while (REG(UART0 + 0x18) & 0x20) {}
}

void print_number(int32_t number) {
    char digits[12], *first = digits + sizeof digits - 1;
    uint32_t rest = number < 0 ? -(uint32_t)number : number;
    *first = 0;
    do *--first = '0' + rest % 10;
    while (rest /= 10);
    if (number < 0) *--first = '-';
    print(first);
}

void pin_function(int pin, int function) { REG(IO_BANK + 8 * pin + 4) = function; }

void pin_pull_up(int pin) { SET(PADS + 4 + 4 * pin) = 8, CLEAR(PADS + 4 + 4 * pin) = 4; }

void fifo_push(uint32_t value) {
    while (!(REG(SIO + 0x50) & 2)) {}
    REG(SIO + 0x54) = value;
    __asm volatile("sev");
}

uint32_t fifo_pop(void) {
    while (!(REG(SIO + 0x50) & 1)) __asm volatile("wfe");
    return REG(SIO + 0x58);
}

/* Core 1 waits in the ROM, and sends each word back. */
void start_core1(void (*function)(void)) {
    static uint32_t stack[512];
    uint32_t words[] = {0, 0, 1, (uint32_t)handlers, (uint32_t)(stack + 512), (uint32_t)function};
    for (int n = 0; n < 6; n = fifo_pop() == words[n] ? n + 1 : 0) fifo_push(words[n]);
}
