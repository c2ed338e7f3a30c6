/* Breakpoints, watchpoints and stepping, for any CPU. debug_port.py owns the structure, and reads this
 * file with header.py. An engine asks before each instruction, and at each access to memory. */
#pragma once
#include <stdint.h>

enum halt { HALT_NONE, HALT_STEP, HALT_BREAKPOINT, HALT_WATCHPOINT, HALT_REQUEST, HALT_TRAP, HALT_CRASH };
enum { WATCH_WRITE = 1, WATCH_READ = 2, MAX_BREAKPOINTS = 256, MAX_WATCHPOINTS = 32 };

typedef struct {
    uint32_t address, size, accesses;
} watchpoint_t;

typedef struct {
    uint32_t attached, requested; /* Whether a debugger is there, and wants a halt at the next instruction. */
    uint32_t stepping, step_begun, step_from, step_size; /* A step goes on while it is in this range. */
    uint32_t cpu, alone; /* Which CPU steps, and whether no other may halt. */
    uint32_t breakpoint_count, breakpoints[MAX_BREAKPOINTS];
    uint32_t watchpoint_count, hit; /* The index of the watchpoint that has halted the CPU. */
    watchpoint_t watchpoints[MAX_WATCHPOINTS];
} debug_unit_t;

/* An interrupt that comes during a step runs to its end, unless it meets a breakpoint. */
static inline int halt_before(debug_unit_t *unit, uint32_t pc, int interrupted) {
    if (unit->requested) return HALT_REQUEST;
    for (uint32_t n = 0; n < unit->breakpoint_count; n++)
        if (unit->breakpoints[n] == pc) return HALT_BREAKPOINT;
    if (!unit->stepping || interrupted) return HALT_NONE;
    if (unit->step_begun) return pc - unit->step_from < unit->step_size ? HALT_NONE : HALT_STEP;
    unit->step_begun = 1;
    return HALT_NONE;
}

static inline int is_watched(debug_unit_t *unit, uint32_t address, uint32_t size, uint32_t access) {
    for (uint32_t n = 0; n < unit->watchpoint_count; n++) {
        watchpoint_t *point = &unit->watchpoints[n];
        int overlaps = address - point->address < point->size || point->address - address < size;
        if (overlaps && point->accesses & access) return unit->hit = n, 1;
    }
    return 0;
}
