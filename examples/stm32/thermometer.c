/* Prints an LM75's temperature twice a second. With -DNO_TIMEOUT it waits for the bus without limit. */
#include "board.h"

static __attribute__((noinline)) int read_degrees(int *degrees) {
    uint8_t pointer = 0, bytes[2];
    if (i2c_transfer(0x48, &pointer, 1, bytes, 2) != OK) return 0;
    *degrees = (int8_t)bytes[0];
    return 1;
}

int main(void) {
#ifdef NO_TIMEOUT
    i2c_patience_ms = 0;
#endif
    i2c_init(100000);
    for (;;) {
        int degrees;
        delay_ms(500);
        if (read_degrees(&degrees)) print_number(degrees), print(" C\n");
        else print("no answer\n");
    }
}
