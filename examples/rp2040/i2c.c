#include "board.h"

#define CON REG(I2C0 + 0x00)
#define TAR REG(I2C0 + 0x04)
#define DATA_CMD REG(I2C0 + 0x10)
#define INTR_MASK REG(I2C0 + 0x30)
#define RAW_INTR_STAT REG(I2C0 + 0x34)
#define CLR_INTR REG(I2C0 + 0x40)
#define ENABLE REG(I2C0 + 0x6C)
#define STATUS REG(I2C0 + 0x70)
#define ABRT_SOURCE REG(I2C0 + 0x80)
#define DMA_CR REG(I2C0 + 0x88)
enum { READ = 1 << 8, STOP = 1 << 9, RX_FULL = 1 << 2, TX_EMPTY = 1 << 4, TX_ABRT = 1 << 6, STOP_DET = 1 << 9 };
enum { TFNF = 2, RFNE = 8, ADDR_NOACK = 1, TXDATA_NOACK = 8, TX_REQUEST = 32, RX_REQUEST };

i2c_mode_t i2c_mode;
uint32_t i2c_patience_ms = 30;
static uint32_t speed;
static uint16_t commands[I2C_LONGEST];
static uint8_t *volatile next_in;
static volatile int sent, count;

/* Tops up one FIFO and empties the other. */
static void move_bytes(void) {
    while (STATUS & RFNE) *next_in++ = DATA_CMD;
    while (sent < count && STATUS & TFNF) DATA_CMD = commands[sent++];
}

static void on_interrupt(void) {
    move_bytes();
    INTR_MASK = RX_FULL | (sent < count ? TX_EMPTY : 0);
}

void i2c_init(uint32_t hz) {
    uint32_t period = MHZ * 1000000 / (speed = hz), low = period * 3 / 5;
    restart(RESET_I2C0);
    REG(I2C0 + 0x1C) = period - low - 14, REG(I2C0 + 0x20) = low - 1; /* It adds 14 and 1 (datasheet 4.3.14). */
    INTR_MASK = 0, DMA_CR = 3;
    for (int pin = 4; pin <= 5; pin++) pin_pull_up(pin), pin_function(pin, FUNCTION_I2C);
    if (i2c_mode == INTERRUPT) attach(I2C_IRQ, on_interrupt);
    if (i2c_mode == DMA) restart(RESET_DMA);
}

static void start_channel(int channel, volatile void *from, volatile void *to, int length, uint32_t control) {
    uint32_t base = DMA_BASE + 0x40 * channel;
    REG(base) = (uint32_t)from, REG(base + 4) = (uint32_t)to, REG(base + 8) = length;
    REG(base + 12) = control | channel << 11 | 1; /* A channel that chains to itself does not chain. */
}

static __attribute__((noinline)) int await_end(void) {
    for (uint32_t began = micros(); !(RAW_INTR_STAT & STOP_DET);) {
        if (i2c_mode == BLOCKING) move_bytes();
        if (i2c_patience_ms && micros() - began > 1000 * i2c_patience_ms) return 0;
    }
    if (i2c_mode == BLOCKING) move_bytes();
    return 1;
}

i2c_result_t i2c_transfer(int address, const uint8_t *out, int out_count, uint8_t *in, int in_count) {
    sent = 0, count = out_count + in_count, next_in = in;
    for (int n = 0; n < count; n++) commands[n] = (n < out_count ? out[n] : READ) | (n == count - 1 ? STOP : 0);
    ENABLE = 0, TAR = address, ENABLE = 1;
    if (i2c_mode == INTERRUPT) INTR_MASK = RX_FULL | TX_EMPTY;
    if (i2c_mode == DMA && in_count) start_channel(1, &DATA_CMD, in, in_count, RX_REQUEST << 15 | 1 << 5);
    if (i2c_mode == DMA) start_channel(0, commands, &DATA_CMD, count, TX_REQUEST << 15 | 1 << 4 | 1 << 2);
    int ended = await_end();
    INTR_MASK = 0;
    if (i2c_mode == DMA) REG(DMA_BASE + 0x444) = 3; /* CHAN_ABORT */
    uint32_t source = ABRT_SOURCE;
    (void)CLR_INTR;
    if (!ended) i2c_init(speed);
    if (source) return source & ADDR_NOACK ? NO_ANSWER : source & TXDATA_NOACK ? REFUSED : LOST;
    return ended ? OK : TIMED_OUT;
}
