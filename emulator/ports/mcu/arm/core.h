/* A Cortex-M on Unicorn. What happens for each block of code is here, in C; Python is called only
 * for a peripheral's register that has a hook, and when one of its timers is due. */
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <unicorn/unicorn.h>

#define NEVER (1ull << 62)
#define SECOND 1000000000u
typedef unsigned __int128 bits_t; /* One bit for each exception. */

/* engine.py has the same three lists, and the same structures down to `shared_t`. */
enum { RUNNING, RESET, EXITED, HOOK_FAILED, BAD_READ, BAD_WRITE, BAD_FETCH, UNDEFINED, BREAKPOINT,
       BAD_ALIGNMENT, BAD_RETURN, BAD_STACK, BAD_SVC, BAD_VECTOR, ENGINE_FAILED };
enum { CALL_TIMERS = 1, CALL_SEMIHOSTING, CALL_SLEEP, CALL_FLASH }; /* Or a register, plus 1 for a read. */
enum { ON_WRITE = 1, ON_CHANGE = 2, AFTER_READ = 4, COUNTER = 8 /* times its number, from 1 */ };
enum { TRACE_WORDS = 384, MAX_LOOPS = 1024, MAX_WATCHED = 16, MAX_COUNTERS = 31 };

typedef struct {
    uint32_t pc, lr, sp, exception, count, stack[TRACE_WORDS];
} trace_t;

/* Something that has gone on for a while: a wait, or the polling of `address`. A wait may read one. */
typedef struct {
    uint64_t since_ns, until_ns;
    uint32_t address;
    trace_t trace;
} spell_t;

/* A backward jump that was taken. */
typedef struct {
    uint32_t from, to, sp, exception;
    uint64_t count;
} loop_t;

/* A timer's count: it goes up, down or both ways (0, 1, 2), one step in `divider` cycles. With a
 * clock of its own (3) it goes up from the time `base`, one step in `divider` beats of `top` Hz. */
typedef struct {
    int64_t base;
    uint64_t divider, span, top, way;
} counter_t;

typedef struct {
    uint64_t cycles, hz, base_cycles, base_ns;
    uint64_t raised[16]; /* A byte for each exception: how many peripherals hold its line high. */
    uint64_t wakers[2];  /* The exceptions that end a deep sleep. */
    uint64_t visits, thread_blocks, skipped;
    uint32_t outcome, address, size, unchanged, skipping, sealed, learning, vtor, asleep;
    uint32_t last_read; /* The register of a peripheral that a thread read last. */
    uint32_t has_tasks, floor, ceiling; /* Whether an RTOS has started; the stack of a task to watch. */
    uint32_t dry; /* A trial, in which Python is not called. */
    uint8_t reached[512]; /* While learning: a bit for each block that has run, by its address. */
    uint32_t watched_count, watched[MAX_WATCHED];
    trace_t last, parked; /* Where the CPU is, and where that task last was. */
    spell_t poll, wait;
    counter_t counters[MAX_COUNTERS];
    loop_t loops[MAX_LOOPS];
} shared_t;

typedef struct {
    uint32_t address, back; /* Where its last instruction may jump back to. */
    uint16_t size, cost, rest;
    uint8_t failures, patience;
} block_t;

typedef struct {
    uint32_t base, size, writable;
    uint8_t *host, *marks;
} region_t;

typedef struct {
    uint32_t block, address, value, writes;
    uint64_t since, last;
} streak_t;

enum { BLOCKS = 1 << 16, MAX_REGIONS = 8, MAX_PAGES = 1024, PAGE = 1024, STREAKS = 8 };
enum { NO_JUMP = 1, RESUMED = 3 }; /* For `back`. */
enum { NMI = 2, HARD_FAULT, SVCALL = 11, PENDSV = 14, SYSTICK };
typedef struct object object_t; /* One of Python's. */

typedef struct {
    shared_t s;
    uc_engine *uc;
    object_t *clock, *handlers;
    uint32_t cpuid, priority_mask, has_fpu, stopped;
    uint64_t limit_ns, limit, due_ns, due, next, attention; /* `next` is the nearest limit, timer or tick. */
    uint32_t cost, pc, end, back; /* Of the block under way. */
    uint32_t previous_end;
    block_t *blocks;
    uc_context *fresh;

    /* memory.c */
    region_t regions[MAX_REGIONS];
    uint32_t region_count, *words;
    uint8_t *hooks;
    struct window { void *core; uint32_t base; } windows[8];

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

    /* The pages of RAM that were ever written. These come last, and outlive a restored snapshot. */
    uint32_t page_count;
    uint8_t *pages[MAX_PAGES];
} core_t;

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
void core_trace(core_t *m, trace_t *trace);

uint8_t *host(core_t *m, uint32_t address, uint32_t size, int writing);
void map_peripherals(core_t *m, int bit_banding);

void nvic_reset(core_t *m);
void run_systick(core_t *m);
int next_exception(core_t *m, bits_t among, int masked);
void enter_exception(core_t *m, int number, uint32_t pc);
void leave_exception(core_t *m, uint32_t token);
int read_system(core_t *m, uint32_t address, uint32_t *value);
int write_system(core_t *m, uint32_t address, uint32_t value);

void disturb(core_t *m);
void at_loop_head(core_t *m, block_t *block);
void note_loop(core_t *m, uint32_t to);
void note_read(core_t *m, uint32_t address, uint32_t value);
