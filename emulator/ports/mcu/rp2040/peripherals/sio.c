/* The divider and the spinlocks of SIO (datasheet 2.3.1). The SDK uses them for every division and in
 * every wait, so they stay out of Python. A division is over at once. */
#include <stdint.h>

enum { SPINLOCK_ST = 23, UDIVIDEND, UDIVISOR, SDIVIDEND, SDIVISOR, QUOTIENT, REMAINDER, CSR };
enum { SPINLOCK0 = 64, SPINLOCKS = 32, READY = 1, DIRTY = 2 };

static void divide(uint32_t *words, int is_signed) {
    int64_t dividend = words[UDIVIDEND], divisor = words[UDIVISOR];
    if (is_signed) dividend = (int32_t)dividend, divisor = (int32_t)divisor;
    words[QUOTIENT] = divisor ? dividend / divisor : dividend < 0 ? 1 : -1;
    words[REMAINDER] = divisor ? dividend % divisor : dividend;
}

/* A `native_t` of arm/core.h. */
int sio_access(uint32_t *words, uint32_t index, uint32_t *value, int writing) {
    if (index - SPINLOCK0 < SPINLOCKS) {
        uint32_t bit = 1u << (index - SPINLOCK0), held = words[SPINLOCK_ST];
        words[SPINLOCK_ST] = writing ? held & ~bit : held | bit;
        if (!writing) *value = bit & ~held;
        return 1;
    }
    if (index < UDIVIDEND || index > CSR) return 0;
    if (!writing) {
        if (index == QUOTIENT) words[CSR] &= ~DIRTY;
        *value = index == CSR ? words[CSR] | READY : words[index];
    } else if (index < QUOTIENT) {
        uint32_t operand = (index - UDIVIDEND) % 2;
        words[UDIVIDEND + operand] = words[SDIVIDEND + operand] = *value, words[CSR] = DIRTY;
        divide(words, index >= SDIVIDEND);
    } else if (index != CSR) {
        words[index] = *value, words[CSR] = DIRTY;
    }
    return 1;
}
