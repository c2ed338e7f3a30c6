/* The I2C of all but the F1, F4 and L1, by the charts of RM0351. One step serves polling and interrupts. */
#include "board.h"

#define CR1 REG(I2C1)
#define CR2 REG(I2C1 + 4)
#define ISR REG(I2C1 + 24)
#define ICR REG(I2C1 + 28)
enum { RXDR = I2C1 + 36, TXDR = I2C1 + 40 };
enum { PE = 1, BYTES = 3 << 1, EVENTS = 15 << 4, BY_DMA = 3 << 14 };
enum { READ = 1 << 10, START = 1 << 13, RELOAD = 1 << 24, AUTOEND = 1 << 25 };
enum { TXE = 1, TXIS = 2, RXNE = 4, NACKF = 16, STOPF = 32, TC = 64, TCR = 128, BERR = 256, ARLO = 512 };

i2c_mode_t i2c_mode;
uint32_t i2c_patience_ms = 25;
static uint32_t speed;
static volatile struct {
    const uint8_t *out;
    uint8_t *in;
    int address, counts[2], reading, refused;
    i2c_result_t result;
} job;

static void nothing(void) {}

/* NBYTES holds 255 at most, so a longer message goes in parts. */
static void next_part(uint32_t start) {
    int left = job.counts[job.reading], count = left > 255 ? 255 : left;
    job.counts[job.reading] = left - count;
    uint32_t ending = left > count ? RELOAD : job.counts[1] ? 0 : AUTOEND;
    CR2 = job.address << 1 | job.reading * READ | count << 16 | ending | start;
}

static void finish(i2c_result_t result) { CR1 = PE, ICR = 0x3F38, ISR = TXE, job.result = result; }

static void step(void) {
    uint32_t flags = ISR;
    if (job.result != UNDER_WAY) return;
    if (flags & (BERR | ARLO)) finish(flags & ARLO ? LOST : BUS_ERROR);
    else if (flags & NACKF) ICR = NACKF, job.refused = 1;
    else if (flags & RXNE && i2c_mode != DMA) *job.in++ = REG(RXDR);
    else if (flags & TXIS && i2c_mode != DMA) REG(TXDR) = *job.out++;
    else if (flags & TCR) next_part(0);
    else if (flags & TC) job.reading = 1, next_part(START);
    else if (flags & STOPF) finish(job.refused ? NACK : OK);
}

void i2c_init(uint32_t hz) {
    speed = hz;
    REG(APB1ENR) |= 1 << 21;
    pin_mode(I2C_SCL, ALTERNATE_OPEN_DRAIN, I2C_AF), pin_mode(PB(7), ALTERNATE_OPEN_DRAIN, I2C_AF);
    uint32_t steps = 16000000 / hz - 4; /* Of a 16 MHz clock; the edges take the other four. */
    CR1 = 0;
    REG(I2C1 + 16) = (I2C_MHZ / 16 - 1) << 28 | (steps / 3 - 1) << 8 | (steps - steps / 3 - 1);
    CR1 = PE;
    attach(16 + I2C_IRQ, step), attach(16 + I2C_ERROR_IRQ, step);
}

static int in_time(uint32_t began) { return !i2c_patience_ms || millis - began <= i2c_patience_ms; }

i2c_result_t i2c_transfer(int address, const uint8_t *out, int out_count, uint8_t *in, int in_count) {
    uint32_t began = millis;
    while (ISR & 1 << 15)
        if (!in_time(began)) return BUSY;
    job.out = out, job.in = in, job.address = address, job.counts[0] = out_count, job.counts[1] = in_count;
    job.reading = in_count && !out_count, job.refused = 0, job.result = UNDER_WAY;
    if (i2c_mode == DMA && out_count) dma_start(I2C_OUT, TXDR, out, out_count, nothing);
    if (i2c_mode == DMA && in_count) dma_start(I2C_IN, RXDR, in, in_count, nothing);
    CR1 = PE | (i2c_mode == DMA ? EVENTS | BY_DMA : i2c_mode ? EVENTS | BYTES : 0);
    next_part(START);
    while (job.result == UNDER_WAY) {
        if (!i2c_mode) step();
        if (!in_time(began)) finish(TIMED_OUT), i2c_init(speed);
    }
    if (i2c_mode == DMA) dma_stop(I2C_OUT), dma_stop(I2C_IN);
    return job.result;
}
