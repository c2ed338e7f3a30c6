/* All that Python sees of the core. header.py reads this file, so keep to the C that it allows. */
#include <stddef.h>
#include <stdint.h>

/* Those after HOOK_FAILED are crashes. */
enum outcome { RUNNING, RESET, EXITED, HOOK_FAILED, BAD_READ, BAD_WRITE, BAD_FETCH, UNDEFINED, BREAKPOINT,
               BAD_ALIGNMENT, BAD_RETURN, BAD_STACK, BAD_SVC, BAD_VECTOR, DIVISION_BY_ZERO, FPU_OFF, FPU_LACKING,
               ENGINE_FAILED };
/* The keys of Python's handlers. A register's is its address, plus CALL_READ for a read. */
enum { CALL_TIMERS = 1, CALL_SEMIHOSTING, CALL_SLEEP, CALL_FLASH, CALL_SWITCH, CALL_CHANGED, CALL_DEBUGGER,
       CALL_BREAKPOINT, CALL_READ = 1 };
enum { ON_WRITE = 1, ON_CHANGE = 2, AFTER_READ = 4, COUNTER = 8 /* times its number, from 1 */ };
enum { TRACE_WORDS = 384, MAX_LOOPS = 1024, MAX_WATCHED = 16, MAX_COUNTERS = 31, MAX_CONTROLLERS = 8 };
enum { EXCEPTIONS = 256, EXCEPTION_WORDS = 4 };
enum { AWAKE, SLEEPING, DEEP_SLEEP }; /* In a deep sleep SysTick stands still, and only `wakers` wake. */
enum { COUNT_UP, COUNT_DOWN, COUNT_BOTH, COUNT_OWN_CLOCK };
enum { MEMORY_FLASH, MEMORY_ROM, MEMORY_RAM };

typedef struct {
    uint32_t pc, lr, sp, exception, count, stack[TRACE_WORDS];
} trace_t;

/* Something that has gone on for a while: a wait, or the polling of `address`. A wait may read one. */
typedef struct {
    uint64_t since_ns, until_ns;
    uint32_t address;
    trace_t trace;
} interval_t;

/* A backward jump that was taken. */
typedef struct {
    uint32_t source, to, sp, exception;
    uint64_t turns;
} loop_t;

/* A timer's count, which makes one step in `divider` cycles. With COUNT_OWN_CLOCK it goes up from the
 * count `first` at the time `base`, one step in `divider` beats of `top` Hz, and shows without its
 * lowest `shift` bits. A write to its register copies it to the one that is `capture` words on, if any. */
typedef struct {
    int64_t base;
    uint64_t divider, span, top, way, first, shift;
    int64_t capture;
} counter_t;

/* Memory. It repeats all through its alias. External memory is there once a register of its controller is not 0. */
typedef struct {
    uint32_t kind, base, size, alias, alias_size, controller, controller_size;
} memory_t;

typedef struct {
    uint64_t cycles, hz, base_cycles, base_ns;
    uint8_t raised[EXCEPTIONS]; /* How many peripherals hold each line high. */
    uint64_t wakers[EXCEPTION_WORDS]; /* The exceptions that end a deep sleep. */
    uint64_t stranded_ns; /* Since when it is in a WFE that no interrupt can end, or 0. */
    uint64_t visits, thread_blocks, skipped;
    uint32_t outcome, address, size, unchanged, skipping, deadlocked, learning, vtor, asleep;
    uint32_t event; /* The event register, which ends a WFE. */
    uint32_t reference_divider; /* The cycles in a step of SysTick's other clock, if they are not 8. */
    uint32_t cpu, both_run; /* Of two CPUs: whose turn it is, and whether the other is on. */
    uint32_t last_read; /* The register of a peripheral that a thread read last. */
    uint32_t has_tasks, floor, ceiling; /* Whether an RTOS has started; the stack of a task to watch. */
    uint32_t dry; /* A dry run, in which Python is not called. */
    uint8_t reached[512]; /* While learning: a bit for each block that has run, by its address. */
    uint32_t watched_count, watched[MAX_WATCHED];
    uint32_t reply_register_count, reply_registers[MAX_CONTROLLERS]; /* Those that give received bytes. */
    trace_t last, parked; /* Where the CPU is, and where that task last was. */
    interval_t poll, wait;
    counter_t counters[MAX_COUNTERS];
    loop_t loops[MAX_LOOPS];
} shared_t;

typedef struct core core_t; /* It starts with its shared_t. */
typedef struct _object PyObject;

core_t *core_create(uint32_t cpuid, int priority_bits, int fpu_bits, uint32_t *words, uint8_t *hooks);
void core_connect(core_t *m, PyObject *clock, PyObject *handlers);
int core_map_memory(core_t *m, const memory_t *memory, uint8_t *content);
int core_map_registers(core_t *m, uint32_t base, uint32_t size, uint32_t first_slot, uint32_t widens_writes);
void core_use_native(core_t *m, uint32_t base, void *access);
void core_hook_gaps(core_t *m);
void core_reset(core_t *m, uint32_t vectors);
void core_run(core_t *m, uint64_t limit_ns, uint64_t due_ns);
uint32_t core_get(core_t *m, int number);
void core_set(core_t *m, int number, uint32_t value);
void core_trace(core_t *m, trace_t *trace);
int core_enables(core_t *m, int number);
void core_follow_word(core_t *m, uint32_t address);
int core_start_other(core_t *m, uint32_t vectors, uint32_t sp, uint32_t pc, uint32_t lr);
void core_stop_cpu(core_t *m, uint32_t cpu);
void core_measure(core_t *m, void *feedback, uint32_t *origins);
void core_note_copy(core_t *m, uint32_t from, uint32_t to, uint32_t size);
void core_debug(core_t *m, void *unit);
void core_debug_resume(core_t *m);
int core_has_crashed(core_t *m);
uint32_t core_debug_get(core_t *m, uint32_t cpu, int number);
int core_debug_set(core_t *m, uint32_t cpu, int number, uint32_t value);
uint32_t core_peek(core_t *m, uint32_t address);
void core_poke(core_t *m, uint32_t address, const uint8_t *data, uint32_t size);
size_t core_snapshot_size(core_t *m);
void core_save(core_t *m, uint8_t *snapshot);
void core_restore(core_t *m, const uint8_t *snapshot);
void core_destroy(core_t *m);
