/* A Cortex-M on Unicorn. What happens for each block of code is here, in C; Python is called only
 * for a peripheral's register that has a hook, and when one of its timers is due. */
#include <stdlib.h>
#include <string.h>

#include <unicorn/unicorn.h>

#include "../../feedback/table.h"
#include "bridge.h"

#define NEVER (1ull << 62)
#define SYSTEM_BASE 0xE0000000u /* The core's own registers, which come first in `words`. */
#define SECOND 1000000000u
typedef unsigned __int128 bits_t; /* One bit for each exception. */

typedef struct {
    uint32_t address, back; /* Where its last instruction may jump back to. */
    uint16_t size, cost, rest;
    uint8_t failures, grace;
} block_t;

typedef struct {
    memory_t map;
    uint8_t *host, *marks;
    uint32_t *origins;
} region_t;

/* Registers, from this slot of `words` on. */
typedef struct {
    core_t *core;
    uint32_t base, size, first_slot;
} window_t;

typedef struct {
    uint32_t block, address, value, writes;
    uint64_t since, last;
} streak_t;

enum { BLOCKS = 1 << 16, MAX_REGIONS = 16, MAX_PAGES = 1024, PAGE = 1024, STREAKS = 8 };
enum { NO_JUMP = 1, RESUMED = 3 }; /* For `back`. */
enum { NMI = 2, HARD_FAULT, SVCALL = 11, PENDSV = 14, SYSTICK };
enum { CORTEX_M0 = 0x20, CORTEX_M3 = 0x23, CORTEX_M4 = 0x24 }; /* In CPUID. */
enum { FIRST_WIDE = 0xE800 }; /* From here up, a halfword begins an instruction of 32 bits. */
enum { THUMB = 1 << 24 }; /* In xPSR. */

struct core {
    shared_t s;
    uc_engine *uc;
    PyObject *clock, *handlers;
    uint32_t cpuid, priority_mask, has_fpu, stopped;
    uint64_t limit_ns, limit, due_ns, due, next, attention; /* `next` is the nearest limit, timer or tick. */
    uint32_t cost, pc, end, back; /* Of the block under way. */
    uint32_t previous_end;
    block_t *blocks;
    uc_context *fresh;

    /* memory.c */
    region_t regions[MAX_REGIONS];
    uint32_t region_count, window_count, *words;
    uint8_t *hooks;
    window_t windows[MAX_REGIONS], bit_bands[2];

    /* nvic.c */
    bits_t enabled, pending, active;
    uint8_t priority[128];
    uint32_t exception, group, scr;
    struct { uint32_t control, load, loaded, value, flag; uint64_t zero; } tick;
    struct { uint32_t running, value; uint64_t base; } cyccnt;

    /* idle.c */
    struct { block_t *block; uint64_t at, visits; uint32_t tries, reads, crossings; } probe;
    uc_context *before, *after;
    size_t context_size;
    uint8_t *copy;
    uint32_t reads, last_address, writes, wait_state[10];
    uint32_t wait_head, crossings, wait_crossings; /* How often the loop of the wait was left or entered. */
    streak_t streaks[STREAKS];

    /* taint.c */
    feedback_t *feedback;
    uint32_t origins[16];

    /* The pages of RAM that were ever written. These come last, and outlive a restored snapshot. */
    uint32_t page_count;
    uint8_t *pages[MAX_PAGES];
};

static inline uint32_t get(core_t *m, int name) {
    uint32_t value;
    uc_reg_read(m->uc, name, &value);
    return value;
}

static inline void set(core_t *m, int name, uint32_t value) { uc_reg_write(m->uc, name, &value); }

static inline uint64_t time_at(core_t *m, uint64_t cycles) {
    uint64_t passed = cycles - m->s.base_cycles, hz = m->s.hz;
    return m->s.base_ns + passed / hz * SECOND + passed % hz * SECOND / hz;
}

int call_python(core_t *m, uint32_t what, uint32_t value);
void call(core_t *m, uint32_t what, uint32_t value);
void plan(core_t *m);
void fail(core_t *m, uint32_t outcome, uint32_t address, uint32_t pc);
uint32_t halfword(core_t *m, uint32_t address);

region_t *region_of(core_t *m, uint32_t *address);
uint8_t *host(core_t *m, uint32_t address, uint32_t size, int writing);
void hook_memory(core_t *m, int bit_banding);

void nvic_reset(core_t *m);
void run_systick(core_t *m);
int next_exception(core_t *m, bits_t among, int masked);
void enter_exception(core_t *m, int number, uint32_t pc);
void leave_exception(core_t *m, uint32_t token);
int read_system(core_t *m, uint32_t address, uint32_t *value);
int write_system(core_t *m, uint32_t address, uint32_t value);

void move_origins(core_t *m, int loads, uint32_t address, uint32_t registers);

void disturb(core_t *m);
void at_loop_head(core_t *m, block_t *block);
void note_loop(core_t *m, uint32_t to);
void note_read(core_t *m, uint32_t address, uint32_t value);
