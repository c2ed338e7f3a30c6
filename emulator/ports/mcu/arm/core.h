/* A Cortex-M on Unicorn. What happens for each block of code is here, in C; Python is called only
 * for a peripheral's register that has a hook, and when one of its timers is due. */
#include <stdlib.h>
#include <string.h>

#include <unicorn/unicorn.h>

#include "../../feedback/table.h"
#include "../debug_unit.h"
#include "bridge.h"
#include "ramp.h"

#define NEVER (1ull << 62)
#define SYSTEM_BASE 0xE0000000u /* The core's own registers, which come first in `words`. */
#define SECOND 1000000000u
#define SYSTEM_WORD(m, address) ((m)->words[((address) - SYSTEM_BASE) / 4])
#define SYST_CSR 0xE000E010u
#define SYST_CVR 0xE000E018u
#define DWT_CYCCNT 0xE0001004u
#define CCR 0xE000ED14u
#define CPACR 0xE000ED88u

/* One bit for each exception. */
#pragma GCC diagnostic ignored "-Wpsabi"
typedef uint64_t bits_t __attribute__((vector_size(8 * EXCEPTION_WORDS), aligned(8)));

static inline int any(bits_t bits) { return (bits[0] | bits[1] | bits[2] | bits[3]) != 0; }
static inline uint32_t has(bits_t bits, int number) { return bits[number / 64] >> number % 64 & 1; }

static inline bits_t only(int number) {
    uint64_t bit = 1ull << number % 64, word = number / 64;
    return (bits_t){word == 0 ? bit : 0, word == 1 ? bit : 0, word == 2 ? bit : 0, word == 3 ? bit : 0};
}

#define IRQS (~(bits_t){0xFFFF})

/* Instructions that Unicorn does not run as a Cortex-M does; see guards.c. */
enum { SENDS_EVENT = 1, LOADS_EXCLUSIVE = 2, STORES_EXCLUSIVE = 4, DIVIDES = 8, USES_FPU = 16, USES_DOUBLE = 32 };

typedef struct {
    uint32_t address, back; /* Where its last instruction may jump back to. */
    uint16_t size, cost, rest;
    uint8_t failures, grace, kinds, timed;
    uint32_t cycles, visits; /* While it is `timed`: as they were at the start of this round of its loop. */
} block_t;

typedef struct {
    memory_t map;
    uint8_t *host, *marks;
    uint32_t *origins;
} region_t;

/* Registers, from this slot of `words` on. */
typedef struct {
    core_t *core;
    uint32_t base, size, first_slot, widens_writes;
    native_t *native;
} window_t;

typedef struct {
    uint32_t block, address, value, writes;
    uint64_t since, last;
} streak_t;

typedef struct {
    uint64_t rounds, rest; /* Those to pass over, and those to run before it is worth another look. */
    int reads_time;
} counting_t;

enum { WRITE_CYCLES = 2 }; /* For a register. */
enum { BLOCKS = 1 << 16, MAX_REGIONS = 24, MAX_PAGES = 2048, PAGE = 1024, STREAKS = 8, MAX_GUARDS = 1024 };
enum { WRITTEN = 1, EXECUTED = 2 }; /* A page's `marks`. */
enum { NO_JUMP = 1, RESUMED = 3 }; /* For `back`. */
enum { NMI = 2, HARD_FAULT, SVCALL = 11, PENDSV = 14, SYSTICK };
enum { CORTEX_M0 = 0x20, CORTEX_M3 = 0x23, CORTEX_M4 = 0x24, CORTEX_M7 = 0x27 }; /* In CPUID. */
enum { FIRST_WIDE = 0xE800 }; /* From here up, a halfword begins an instruction of 32 bits. */
enum { THUMB = 1 << 24, IT_BITS = 0x0600FC00 }; /* In xPSR. */
enum { SLEEP_ON_EXIT = 2, SLEEP_DEEP = 4, SEV_ON_PEND = 16 }; /* In SCR. */
enum { UNPRIVILEGED = 1, PROCESS_STACK = 2, FP_ACTIVE = 4 }; /* In CONTROL. */

typedef struct { uint32_t control, load, loaded, value, flag; uint64_t zero; } systick_t;

/* The CPU whose turn it is not. It is `ready` unless it sleeps with nothing to wake it. */
enum { BANKED_WORDS = 12, MAX_CONTEXT = 16 << 10 };
typedef struct {
    bits_t enabled, pending, active, was_pending;
    uint8_t priority[EXCEPTIONS];
    systick_t tick;
    uint32_t ready, exception, scr, in_wfe, pc, end, back, vtor, asleep, event, words[BANKED_WORDS];
    uint32_t first_sp, first_lr; /* Until its first turn. */
    uint8_t context[MAX_CONTEXT];
} parked_t;

struct core {
    shared_t s;
    uc_engine *uc;
    PyObject *clock, *handlers;
    uint32_t cpuid, priority_mask, fpu_bits, stopped, in_wfe, leads_clock;
    uint64_t limit_ns, limit, due_ns, due, next, attention; /* `next` is the nearest limit, timer or tick. */
    uint32_t cost, pc, end, back; /* Of the block under way. */
    uint32_t previous_end;
    uint32_t *followed, followed_value; /* A word of RAM whose changes Python hears of. */
    block_t *blocks;
    uc_context *fresh;

    /* memory.c */
    region_t regions[MAX_REGIONS];
    uint32_t region_count, window_count, *words;
    uint8_t *hooks;
    window_t windows[MAX_REGIONS], bit_bands[2];

    /* nvic.c */
    bits_t enabled, pending, active, was_pending;
    uint8_t priority[EXCEPTIONS];
    uint32_t exception, group, scr;
    systick_t tick;
    struct { uint32_t running, value; uint64_t base; } cyccnt;

    /* second.c */
    parked_t parked;
    struct { uint64_t began, skipped, due; uint32_t doublings, was_idle; } turn;

    /* guards.c */
    uint32_t guarded_kinds, exclusive;
    block_t *unguarded; /* The run has stopped before this block, for its hooks to be added. */

    /* idle.c */
    struct { block_t *block; uint64_t at, visits; uint32_t tries, reads, crossings, event; } probe;
    uc_context *before, *after;
    size_t context_size;
    uint8_t *copy;
    uint32_t reads, last_address, writes, wait_state[10];
    uint32_t wait_head, crossings, wait_crossings; /* How often the loop of the wait was left or entered. */
    streak_t streaks[STREAKS];

    /* debug.c. `exception` is the one being stepped; `frame` is where a stepped task was `left`. */
    struct { debug_unit_t *unit; uint32_t in_hook, pc, recovers, exception, left, frame; } debug;

    /* taint.c */
    feedback_t *feedback;
    uint32_t origins[16];

    /* The pages of RAM that were ever written. These come last, and outlive a restored snapshot. */
    uint32_t page_count;
    uint8_t *pages[MAX_PAGES];
    uint32_t guard_count, guards[MAX_GUARDS]; /* So do the hooks of single instructions. */
};

static inline uint32_t get(core_t *m, int name) {
    uint32_t value;
    uc_reg_read(m->uc, name, &value);
    return value;
}

static inline void set(core_t *m, int name, uint32_t value) { uc_reg_write(m->uc, name, &value); }

/* Unicorn's name for the register that has this number in an instruction, the PC aside. */
static inline int register_name(int r) { return r == 13 ? UC_ARM_REG_SP : r == 14 ? UC_ARM_REG_LR : UC_ARM_REG_R0 + r; }

static inline block_t *block_at(core_t *m, uint32_t address) { return &m->blocks[address >> 1 & (BLOCKS - 1)]; }

/* The constant of a 32-bit instruction, and the value that most of those make of it. */
static inline uint32_t twelve_bits(uint32_t first, uint32_t second) {
    return (first << 1 & 0x800) | (second >> 4 & 0x700) | (second & 0xFF);
}

static inline uint32_t expanded(uint32_t twelve) {
    static const uint32_t COPIES[] = {1, 0x00010001, 0x01000100, 0x01010101};
    return twelve < 0x400 ? (twelve & 0xFF) * COPIES[twelve >> 8] : (0x80 | (twelve & 0x7F)) << (32 - (twelve >> 7));
}

static inline uint64_t time_at(core_t *m, uint64_t cycles) {
    uint64_t passed = cycles - m->s.base_cycles, hz = m->s.hz;
    return m->s.base_ns + passed / hz * SECOND + passed % hz * SECOND / hz;
}

int call_python(core_t *m, uint32_t what, uint32_t value);
void call(core_t *m, uint32_t what, uint32_t value);
void plan(core_t *m);
void fail(core_t *m, uint32_t outcome, uint32_t address, uint32_t pc);
uint32_t halfword(core_t *m, uint32_t address);
uint32_t branch_target(uint32_t at, uint32_t first, uint32_t second);

region_t *region_of(core_t *m, uint32_t *address);
uint8_t *host(core_t *m, uint32_t address, uint32_t size, int writing);
window_t *window_of(core_t *m, uint32_t address);
int slot_of(core_t *m, uint32_t address);
counter_t *counter_of(core_t *m, uint32_t slot);
uint64_t steps_of(core_t *m, counter_t *counter, uint64_t cycles);
uint32_t count_after(counter_t *counter, uint64_t steps);
void hook_memory(core_t *m, int bit_banding);

uint32_t kind_of(uint32_t first, uint32_t second);
void choose_guards(core_t *m);
int meet_guarded(core_t *m, block_t *block);
void add_guards(core_t *m);

void nvic_reset(core_t *m);
int can_be_interrupted(core_t *m);
void run_systick(core_t *m);
uint64_t tick_divider(core_t *m);
uint32_t tick_value(core_t *m, uint64_t cycles);
uint32_t cycle_count(core_t *m, uint64_t cycles);
int next_exception(core_t *m, bits_t among, int masked);
void enter_exception(core_t *m, int number, uint32_t pc);
void leave_exception(core_t *m, uint32_t token);
int read_system(core_t *m, uint32_t address, uint32_t *value);
int write_system(core_t *m, uint32_t address, uint32_t value);

int can_wake(core_t *m);
uint64_t end_of_turn(core_t *m, bits_t lines);
void next_turn(core_t *m);
void send_event(core_t *m);
int other_enables(core_t *m, int number);

void halt_at_crash(core_t *m);
void recover_from_crash(core_t *m);

void move_origins(core_t *m, int loads, uint32_t address, uint32_t registers);

counting_t skip_counting(core_t *m, uint64_t period);

void disturb(core_t *m);
void at_loop_head(core_t *m, block_t *block);
void note_loop(core_t *m, uint32_t to);
void note_read(core_t *m, uint32_t address, uint32_t value);
