/* Sets a CAT9532 up as its datasheet's example does and reads that back, then steps an NCP5623's current. */
#include "board.h"

enum { CAT9532 = 0x60, NCP5623 = 0x38, FROM_PSC0 = 0x12, SETTINGS = 8 };
enum { CURRENT = 0x20, RED = 0x40, GREEN = 0x60, BLUE = 0x80 };

static uint8_t settings[] = {FROM_PSC0, 0x00, 0x4D, 0x4B, 0x80, 0x55, 0xAA, 0xFF, 0x00};

static i2c_result_t set_up_dimmer(void) {
    uint8_t read[SETTINGS];
    i2c_result_t result = i2c_transfer(CAT9532, settings, sizeof settings, 0, 0);
    if (result == OK) result = i2c_transfer(CAT9532, settings, 1, read, SETTINGS);
    for (int n = 0; result == OK && n < SETTINGS; n++)
        if (read[n] != settings[1 + n]) result = CUT_SHORT;
    return result;
}

static __attribute__((noinline)) void command(uint8_t byte) {
    i2c_result_t result = i2c_transfer(NCP5623, &byte, 1, 0, 0);
    if (result != OK) print("NCP5623: error "), print_number(result), print("\n");
}

int main(void) {
    i2c_init();
    i2c_result_t result = set_up_dimmer();
    if (result == OK) print("CAT9532: read back\n");
    else print("CAT9532: error "), print_number(result), print("\n");
    command(RED | 31), command(GREEN | 10), command(BLUE | 0);
    for (uint32_t step = 1;; step++) {
        command(CURRENT | step % 32);
        delay_ms(100);
    }
}
