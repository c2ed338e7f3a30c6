/* I2C on the TWI, a byte at a time. */
#include "board.h"

enum { RXDREADY = TWI0 + 0x108, TXDSENT = TWI0 + 0x11C, RXD = TWI0 + 0x518, TXD = TWI0 + 0x51C };
enum { BB_SUSPEND = 1, BB_STOP = 2 };

void i2c_init(void) { i2c_enable(5); }

i2c_result_t i2c_transfer(int address, const uint8_t *out, int out_count, uint8_t *in, int in_count) {
    REG(ADDRESS) = address, REG(TWI0 + SHORTS) = 0;
    if (out_count || !in_count) REG(STARTTX) = 1;
    for (int n = 0; n < out_count; n++) {
        REG(TXDSENT) = 0, REG(TXD) = out[n];
        if (!i2c_wait(TXDSENT)) return i2c_finish(0);
    }
    if (!in_count) REG(STOP) = 1;
    for (int n = 0; n < in_count; n++) {
        REG(RXDREADY) = 0, REG(TWI0 + SHORTS) = n == in_count - 1 ? BB_STOP : BB_SUSPEND;
        REG(n ? RESUME : STARTRX) = 1;
        if (!i2c_wait(RXDREADY)) return i2c_finish(0);
        in[n] = REG(RXD);
    }
    i2c_wait(STOPPED);
    return i2c_finish(1);
}
