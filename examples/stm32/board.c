#include "board.h"

enum { EXCEPTIONS = 16 + 96, SYSTICK = 15 };
extern uint32_t data_start[], data_end[], data_image[], bss_end[], stack_top[];
uint32_t SystemCoreClock = MHZ * 1000000;
volatile uint32_t millis;
static void (*handlers[EXCEPTIONS])(void), (*dma_done[3])(void);
int main(void);

void *memcpy(void *to, const void *from, unsigned count) {
    while (count--) ((volatile char *)to)[count] = ((const char *)from)[count];
    return to;
}

void *memset(void *to, int value, unsigned count) {
    while (count--) ((volatile char *)to)[count] = value;
    return to;
}

static void dispatch(void) {
    uint32_t exception;
    __asm__ volatile("mrs %0, ipsr" : "=r"(exception));
    handlers[exception]();
}

void attach(int exception, void (*handler)(void)) {
    handlers[exception] = handler;
    if (exception >= 16) REG(0xE000E100 + (exception - 16) / 32 * 4) = 1u << (exception - 16) % 32;
}

static void tick(void) { millis++; }

static void start_clocks(void) {
    REG(RCC) |= 1 << 16;
    while (!(REG(RCC) & 1 << 17)) {}
#if defined(f103)
    enum { CFGR = RCC + 4, PLL = 2, SHOWN = 2 };
    REG(CFGR) = 7 << 18 | 1 << 16 | 4 << 8; /* Times 9, and half of that for APB1. */
    REG(RCC + 0x14) |= 1, REG(RCC + 0x18) |= 0xD;
#elif defined(f030)
    enum { CFGR = RCC + 4, PLL = 2, SHOWN = 2 };
    REG(CFGR) = 4 << 18 | 1 << 16;
    REG(RCC + 0x14) |= 3 << 17 | 1, REG(RCC + 0x30) = 1 << 4; /* I2C1 runs on the core's clock. */
#elif defined(f411)
    enum { CFGR = RCC + 8, PLL = 2, SHOWN = 2 };
    REG(RCC + 4) = 1 << 22 | 100 << 6 | 4, REG(CFGR) = 4 << 10;
    REG(RCC + 0x30) |= 1 << 21 | 3;
#elif defined(g071)
    enum { CFGR = RCC + 8, PLL = 2, SHOWN = 3 };
    REG(RCC + 12) = 1 << 29 | 1 << 28 | 16 << 8 | 3;
    REG(RCC + 0x34) |= 3, REG(RCC + 0x38) |= 1;
#elif defined(l476)
    enum { CFGR = RCC + 8, PLL = 3, SHOWN = 2 };
    REG(RCC + 12) = 1 << 24 | 20 << 8 | 3;
    REG(RCC + 0x48) |= 1, REG(RCC + 0x4C) |= 3;
#endif
    REG(RCC) |= 1 << 24;
    while (!(REG(RCC) & 1 << 25)) {}
    REG(CFGR) |= PLL;
    while ((REG(CFGR) >> SHOWN & 3) != PLL) {}
}

void on_reset(void) {
    for (volatile uint32_t *word = data_start; word < bss_end; word++)
        *word = word < data_end ? data_image[word - data_start] : 0;
#ifdef __ARM_FP
    REG(0xE000ED88) = 15 << 20;
#endif
    start_clocks();
    attach(SYSTICK, tick);
    REG(0xE000E014) = MHZ * 1000 - 1, REG(0xE000E018) = 0, REG(0xE000E010) = 7;
    REG(APB1ENR) |= 1 << 17;
    REG(UART_BRR) = APB1_MHZ * 1000000 / 115200;
    REG(UART_CR1) = UART_ON | 3 << 2;
    main();
    for (;;) {}
}

void on_svc(void) __attribute__((weak, alias("dispatch")));
void on_pendsv(void) __attribute__((weak, alias("dispatch")));
__attribute__((section(".vectors"), used)) static const void *const vectors[EXCEPTIONS] = {
    stack_top, on_reset, [2 ... 10] = dispatch, on_svc, dispatch, dispatch, on_pendsv, [15 ... EXCEPTIONS - 1] = dispatch,
};

void delay_ms(uint32_t length) {
    for (uint32_t began = millis; millis - began <= length;) {}
}

static void put(char letter) {
    while (!(REG(UART_STATUS) & 1 << 7)) {}
    REG(UART_OUT) = letter;
}

void print(const char *text) {
    while (*text) put(*text++);
}

void print_number(int32_t number) {
    if (number < 0) put('-'), number = -number;
    if (number > 9) print_number(number / 10);
    put('0' + number % 10);
}

void print_hex(const uint8_t *bytes, int count) {
    for (int n = 0; n < 2 * count; n++) put("0123456789ABCDEF"[bytes[n / 2] >> (n % 2 ? 0 : 4) & 15]);
}

static void set_field(uint32_t address, int width, int index, uint32_t value) {
    address += width * index / 32 * 4, index = width * index % 32;
    REG(address) = (REG(address) & ~(((1u << width) - 1) << index)) | value << index;
}

#define PORT(pin) (GPIO + (pin) / 16 * 0x400)
#ifdef f103
enum { IDR = 8, BSRR = 16 };

void pin_mode(int pin, pin_mode_t mode, int function) {
    if (mode == PULL_UP || mode == PULL_DOWN) pin_write(pin, mode == PULL_UP);
    set_field(PORT(pin), 4, pin % 16, "\x4\x8\x8\x2\x6\xA\xE"[mode]);
}
#else
enum { IDR = 16, BSRR = 24 };

void pin_mode(int pin, pin_mode_t mode, int function) {
    set_field(PORT(pin) + 4, 1, pin % 16, mode == OPEN_DRAIN || mode == ALTERNATE_OPEN_DRAIN);
    set_field(PORT(pin) + 12, 2, pin % 16, mode <= PULL_DOWN ? mode : 0);
    set_field(PORT(pin) + 32, 4, pin % 16, function);
    set_field(PORT(pin), 2, pin % 16, mode >= ALTERNATE ? 2 : mode >= OUTPUT);
}
#endif

void pin_write(int pin, int level) { REG(PORT(pin) + BSRR) = 1u << (pin % 16 + (level ? 0 : 16)); }

int pin_read(int pin) { return REG(PORT(pin) + IDR) >> pin % 16 & 1; }

void pwm(uint32_t hz, uint32_t percent) {
    REG(APB1ENR) |= 2;
    pin_mode(PA(6), ALTERNATE, TIM3_AF);
    REG(TIM3 + 0x28) = MHZ - 1, REG(TIM3 + 0x2C) = 1000000 / hz - 1, REG(TIM3 + 0x34) = 10000 * percent / hz;
    REG(TIM3 + 0x18) = 6 << 4, REG(TIM3 + 0x20) = 1, REG(TIM3 + 0x14) = 1, REG(TIM3) = 1;
}

/* Each request has its own channel or stream. The F1 and L4 have I2C_IN and SERIAL_OUT on the same. */
#if defined(f411)
static const uint8_t CHANNELS[] = {7, 5, 6}, IRQS[] = {47, 16, 17};
#define CHANNEL(n) (0x40026010 + 24 * (n))
#define FLAGS 0x40026004
#define DONE(n) (32u << "\0\6\20\26"[(n) - 4])
#else
#if defined(f030) || defined(g071)
static const uint8_t CHANNELS[] = {1, 2, 3}, IRQS[] = {10, 10, 11};
#else
static const uint8_t CHANNELS[] = {5, 6, 6}, IRQS[] = {16, 17, 17};
#endif
#define CHANNEL(n) (0x40020008 + 20 * (n))
#define FLAGS 0x40020000
#define DONE(n) (2u << 4 * (n))
#endif

void dma_stop(request_t request) {
    REG(CHANNEL(CHANNELS[request])) = 0;
    REG(FLAGS + (FLAGS & 4 ? 8 : 4)) = DONE(CHANNELS[request]);
    dma_done[request] = 0;
}

static void on_dma(void) {
    for (int request = 0; request < 3; request++) {
        void (*done)(void) = dma_done[request];
        if (done && REG(FLAGS) & DONE(CHANNELS[request])) dma_stop(request), done();
    }
}

void dma_start(request_t request, uint32_t data_register, const void *memory, int count, void (*done)(void)) {
    uint32_t channel = CHANNEL(CHANNELS[request]), outward = request != I2C_IN;
    dma_done[request] = done;
    attach(16 + IRQS[request], on_dma);
    REG(channel + 4) = count, REG(channel + 8) = data_register, REG(channel + 12) = (uint32_t)memory;
#if defined(f411)
    REG(channel) = (request == SERIAL_OUT ? 4 : 1) << 25 | 1 << 10 | outward << 6 | 1 << 4 | 1;
#else
#if defined(g071)
    REG(0x40020800 + 4 * CHANNELS[request]) = "\13\12\65"[request];
#elif defined(l476)
    set_field(0x400200A8, 4, CHANNELS[request], request == SERIAL_OUT ? 2 : 3);
#endif
    REG(channel) = 1 << 7 | outward << 4 | 1 << 1 | 1;
#endif
}
