/* A value as it is at one place in a loop, over many rounds at once, and arithmetic on such values.
 *
 * It is `first` in the first round, and has moved by `change` in the last, modulo 2^32. Whatever may
 * not have moved steadily one way in between is UNKNOWN, so a flag that is known holds in every round. */
#include <stdint.h>

enum { LINEAR,   /* The same step in each round. A constant is linear too. */
       MONOTONE, /* Steps of any size, all one way. */
       UNKNOWN,
       STALE };  /* Left by the round before in the place `first`. It may only be copied. */
enum { UNSURE = 2 }; /* A flag is 0, 1 or this. */
enum { LSL, LSR, ASR, ROR };
#define WORD_RANGE (1ll << 32)

typedef struct {
    uint32_t first, kind;
    int64_t change;
} ramp_t;

/* A vendor's C for the registers that are used too often for Python. It returns 0 for all others. It
 * keeps all its state in the words of its window, and works on ramps so that loops can be skipped. */
typedef struct words words_t;
struct words {
    ramp_t (*get)(words_t *words, uint32_t index);
    void (*put)(words_t *words, uint32_t index, ramp_t value);
    uint32_t *first;
    void *round;
};
typedef int native_t(words_t *words, uint32_t index, ramp_t *value, int writing);

static const ramp_t ANYTHING = {0, UNKNOWN};

static inline ramp_t constant(uint32_t value) { return (ramp_t){value, LINEAR}; }
static inline int is_known(ramp_t a) { return a.kind <= MONOTONE; }
static inline int is_constant(ramp_t a) { return a.kind == LINEAR && !a.change; }

static inline ramp_t ramp(uint32_t first, uint32_t kind, __int128 change) {
    if (kind > MONOTONE || change >= WORD_RANGE || change <= -WORD_RANGE) return ANYTHING;
    return (ramp_t){first, change ? kind : LINEAR, change};
}

static inline int64_t unsigned_last(ramp_t a) { return a.first + a.change; }
static inline int64_t signed_last(ramp_t a) { return (int32_t)a.first + a.change; }
static inline int fits_unsigned(ramp_t a) { return is_known(a) && unsigned_last(a) == (uint32_t)unsigned_last(a); }
static inline int fits_signed(ramp_t a) { return is_known(a) && signed_last(a) == (int32_t)signed_last(a); }
static inline ramp_t between(int64_t first, int64_t last) { return ramp(first, MONOTONE, last - first); }

static inline uint32_t moving_bits(ramp_t a) {
    if (!fits_unsigned(a)) return UINT32_MAX;
    return a.change ? UINT32_MAX >> __builtin_clz(a.first ^ unsigned_last(a)) : 0;
}

static inline int bit_of(ramp_t a, int bit) { return moving_bits(a) >> bit & 1 ? UNSURE : a.first >> bit & 1; }

static inline int is_zero(ramp_t a) {
    if (is_constant(a)) return !a.first;
    return fits_unsigned(a) && a.first && unsigned_last(a) ? 0 : UNSURE;
}

static inline ramp_t inverted(ramp_t a) { return ramp(~a.first, a.kind, -a.change); }

static inline ramp_t sum(ramp_t a, ramp_t b, int carry) {
    uint32_t kind = a.kind > b.kind ? a.kind : b.kind;
    int opposed = (a.change < 0 && b.change > 0) || (a.change > 0 && b.change < 0);
    return kind == MONOTONE && opposed ? ANYTHING : ramp(a.first + b.first + carry, kind, a.change + b.change);
}

/* The flags of that sum, if it is known. */
static inline int carry_of(ramp_t a, ramp_t b, int carry) {
    int first = ((int64_t)a.first + b.first + carry) >> 32, last = (unsigned_last(a) + unsigned_last(b) + carry) >> 32;
    return fits_unsigned(a) && fits_unsigned(b) && first == last ? first : UNSURE;
}

static inline int overflow_of(ramp_t a, ramp_t b, int carry) {
    int first = ((int64_t)(int32_t)a.first + (int32_t)b.first + carry + WORD_RANGE / 2) >> 32;
    int last = (signed_last(a) + signed_last(b) + carry + WORD_RANGE / 2) >> 32;
    return fits_signed(a) && fits_signed(b) && first == last ? first != 0 : UNSURE;
}

static inline ramp_t product(ramp_t a, ramp_t b) {
    if (!is_constant(b)) return is_constant(a) ? product(b, a) : ANYTHING;
    return ramp(a.first * b.first, a.kind, (__int128)a.change * (int32_t)b.first);
}

static inline ramp_t high_product(ramp_t a, ramp_t b) {
    if (!is_constant(b)) return is_constant(a) ? high_product(b, a) : ANYTHING;
    if (!fits_unsigned(a)) return ANYTHING;
    return between((uint64_t)a.first * b.first >> 32, (uint64_t)unsigned_last(a) * b.first >> 32);
}

/* The divisor is not 0. */
static inline ramp_t quotient(ramp_t a, uint32_t divisor, int is_signed) {
    if (!(is_signed ? fits_signed(a) : fits_unsigned(a))) return ANYTHING;
    if (is_signed) return between((int64_t)(int32_t)a.first / (int32_t)divisor, signed_last(a) / (int32_t)divisor);
    return between(a.first / divisor, unsigned_last(a) / divisor);
}

static inline ramp_t both(ramp_t a, ramp_t b) {
    if (!is_constant(b)) return is_constant(a) ? both(b, a) : ANYTHING;
    if (b.first == UINT32_MAX) return ramp(a.first, a.kind, a.change);
    if (!(moving_bits(a) & b.first)) return constant(a.first & b.first);
    return moving_bits(a) & ~b.first ? ANYTHING : ramp(a.first & b.first, a.kind, a.change);
}

static inline ramp_t either(ramp_t a, ramp_t b) { return inverted(both(inverted(a), inverted(b))); }

static inline ramp_t difference_bits(ramp_t a, ramp_t b) {
    if (!is_constant(b)) return is_constant(a) ? difference_bits(b, a) : ANYTHING;
    return moving_bits(a) & b.first ? ANYTHING : ramp(a.first ^ b.first, a.kind, a.change);
}

/* By 1 to 32 bits. */
static inline ramp_t shifted(ramp_t a, int shift, int amount) {
    if (shift == LSL) return ramp((uint64_t)a.first << amount, a.kind, (__int128)a.change * (1ll << amount));
    if (shift == LSR && fits_unsigned(a)) return between((int64_t)a.first >> amount, unsigned_last(a) >> amount);
    if (shift == ASR && fits_signed(a)) return between((int64_t)(int32_t)a.first >> amount, signed_last(a) >> amount);
    return shift == ROR && is_constant(a) ? constant(((uint64_t)a.first << 32 | a.first) >> amount) : ANYTHING;
}

/* Its lowest 1 to 32 bits, as a number. */
static inline ramp_t extended(ramp_t a, int bits, int is_signed) {
    a = both(a, constant(UINT32_MAX >> (32 - bits)));
    int negative = is_signed && bits < 32 ? bit_of(a, bits - 1) : 0;
    return negative == UNSURE ? ANYTHING : negative ? either(a, constant(UINT32_MAX << bits)) : a;
}
