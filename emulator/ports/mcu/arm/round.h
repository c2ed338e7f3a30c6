/* One round of a loop, worked out for many rounds at once. round.c runs it; counting.c asks. */
#include "core.h"

enum { SP = 13, LR, PC, PRIMASK = PC, BASEPRI, FIRST_IN_MEMORY, MAX_PLACES = 128 };

/* A register, or bytes that the round writes. The PC has no place. */
typedef struct {
    uint8_t *host;
    uint32_t size, initial;
    int32_t step;
    ramp_t value;
} place_t;

typedef struct {
    core_t *m;
    uint64_t last, period; /* It stands for the rounds from 0 to `last`, which are `period` cycles apart. */
    uint64_t cycles; /* The time, in round 0. */
    uint32_t pc, next, it; /* `it` is the state of an IT block, as in xPSR. */
    int negative, zero, carry, overflow;
    int failed, reads_time;
    uint32_t place_count;
    place_t places[MAX_PLACES];
} round_t;

int run_round(round_t *r, uint32_t head);
ramp_t load(round_t *r, uint32_t address, uint32_t size);
void store(round_t *r, uint32_t address, uint32_t size, ramp_t value);
