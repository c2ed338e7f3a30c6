/* The divider and the spinlocks of SIO (datasheet 2.3.1). The SDK uses them for every division and in
 * every wait, so they stay out of Python. A division is over at once. */
#include "../../arm/ramp.h"

enum { CPUID, SPINLOCK_ST = 23, UDIVIDEND, UDIVISOR, SDIVIDEND, SDIVISOR, QUOTIENT, REMAINDER, CSR };
enum { SPINLOCK0 = 64, SPINLOCKS = 32, READY = 1, DIRTY = 2 };

static void divide(words_t *w, int is_signed) {
    ramp_t dividend = w->get(w, UDIVIDEND), divisor = w->get(w, UDIVISOR), result = ANYTHING;
    int negative = is_signed ? bit_of(dividend, 31) : 0;
    if (is_constant(divisor) && divisor.first) result = quotient(dividend, divisor.first, is_signed);
    else if (is_constant(divisor) && negative != UNSURE) result = constant(negative ? 1 : -1);
    w->put(w, QUOTIENT, result);
    w->put(w, REMAINDER, sum(dividend, inverted(product(result, divisor)), 1));
}

/* A `native_t`. */
int sio_access(words_t *w, uint32_t index, ramp_t *value, int writing) {
    if (index == CPUID) { /* Here, a loop that reads it does not count as polling. */
        if (!writing) *value = w->get(w, CPUID);
        return 1;
    }
    if (index - SPINLOCK0 < SPINLOCKS) {
        ramp_t bit = constant(1u << (index - SPINLOCK0)), held = w->get(w, SPINLOCK_ST);
        w->put(w, SPINLOCK_ST, writing ? both(held, inverted(bit)) : either(held, bit));
        if (!writing) *value = both(bit, inverted(held));
        return 1;
    }
    if (index < UDIVIDEND || index > CSR) return 0;
    if (!writing) {
        if (index == QUOTIENT) w->put(w, CSR, constant(0));
        *value = index == CSR ? either(w->get(w, CSR), constant(READY)) : w->get(w, index);
    } else if (index < QUOTIENT) {
        uint32_t operand = (index - UDIVIDEND) % 2;
        w->put(w, UDIVIDEND + operand, *value), w->put(w, SDIVIDEND + operand, *value), w->put(w, CSR, constant(DIRTY));
        divide(w, index >= SDIVIDEND);
    } else if (index != CSR) {
        w->put(w, index, *value), w->put(w, CSR, constant(DIRTY));
    }
    return 1;
}
