#include "sim_avr.h"

#include "../debug_unit.h"

typedef struct {
    debug_unit_t *unit;
    uint32_t depth; /* How many interrupts were under way when the step began. */
    uint32_t watched; /* Whether the last instruction touched a watchpoint. */
} debug_t;

int should_halt(debug_t *debug, avr_t *avr);
uint32_t get_register(avr_t *avr, int number);
int set_register(avr_t *avr, int number, uint32_t value);
