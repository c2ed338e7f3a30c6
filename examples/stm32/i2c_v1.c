/* The I2C of the F1, F4 and L1, by the sequences of RM0090 27.3.3. One step serves polling and interrupts. */
#include "board.h"

#define CR1 REG(I2C1)
#define CR2 REG(I2C1 + 4)
#define DR REG(I2C1 + 16)
#define SR1 REG(I2C1 + 20)
#define SR2 REG(I2C1 + 24)
enum { PE = 1, START = 1 << 8, STOP = 1 << 9, ACK = 1 << 10, POS = 1 << 11, SWRST = 1 << 15 };
enum { EVENTS = 3 << 8, BUFFER = 1 << 10, DMAEN = 1 << 11, LAST = 1 << 12 };
enum { SB = 1, ADDR = 2, BTF = 4, RXNE = 1 << 6, TXE = 1 << 7, BERR = 1 << 8, ARLO = 1 << 9, AF = 1 << 10 };

i2c_mode_t i2c_mode;
uint32_t i2c_patience_ms = 25;
static uint32_t speed;
static volatile struct {
    const uint8_t *out;
    uint8_t *in;
    int address, out_count, in_count, reading, addressed;
    i2c_result_t result;
} job;

static void finish(i2c_result_t result) { CR2 = APB1_MHZ, job.result = result; }

static void want_bytes(int wanted) { CR2 = wanted && i2c_mode ? CR2 | BUFFER : CR2 & ~BUFFER; }

static void dma_sent(void) { CR2 &= ~DMAEN, job.out_count = 0; }

static void dma_received(void) { CR1 |= STOP, finish(OK); }

static void begin_data(void) {
    int count = job.reading ? job.in_count : job.out_count;
    if (i2c_mode == DMA && count > job.reading) {
        if (job.reading) dma_start(I2C_IN, I2C1 + 16, job.in, count, dma_received);
        else dma_start(I2C_OUT, I2C1 + 16, job.out, count, dma_sent);
        CR2 |= DMAEN | LAST;
    } else {
        if (job.reading && count <= 2) CR1 = (CR1 & ~ACK) | (count == 2 ? POS : 0);
        want_bytes(job.reading ? count == 1 || count > 3 : count);
    }
    (void)SR2;
    job.addressed = 1;
    if (count == job.reading) CR1 |= STOP;
    if (!count) finish(OK);
}

static void take(void) { *job.in++ = DR, job.in_count--; }

static void receive(uint32_t flags) {
    if (job.in_count == 2 && flags & BTF) CR1 |= STOP, take(), take();
    else if (job.in_count == 3 && flags & BTF) CR1 &= ~ACK, take();
    else if ((job.in_count == 1 || job.in_count > 3) && flags & RXNE) take(), want_bytes(job.in_count > 3);
    if (!job.in_count) finish(OK);
}

static void send(uint32_t flags) {
    if (job.out_count && flags & TXE) DR = *job.out++, want_bytes(--job.out_count);
    else if (flags & BTF && job.in_count) job.reading = 1, job.addressed = 0, CR1 |= START;
    else if (flags & BTF) CR1 |= STOP, finish(OK);
}

static void step(void) {
    uint32_t flags = SR1;
    if (job.result != UNDER_WAY) return;
    if (flags & (AF | ARLO | BERR)) {
        if (flags & AF) CR1 |= STOP;
        SR1 = 0;
        finish(flags & AF ? NACK : flags & ARLO ? LOST : BUS_ERROR);
    } else if (flags & SB) {
        DR = job.address << 1 | job.reading;
    } else if (flags & ADDR) {
        begin_data();
    } else if (job.addressed && !(CR2 & DMAEN)) {
        job.reading ? receive(flags) : send(flags);
    } else if (flags & BTF && dma_failed(I2C_IN)) {
        CR1 = PE | STOP, finish(BUS_ERROR);
    }
}

void i2c_init(uint32_t hz) {
    speed = hz;
    REG(APB1ENR) |= 1 << 21;
    pin_mode(I2C_SCL, ALTERNATE_OPEN_DRAIN, I2C_AF), pin_mode(PB(7), ALTERNATE_OPEN_DRAIN, I2C_AF);
    CR1 = SWRST, CR1 = 0, CR2 = APB1_MHZ;
    uint32_t parts = hz > 100000 ? 3 : 2;
    REG(I2C1 + 28) = (parts & 1) << 15 | (APB1_MHZ * 1000000 + parts * hz - 1) / (parts * hz);
    REG(I2C1 + 32) = APB1_MHZ + 1;
    CR1 = PE;
    attach(16 + I2C_IRQ, step), attach(16 + I2C_ERROR_IRQ, step);
}

static int in_time(uint32_t began) { return !i2c_patience_ms || millis - began <= i2c_patience_ms; }

i2c_result_t i2c_transfer(int address, const uint8_t *out, int out_count, uint8_t *in, int in_count) {
    uint32_t began = millis;
    while (SR2 & 2)
        if (!in_time(began)) return BUSY;
    job.out = out, job.in = in, job.address = address, job.out_count = out_count, job.in_count = in_count;
    job.reading = in_count && !out_count, job.addressed = 0, job.result = UNDER_WAY;
    CR2 = APB1_MHZ | (i2c_mode ? EVENTS : 0);
    CR1 = PE | ACK | START;
    while (job.result == UNDER_WAY || CR1 & STOP) {
        if (!i2c_mode) step();
        if (!in_time(began)) finish(TIMED_OUT), i2c_init(speed);
    }
    if (i2c_mode == DMA) dma_stop(I2C_OUT), dma_stop(I2C_IN);
    return job.result;
}
