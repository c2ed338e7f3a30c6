/* Time, and the loop that runs the CPU. A block of code costs 1.5 cycles an instruction, and takes
 * effect at its start; timers fire and exceptions are taken between blocks. */
#include "core.h"

enum { TRAP_SVC = 2, TRAP_BREAKPOINT = 7, TRAP_RETURN = 8, TRAP_DATA_ABORT = 4, TRAP_UNALIGNED = 22 };
enum { CODE_BUFFER = 32 << 20 };
enum { BKPT_SEMIHOSTING = 0xBEAB, OP_YIELD = 0xBF10, OP_WFE = 0xBF20, WIDE_HINT = 0xF3AF, WIDE_WFE = 0x8002 };

static uint64_t cycle_at(core_t *m, uint64_t ns) {
    if (ns >= NEVER) return NEVER;
    uint64_t passed = ns > m->s.base_ns ? ns - m->s.base_ns : 0, hz = m->s.hz;
    return m->s.base_cycles + passed / SECOND * hz + (passed % SECOND * hz + SECOND - 1) / SECOND;
}

static bits_t wakers(core_t *m) {
    bits_t bits = ~(bits_t){0};
    if (m->s.asleep == DEEP_SLEEP) memcpy(&bits, m->s.wakers, sizeof bits);
    return bits;
}

static bits_t raised_lines(core_t *m) {
    bits_t lines = {0}, counts;
    for (int first = 0; first < EXCEPTIONS; first += sizeof counts) {
        memcpy(&counts, m->s.raised + first, sizeof counts);
        if (!any(counts)) continue;
        for (int word = 0; word < EXCEPTION_WORDS; word++)
            for (uint64_t left = counts[word]; left; left &= left - 1)
                lines |= only(first + 8 * word + __builtin_ctzll(left) / 8);
    }
    return lines;
}

/* Work out when the block hook next has something to do. */
void plan(core_t *m) {
    bits_t lines = raised_lines(m);
    m->pending |= lines & ~m->active;
    if (m->scr & SEV_ON_PEND && any(m->pending & ~m->was_pending & wakers(m))) m->s.event = 1;
    m->was_pending = m->pending;
    uint64_t turn_ends = m->s.both_run ? end_of_turn(m, lines) : NEVER;
    if (turn_ends < m->limit) m->limit = turn_ends;
    m->next = m->limit < m->due ? m->limit : m->due;
    if (m->tick.zero < m->next && m->s.asleep != DEEP_SLEEP) m->next = m->tick.zero;
    m->attention = m->s.outcome || any(m->pending & m->enabled) ? 0 : m->next;
}

void call(core_t *m, uint32_t what, uint32_t value) {
    if (m->s.dry) return;
    uint64_t hz = m->s.hz;
    m->s.unchanged = 0;
    if (!call_python(m, what, value)) m->s.outcome = HOOK_FAILED;
    m->due = cycle_at(m, m->due_ns);
    if (hz != m->s.hz) m->limit = cycle_at(m, m->limit_ns);
    if (!m->s.unchanged) disturb(m);
    plan(m);
}

void core_trace(core_t *m, trace_t *trace) {
    *trace = (trace_t){m->pc, get(m, UC_ARM_REG_LR), get(m, UC_ARM_REG_SP), m->exception};
    for (uint32_t count = TRACE_WORDS, step = TRACE_WORDS; step; step /= 2) {
        while (trace->count + step <= count && host(m, trace->sp, 4 * (trace->count + step), 1))
            trace->count += step;
    }
    if (trace->count) memcpy(trace->stack, host(m, trace->sp, 4, 1), 4 * trace->count);
}

void fail(core_t *m, uint32_t outcome, uint32_t address, uint32_t pc) {
    if (m->s.outcome) return;
    core_trace(m, &m->s.last);
    m->s.outcome = outcome, m->s.address = address, m->s.last.pc = pc, m->attention = 0;
    if (m->debug.unit) halt_at_crash(m);
}

uint32_t halfword(core_t *m, uint32_t address) {
    uint8_t *bytes = host(m, address, 2, 0);
    return bytes ? bytes[0] | bytes[1] << 8 : 0;
}

/* Where a branch leads, in each of its four encodings; for other instructions, ahead. */
uint32_t branch_target(uint32_t at, uint32_t first, uint32_t second) {
    int32_t offset = 0, s = first >> 10 & 1, j1 = second >> 13 & 1, j2 = second >> 11 & 1;
    int wide = first >> 11 == 0x1E;
    if (first >> 12 == 0xD && (first >> 8 & 15) < 14) offset = (int8_t)first;
    if (first >> 11 == 0x1C) offset = (int32_t)((first & 0x7FF) ^ 0x400) - 0x400;
    if (wide && (second & 0xD000) == 0x8000 && (first >> 6 & 15) < 14)
        offset = (j2 << 18 | j1 << 17 | (first & 0x3F) << 11 | (second & 0x7FF)) - (s << 19);
    if (wide && (second & 0xD000) == 0x9000)
        offset = ((j1 == s) << 22 | (j2 == s) << 21 | (first & 0x3FF) << 11 | (second & 0x7FF)) - (s << 23);
    return at + 4 + 2 * offset;
}

static void measure(core_t *m, block_t *block, uint32_t address, uint32_t size) {
    uint32_t count = 0, last = address, kinds = 0;
    for (uint32_t at = address; at < address + size; count++) {
        kinds |= kind_of(halfword(m, at), halfword(m, at + 2));
        last = at, at += halfword(m, at) >= FIRST_WIDE ? 4 : 2;
    }
    uint32_t target = branch_target(last, halfword(m, last), halfword(m, last + 2));
    *block = (block_t){address, target <= last ? target : NO_JUMP, size, (3 * count + 1) / 2, .kinds = kinds};
}

static void fire_timers(core_t *m) {
    if (m->s.asleep != DEEP_SLEEP) run_systick(m);
    while (m->s.cycles >= m->due && !m->s.outcome) call(m, CALL_TIMERS, 0);
    plan(m);
}

/* Returns whether the block is left out, for an exception or because the run is over. */
static int attend(core_t *m) {
    if (m->s.cycles >= m->next && m->s.cycles < m->limit) fire_timers(m);
    int over = m->s.outcome || m->s.cycles >= m->limit;
    int number = over ? 0 : next_exception(m, m->pending & m->enabled, 1);
    if (!(over || number) || get(m, UC_ARM_REG_XPSR) & IT_BITS) return 0;
    m->cost = 0, m->back = RESUMED;
    if (number) enter_exception(m, number, m->pc);
    if (over || m->s.outcome) m->stopped = 1, uc_emu_stop(m->uc);
    return 1;
}

static void on_block(uc_engine *uc, uint64_t address, uint32_t size, void *core) {
    core_t *m = core;
    block_t *block = block_at(m, address);
    if (block->address != address || block->size != size) measure(m, block, address, size);
    int looped = m->back == address;
    if (looped && m->s.learning) note_loop(m, address);
    m->s.cycles += m->cost;
    m->pc = address;
    if (*m->followed != m->followed_value) m->followed_value = *m->followed, call(m, CALL_CHANGED, 0);
    if (m->s.cycles >= m->attention && attend(m)) return;
    if (block->kinds & m->guarded_kinds && meet_guarded(m, block)) return;
    if (looped && block->rest) block->rest--;
    else if (looped) at_loop_head(m, block);
    else if (m->back == m->wait_head || m->wait_head - m->pc < size) m->crossings += m->back != RESUMED;
    m->cost = block->cost, m->back = block->back, m->previous_end = m->end, m->end = address + size;
    if (!m->s.learning) return;
    if (m->feedback) note_block(m->feedback, address);
    m->s.thread_blocks += !m->exception;
    m->s.reached[address >> 4 & 511] |= 1 << (address >> 1 & 7);
    for (uint32_t n = 0; n < m->s.watched_count; n++) m->s.visits += m->s.watched[n] - m->pc < size;
}

static void on_trap(uc_engine *uc, uint32_t trap, void *core) {
    core_t *m = core;
    uint32_t pc = get(m, UC_ARM_REG_PC);
    m->back = RESUMED;
    if (trap == TRAP_RETURN) {
        leave_exception(m, pc | 1);
    } else if (trap == TRAP_SVC) {
        if (next_exception(m, only(SVCALL), 1)) enter_exception(m, SVCALL, pc);
        else fail(m, BAD_SVC, 0, pc - 2);
    } else if (trap == TRAP_BREAKPOINT && halfword(m, pc) == BKPT_SEMIHOSTING) {
        call(m, CALL_SEMIHOSTING, 0);
        if (!m->s.outcome) set(m, UC_ARM_REG_PC, (pc + 2) | 1);
    } else if (trap == TRAP_BREAKPOINT) {
        call(m, CALL_BREAKPOINT, pc);
        if (!m->s.asleep) fail(m, BREAKPOINT, pc, pc);
    } else {
        int unaligned = trap == TRAP_DATA_ABORT || trap == TRAP_UNALIGNED;
        fail(m, unaligned ? BAD_ALIGNMENT : UNDEFINED, pc, pc);
    }
    if (m->s.outcome || m->s.asleep) m->stopped = 1, uc_emu_stop(uc);
}

static void wait_for_event(core_t *m) {
    if (m->s.event) {
        m->s.event = 0;
        return;
    }
    m->in_wfe = m->stopped = 1, m->s.asleep = SLEEPING;
    int wakeable = can_be_interrupted(m) || m->scr & SEV_ON_PEND || m->s.both_run;
    m->s.stranded_ns = wakeable ? 0 : time_at(m, m->s.cycles + m->cost);
    uc_emu_stop(m->uc);
}

/* Unicorn reports WFE and YIELD as unknown too, once it has passed them. */
static bool on_unknown(uc_engine *uc, void *core) {
    core_t *m = core;
    uint32_t pc = get(m, UC_ARM_REG_PC), last = halfword(m, pc - 2);
    int wide = halfword(m, pc - 4) == WIDE_HINT, waits = last == (wide ? WIDE_WFE : OP_WFE);
    if (!(get(m, UC_ARM_REG_XPSR) & THUMB)) {
        fail(m, BAD_FETCH, pc, (m->pc == pc ? m->previous_end : m->end) - 2);
    } else if (pc == m->end && (waits || wide || last == OP_YIELD)) {
        if (waits) wait_for_event(m);
        return true;
    }
    fail(m, UNDEFINED, pc, pc);
    return false;
}

/* PRIMASK keeps an interrupt from ending a WFE, but not a WFI. */
int can_wake(core_t *m) {
    return (m->in_wfe && m->s.event) || next_exception(m, m->pending & m->enabled & wakers(m), m->in_wfe);
}

static void doze(core_t *m) {
    if (m->s.both_run) plan(m);
    if (m->s.asleep == SLEEPING && m->scr & SLEEP_DEEP) {
        m->s.asleep = DEEP_SLEEP;
        call(m, CALL_SLEEP, 1);
    }
    while (!m->s.outcome && m->s.cycles < m->limit) {
        if (can_wake(m)) {
            int deep = m->s.asleep == DEEP_SLEEP;
            if (m->in_wfe) m->s.event = m->in_wfe = m->s.stranded_ns = 0;
            m->s.asleep = AWAKE;
            if (deep) call(m, CALL_SLEEP, 0);
            return;
        }
        uint64_t step = m->next > m->s.cycles ? m->next - m->s.cycles : 0;
        m->s.cycles += step;
        if (m->s.asleep == DEEP_SLEEP && m->tick.zero != NEVER) m->tick.zero += step;
        if (m->s.cycles < m->limit) fire_timers(m);
    }
}

static void run_turn(core_t *m) {
    m->limit = cycle_at(m, m->limit_ns);
    disturb(m);
    plan(m);
    while (!m->s.outcome && m->s.cycles < m->limit) {
        if (m->s.asleep) {
            doze(m);
            continue;
        }
        m->stopped = 0;
        uint32_t pc = get(m, UC_ARM_REG_PC);
        uc_err error = uc_emu_start(m->uc, pc | !!(get(m, UC_ARM_REG_XPSR) & THUMB), 0, 0, 0);
        if (error) fail(m, ENGINE_FAILED, error, m->pc);
        if (m->debug.recovers) recover_from_crash(m);
        if (!m->stopped) m->s.asleep = SLEEPING; /* WFI */
        if (m->unguarded) add_guards(m);
        m->s.cycles += m->cost;
        m->cost = 0;
    }
    m->limit = cycle_at(m, m->limit_ns);
}

/* Runs until this time or a little longer, or until `outcome` is set. Timers are due at `due_ns`. */
void core_run(core_t *m, uint64_t limit_ns, uint64_t due_ns) {
    m->leads_clock = 0, m->limit_ns = limit_ns, m->due = cycle_at(m, m->due_ns = due_ns);
    for (run_turn(m); !m->s.outcome && m->s.cycles < m->limit; run_turn(m))
        if (m->s.both_run) next_turn(m);
    if (m->s.outcome <= HOOK_FAILED) core_trace(m, &m->s.last);
    if (m->s.outcome == HOOK_FAILED) m->s.outcome = RUNNING;
    if (m->s.outcome > RESET && m->s.cycles < m->limit) m->s.cycles = m->limit; /* The timers count on. */
}

void core_reset(core_t *m, uint32_t vectors) {
    uc_context_restore(m->uc, m->fresh);
    nvic_reset(m);
    m->s.vtor = vectors, m->s.cpu = m->s.both_run = 0;
    m->s.outcome = m->s.deadlocked = m->s.asleep = m->cost = 0, m->back = NO_JUMP;
    m->s.poll.until_ns = m->s.wait.until_ns = m->s.stranded_ns = m->s.event = m->in_wfe = 0;
    uint32_t *table = (uint32_t *)host(m, vectors, 8, 0);
    set(m, UC_ARM_REG_SP, table[0] & ~3u);
    set(m, UC_ARM_REG_LR, UINT32_MAX);
    set(m, UC_ARM_REG_PC, m->pc = table[1]);
}

/* A snapshot is the structure and then the CPU. Memory and registers are for the caller to keep. */
size_t core_snapshot_size(core_t *m) { return sizeof *m + m->context_size; }

void core_save(core_t *m, uint8_t *snapshot) {
    uc_context_save(m->uc, m->after);
    memcpy(snapshot, m, sizeof *m), memcpy(snapshot + sizeof *m, m->after, m->context_size);
}

void core_restore(core_t *m, const uint8_t *snapshot) {
    memcpy(m, snapshot, offsetof(core_t, page_count)), memcpy(m->after, snapshot + sizeof *m, m->context_size);
    uc_context_restore(m->uc, m->after);
    m->probe.block = NULL;
}

uint32_t core_get(core_t *m, int number) { return get(m, UC_ARM_REG_R0 + number); }
void core_set(core_t *m, int number, uint32_t value) { set(m, UC_ARM_REG_R0 + number, value); }
int core_enables(core_t *m, int number) { return has(m->enabled, number) || other_enables(m, number); }

/* From now on, CALL_CHANGED comes after each block that has changed this word of RAM. */
void core_follow_word(core_t *m, uint32_t address) {
    uint32_t *word = (uint32_t *)host(m, address, 4, 1);
    m->followed = word ? word : &m->followed_value, m->followed_value = *m->followed;
}

static int model_of(int part) {
    switch (part) {
    case CORTEX_M3: return UC_CPU_ARM_CORTEX_M3;
    case CORTEX_M4: return UC_CPU_ARM_CORTEX_M4;
    case CORTEX_M7: return UC_CPU_ARM_CORTEX_M7;
    default: return UC_CPU_ARM_CORTEX_M0;
    }
}

/* `cpuid` names the core. `words` and `hooks` are the peripherals' registers; see memory.c. */
core_t *core_create(uint32_t cpuid, int priority_bits, int fpu_bits, uint32_t *words, uint8_t *hooks) {
    int part = cpuid >> 4 & 0xFF;
    core_t *m = calloc(1, sizeof *m);
    if (!m || uc_open(UC_ARCH_ARM, UC_MODE_THUMB, &m->uc)) return free(m), NULL;
    uc_ctl_set_cpu_model(m->uc, model_of(part));
    uc_ctl_set_tcg_buffer_size(m->uc, CODE_BUFFER);
    uc_ctl_exits_enable(m->uc);
    m->cpuid = cpuid, m->fpu_bits = fpu_bits, m->priority_mask = 0xFF00 >> priority_bits & 0xFF;
    m->words = words, m->hooks = hooks, m->followed = &m->followed_value;
    memset(m->s.wakers, 0xFF, sizeof m->s.wakers);
    m->blocks = calloc(BLOCKS, sizeof *m->blocks);
    m->copy = malloc(MAX_PAGES * PAGE);
    hook_memory(m, part == CORTEX_M3 || part == CORTEX_M4);
    uc_hook handle;
    uc_hook_add(m->uc, &handle, UC_HOOK_BLOCK, on_block, m, 1, 0);
    uc_hook_add(m->uc, &handle, UC_HOOK_INTR, on_trap, m, 1, 0);
    uc_hook_add(m->uc, &handle, UC_HOOK_INSN_INVALID, on_unknown, m, 1, 0);
    uc_context **contexts[] = {&m->fresh, &m->before, &m->after};
    for (int n = 0; n < 3; n++) uc_context_alloc(m->uc, contexts[n]);
    m->context_size = uc_context_size(m->uc);
    uc_context_save(m->uc, m->fresh);
    for (int n = 1; n < 3; n++) memcpy(*contexts[n], m->fresh, m->context_size); /* With its padding. */
    return m;
}

void core_destroy(core_t *m) {
    uc_context_free(m->fresh), uc_context_free(m->before), uc_context_free(m->after);
    uc_close(m->uc);
    for (uint32_t n = 0; n < m->region_count; n++) free(m->regions[n].marks);
    free(m->blocks), free(m->copy), free(m);
}
