#include "sim_avr.h"

#include "../../feedback/table.h"

enum { DATA_SPACE = 0x10100 };

/* What the flags come from. With `bits` of 0 it was no comparison. */
typedef struct {
    uint32_t left, right, bits, left_origin, right_origin;
} flags_t;

typedef struct {
    feedback_t *table;
    uint32_t reply_register, ram_start, branched, bit_origin;
    flags_t flags;
    uint32_t origins[DATA_SPACE];
} taint_t;

void follow(taint_t *t, avr_t *avr);
