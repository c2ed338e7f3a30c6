/* Sets up a CAT9532 as its datasheet's example does and reads that back, and then dims an NCP5623's
 * orange up and down. With -DNO_TIMEOUT it waits for the bus without limit. */
#include "board.h"

enum { CAT9532 = 0x60, FROM_PSC0 = 0x12, NCP5623 = 0x38 };
enum { CURRENT = 0x20, RED = 0x40, GREEN = 0x60, BLUE = 0x80 };
static const uint8_t SETTINGS[] = {FROM_PSC0, 0x00, 0x4D, 0x4B, 0x80, 0x55, 0xAA, 0xFF, 0x00};

static int set_up_leds(void) {
    uint8_t found[8];
    if (i2c_transfer(CAT9532, SETTINGS, 9, 0, 0) || i2c_transfer(CAT9532, SETTINGS, 1, found, 8)) return 0;
    for (int n = 0; n < 8; n++)
        if (found[n] != SETTINGS[n + 1]) return 0;
    return 1;
}

static __attribute__((noinline)) void command(uint8_t byte) {
    if (i2c_transfer(NCP5623, &byte, 1, 0, 0)) print("NCP5623: failed\n");
}

int main(void) {
#ifdef NO_TIMEOUT
    i2c_patience_ms = 0;
#endif
#ifdef MODE
    i2c_mode = MODE;
#endif
    i2c_init(400000);
    print(set_up_leds() ? "CAT9532: read back\n" : "CAT9532: failed\n");
    command(RED | 31), command(GREEN | 10), command(BLUE | 0);
    for (int bright = 1;; bright = !bright) command(CURRENT | (bright ? 24 : 8)), delay_ms(100);
}
