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
    prepare_clocks();
    REG(RCC) |= 1 << 24;
    while (!(REG(RCC) & 1 << 25)) {}
    REG(CFGR) |= SW_PLL;
    while ((REG(CFGR) >> SWS_SHIFT & 3) != SW_PLL) {}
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
    REG(UART_ENR) |= UART_EN;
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
    REG(PWM_ENR) |= PWM_EN;
    pin_mode(PA(6), ALTERNATE, PWM_AF);
    REG(PWM_TIMER + 0x28) = TIMER_MHZ - 1, REG(PWM_TIMER + 0x2C) = 1000000 / hz - 1;
    REG(PWM_TIMER + 0x34) = 10000 * percent / hz, REG(PWM_TIMER + 0x18) = 6 << 4, REG(PWM_TIMER + 0x20) = 1;
    REG(PWM_TIMER + 0x44) = 1 << 15, REG(PWM_TIMER + 0x14) = 1, REG(PWM_TIMER) = 1;
}

/* Some parts have I2C_IN and SERIAL_OUT on the same channel. */
static const uint8_t CHANNELS[] = DMA_CHANNELS, IRQS[] = DMA_IRQS;
#ifdef DMA_STREAMS
enum { TO_CLEAR = 8, STEP_MEMORY = 1 << 10, OUTWARD = 1 << 6, TELL_WHEN_DONE = 1 << 4 };
#define CHANNEL(n) (DMA1 + 0x10 + 24 * (n))
#define FLAGS(n) (DMA1 + (n) / 4 * 4)
#define DONE(n) (32u << "\0\6\20\26"[(n) % 4])
#define FAILED(n) (DONE(n) >> 2)
#else
enum { TO_CLEAR = 4, STEP_MEMORY = 1 << 7, OUTWARD = 1 << 4, TELL_WHEN_DONE = 1 << 1 };
#define CHANNEL(n) (DMA1 + 8 + 20 * (n))
#define FLAGS(n) DMA1
#define DONE(n) (2u << 4 * (n))
#define FAILED(n) (DONE(n) << 2)
#endif

void dma_stop(request_t request) {
    REG(CHANNEL(CHANNELS[request])) = 0;
    REG(FLAGS(CHANNELS[request]) + TO_CLEAR) = DONE(CHANNELS[request]) | FAILED(CHANNELS[request]);
    dma_done[request] = 0;
}

int dma_failed(request_t request) { return !!(REG(FLAGS(CHANNELS[request])) & FAILED(CHANNELS[request])); }

static void on_dma(void) {
    for (int request = 0; request < 3; request++) {
        void (*done)(void) = dma_done[request];
        if (done && REG(FLAGS(CHANNELS[request])) & DONE(CHANNELS[request])) dma_stop(request), done();
    }
}

void dma_start(request_t request, uint32_t data_register, const void *memory, int count, void (*done)(void)) {
    uint32_t channel = CHANNEL(CHANNELS[request]);
    dma_done[request] = done;
    attach(16 + IRQS[request], on_dma);
    REG(channel + 4) = count, REG(channel + 8) = data_register, REG(channel + 12) = (uint32_t)memory;
    select_request(CHANNELS[request], request);
    REG(channel) = (REG(channel) & 15 << 25) | STEP_MEMORY | (request == I2C_IN ? 0 : OUTWARD) | TELL_WHEN_DONE | 1;
}
