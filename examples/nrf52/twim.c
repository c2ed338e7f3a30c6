/* I2C on the TWIM: EasyDMA moves the bytes, and shortcuts make the repeated START and the STOP. */
#include "board.h"

enum { RXD = TWI0 + 0x534, TXD = TWI0 + 0x544, PTR = 0, MAXCNT = 4, AMOUNT = 8 };
enum { LASTTX_STARTRX = 1 << 7, LASTTX_STOP = 1 << 9, LASTRX_STOP = 1 << 12 };

void i2c_init(void) { i2c_enable(6); }

i2c_result_t i2c_transfer(int address, const uint8_t *out, int out_count, uint8_t *in, int in_count) {
    REG(ADDRESS) = address;
    REG(TXD + PTR) = (uint32_t)out, REG(TXD + MAXCNT) = out_count;
    REG(RXD + PTR) = (uint32_t)in, REG(RXD + MAXCNT) = in_count;
    REG(TWI0 + SHORTS) = in_count ? LASTTX_STARTRX | LASTRX_STOP : LASTTX_STOP;
    REG(out_count || !in_count ? STARTTX : STARTRX) = 1;
    if (!out_count && !in_count) REG(STOP) = 1; /* With no byte there is no LASTTX. */
    i2c_wait(STOPPED);
    return i2c_finish((!out_count || REG(TXD + AMOUNT) == out_count) && (!in_count || REG(RXD + AMOUNT) == in_count));
}
