/* Exceptions, which Unicorn leaves to us: the NVIC, stacking, SysTick and the cycle counter. */
#include "core.h"

enum { REALIGNED = 1 << 9, FLAGS = 0xF8000000 };
enum { ENTRY_CYCLES = 12, RETURN_CYCLES = 10, FRAME = 8, FP_FRAME = 26 };
enum { TICK_ON = 1, TICK_INTERRUPT = 2, TICK_AT_CORE_SPEED = 4 };
enum { CSR = 0x010, RVR = 0x014, CVR = 0x018, ISER = 0x100, ICER = 0x180, ISPR = 0x200,
       ICPR = 0x280, IABR = 0x300, IPR = 0x400, CPUID = 0xD00, ICSR = 0xD04, VTOR = 0xD08,
       AIRCR = 0xD0C, SCR = 0xD10, SHPR = 0xD18, CLIDR = 0xD78, CTR = 0xD7C, CCSIDR = 0xD80,
       CSSELR = 0xD84, STIR = 0xF00, MVFR0 = 0xF40 };
enum { FIRST_IRQ = 16, IRQ_COUNT = EXCEPTIONS - FIRST_IRQ };
enum { UNALIGN_TRP = 1 << 3, STKALIGN = 1 << 9, BRANCH_PREDICTION = 1 << 18 }; /* In CCR. */
#define SYSTEM 0xE000E000u
#define DWT_CTRL 0xE0001000u
enum { STACKED_SET = 0x500F }; /* A bit for each of these registers. */
static const int STACKED[] = {UC_ARM_REG_R0, UC_ARM_REG_R1, UC_ARM_REG_R2, UC_ARM_REG_R3, UC_ARM_REG_R12, UC_ARM_REG_LR};

void nvic_reset(core_t *m) {
    int part = m->cpuid >> 4 & 0xFF;
    m->enabled = ~IRQS, m->pending = m->was_pending = m->active = (bits_t){0};
    m->exception = m->group = m->scr = m->s.has_tasks = m->exclusive = SYSTEM_WORD(m, CPACR) = 0;
    SYSTEM_WORD(m, CCR) = part == CORTEX_M3 ? 0 : part == CORTEX_M4 ? STKALIGN
                        : STKALIGN | (part == CORTEX_M7 ? BRANCH_PREDICTION : UNALIGN_TRP);
    choose_guards(m);
    memset(m->priority, 0, sizeof m->priority);
    memset(&m->tick, 0, sizeof m->tick);
    memset(&m->cyccnt, 0, sizeof m->cyccnt);
    m->tick.zero = NEVER;
}

static int priority_of(core_t *m, int number) { return number == NMI ? -2 : m->priority[number]; }

/* Only the group's share of a priority decides who may interrupt whom. */
static int grouped(core_t *m, int priority) { return priority < 0 ? priority : priority & ~((2 << m->group) - 1); }

static int most_urgent(core_t *m, bits_t among) {
    int best = 0;
    for (int word = 0; word < EXCEPTION_WORDS; word++)
        for (uint64_t bits = among[word]; bits; bits &= bits - 1) {
            int number = 64 * word + __builtin_ctzll(bits);
            if (!best || priority_of(m, number) < priority_of(m, best)) best = number;
        }
    return best;
}

/* The one of these that would be taken now, or 0. PRIMASK counts only if `masked`. */
int next_exception(core_t *m, bits_t among, int masked) {
    if (!any(among)) return 0;
    int best = most_urgent(m, among), priority = grouped(m, priority_of(m, best));
    if (any(m->active) && priority >= grouped(m, priority_of(m, most_urgent(m, m->active)))) return 0;
    if (best == NMI) return best;
    if ((masked && get(m, UC_ARM_REG_PRIMASK)) || get(m, UC_ARM_REG_FAULTMASK)) return 0;
    int base = get(m, UC_ARM_REG_BASEPRI) & m->priority_mask;
    return base && priority >= grouped(m, base) ? 0 : best;
}

/* Whether any interrupt that is enabled would be taken, should it come. */
int can_be_interrupted(core_t *m) {
    bits_t sources = m->enabled & IRQS;
    if (m->tick.zero != NEVER && m->tick.control & TICK_INTERRUPT) sources |= only(SYSTICK);
    return next_exception(m, sources, 1);
}

/* Unicorn works out whether it is in a handler only when the flags are written by this name. */
static void change_mode(core_t *m, uint32_t xpsr) {
    set(m, UC_ARM_REG_XPSR_NZCVQG, xpsr);
    set(m, UC_ARM_REG_APSR_NZCV, xpsr);
    m->exception = xpsr & 0x1FF, m->s.event = 1, m->exclusive = 0;
}

void enter_exception(core_t *m, int number, uint32_t pc) {
    uint32_t sp = get(m, UC_ARM_REG_SP), xpsr = get(m, UC_ARM_REG_XPSR), control = get(m, UC_ARM_REG_CONTROL);
    int floats = m->fpu_bits && control & FP_ACTIVE, words = floats ? FP_FRAME : FRAME;
    uint32_t bottom = (sp - 4 * words) & ~7u, *frame = (uint32_t *)host(m, bottom, 4 * words, 1);
    uint32_t *vector = (uint32_t *)host(m, m->s.vtor + 4 * number, 4, 0);
    if (!frame) return fail(m, BAD_STACK, bottom, pc);
    if (!vector || !(*vector & 1) || !host(m, *vector, 1, 0)) return fail(m, BAD_VECTOR, number, pc);
    if (!m->exception && m->s.floor < sp && sp <= m->s.ceiling) core_trace(m, &m->s.parked);
    for (int n = 0; n < 6; n++) frame[n] = get(m, STACKED[n]);
    if (m->feedback) move_origins(m, 0, bottom, STACKED_SET);
    frame[6] = pc, frame[7] = xpsr | (sp & 4 ? REALIGNED : 0);
    for (int n = 0; floats && n < 17; n++) frame[8 + n] = get(m, n < 16 ? UC_ARM_REG_S0 + n : UC_ARM_REG_FPSCR);
    set(m, UC_ARM_REG_SP, bottom);
    uint32_t from = m->exception ? 0x1 : control & PROCESS_STACK ? 0xD : 0x9;
    set(m, UC_ARM_REG_LR, 0xFFFFFFE0 | !floats << 4 | from);
    if (floats) set(m, UC_ARM_REG_IPSR, number), set(m, UC_ARM_REG_CONTROL, control & ~FP_ACTIVE);
    change_mode(m, (xpsr & FLAGS) | THUMB | number);
    set(m, UC_ARM_REG_PC, *vector);
    m->pending &= ~only(number), m->active |= only(number);
    m->s.cycles += ENTRY_CYCLES, m->s.deadlocked = 0;
    disturb(m);
    plan(m);
}

void leave_exception(core_t *m, uint32_t token) {
    int floats = m->fpu_bits && !(token & 0x10), words = floats ? FP_FRAME : FRAME;
    int thread = token & 8, stack = token & 4 ? UC_ARM_REG_PSP : UC_ARM_REG_MSP;
    uint32_t sp = get(m, stack), *frame = (uint32_t *)host(m, sp, 4 * words, 1);
    if (token < 0xFFFFFFE0 || !frame || !(frame[7] & THUMB) || !thread == !(frame[7] & 0x1FF))
        return fail(m, BAD_RETURN, token, m->end - 2);
    m->active &= ~only(m->exception);
    if (m->exception != NMI) set(m, UC_ARM_REG_FAULTMASK, 0);
    for (int n = 0; n < 6; n++) set(m, STACKED[n], frame[n]);
    if (m->feedback) move_origins(m, 1, sp, STACKED_SET);
    for (int n = 0; floats && n < 17; n++) set(m, n < 16 ? UC_ARM_REG_S0 + n : UC_ARM_REG_FPSCR, frame[8 + n]);
    set(m, stack, sp + 4 * words + (frame[7] & REALIGNED ? 4 : 0));
    uint32_t old = get(m, UC_ARM_REG_CONTROL), control = (old & UNPRIVILEGED) | (floats ? FP_ACTIVE : 0);
    control |= thread ? token >> 1 & PROCESS_STACK : old & PROCESS_STACK;
    if (control != old) { /* Only a privileged thread may choose its stack. */
        set(m, UC_ARM_REG_CONTROL, 0);
        set(m, UC_ARM_REG_IPSR, frame[7]);
        set(m, UC_ARM_REG_CONTROL, control);
    }
    change_mode(m, frame[7] & ~REALIGNED);
    set(m, UC_ARM_REG_PC, frame[6] | 1);
    if (token & 4 && !m->s.has_tasks) { /* An RTOS has started, so no earlier loop is a main one. */
        m->s.has_tasks = 1;
        memset(m->s.loops, 0, sizeof m->s.loops);
    }
    m->s.cycles += RETURN_CYCLES;
    m->s.asleep = thread && m->scr & SLEEP_ON_EXIT;
    plan(m);
}

uint64_t tick_divider(core_t *m) {
    if (m->tick.control & TICK_AT_CORE_SPEED) return 1;
    return m->s.reference_divider ? m->s.reference_divider : 8;
}

uint32_t tick_value(core_t *m, uint64_t cycles) {
    if (m->tick.zero == NEVER) return m->tick.value;
    uint64_t left = (m->tick.zero - cycles + tick_divider(m) - 1) / tick_divider(m);
    return left > m->tick.loaded ? 0 : left;
}

static void start_systick(core_t *m, uint32_t value, uint64_t from) {
    m->tick.value = value, m->tick.loaded = value ? value : m->tick.load;
    int counts = m->tick.control & TICK_ON && m->tick.loaded;
    m->tick.zero = counts ? from + (m->tick.loaded + !value) * tick_divider(m) : NEVER;
}

void run_systick(core_t *m) {
    while (m->s.cycles >= m->tick.zero) {
        m->tick.flag = 1;
        if (m->tick.control & TICK_INTERRUPT) m->pending |= only(SYSTICK);
        start_systick(m, 0, m->tick.zero);
        disturb(m);
        plan(m);
    }
}

uint32_t cycle_count(core_t *m, uint64_t cycles) {
    return m->cyccnt.value + (m->cyccnt.running ? cycles - m->cyccnt.base : 0);
}

/* The NVIC's registers have a bit for each IRQ, from the byte at this offset on. */
static uint32_t irq_word(bits_t bits, uint32_t offset) {
    uint32_t word = 0;
    for (int n = 0, number = FIRST_IRQ + 8 * offset; n < 32 && number < EXCEPTIONS; n++) word |= has(bits, number++) << n;
    return word;
}

static bits_t irq_bits(uint32_t word, uint32_t offset) {
    bits_t bits = {0};
    for (; word; word &= word - 1) bits |= only(FIRST_IRQ + 8 * offset + __builtin_ctz(word));
    return bits;
}

/* What tells an M7's code of its caches, here of 16 kB each. They hold nothing, so all upkeep is done at once. */
static int read_cache_type(core_t *m, uint32_t offset, uint32_t *value) {
    int instructions = SYSTEM_WORD(m, SYSTEM + CSSELR) & 1;
    *value = offset == CLIDR ? 0x09000003 : offset == CTR ? 0x8303C003 : instructions ? 0xF01FE009 : 0xF00FE019;
    return (m->cpuid >> 4 & 0xFF) == CORTEX_M7;
}

/* Both return 0 for a register that only has to read back what was written. */
int read_system(core_t *m, uint32_t address, uint32_t *value) {
    uint32_t offset = address - SYSTEM;
    if (address == DWT_CYCCNT) {
        if (m->cyccnt.running) disturb(m);
        return note_read(m, address, *value = cycle_count(m, m->s.cycles)), 1;
    }
    if (offset - ISER < IPR - ISER) {
        bits_t bits = offset < ISPR ? m->enabled : offset < IABR ? m->pending : m->active;
        return *value = irq_word(bits, offset & 0x7F), 1;
    }
    switch (offset) {
    case CSR:
        run_systick(m);
        *value = m->tick.control | m->tick.flag << 16;
        if (m->tick.flag) m->tick.flag = 0, disturb(m);
        if (m->tick.zero == NEVER) note_read(m, address, *value);
        return 1;
    case RVR: return *value = m->tick.load, 1;
    case CVR: return run_systick(m), disturb(m), *value = tick_value(m, m->s.cycles), 1;
    case CPUID: return *value = m->cpuid, 1;
    case CLIDR: case CTR: case CCSIDR: return read_cache_type(m, offset, value);
    case MVFR0: return *value = m->fpu_bits == 64 ? 0x10110221 : m->fpu_bits ? 0x10110021 : 0, 1;
    case VTOR: return *value = m->s.vtor, 1;
    case AIRCR: return *value = 0xFA050000 | m->group << 8, 1;
    case ICSR: {
        bits_t waiting = m->pending & m->enabled;
        *value = m->exception | !any(m->active & ~only(m->exception)) << 11 | most_urgent(m, waiting) << 12 |
                 any(waiting & IRQS) << 22 | has(m->pending, SYSTICK) << 26 | has(m->pending, PENDSV) << 28;
        return 1;
    }
    }
    return 0;
}

int write_system(core_t *m, uint32_t address, uint32_t value) {
    uint32_t offset = address - SYSTEM, *word = &SYSTEM_WORD(m, address);
    if (address == CCR || address == CPACR) {
        *word = address == CPACR && !m->fpu_bits ? 0 : value;
        return choose_guards(m), 1;
    }
    if (address == DWT_CTRL || address == DWT_CYCCNT) {
        m->cyccnt.value = address == DWT_CYCCNT ? value : cycle_count(m, m->s.cycles), m->cyccnt.base = m->s.cycles;
        if (address == DWT_CTRL) m->cyccnt.running = (*word = value) & 1;
        return 1;
    }
    if (offset - ISER < IABR - ISER) {
        bits_t bits = irq_bits(value, offset & 0x7F);
        bits_t *changed = offset < ISPR ? &m->enabled : &m->pending;
        *changed = offset & 0x80 ? *changed & ~bits : *changed | bits;
        return 1;
    }
    if (offset - IPR < IRQ_COUNT || offset - SHPR < 12) {
        *word = value & m->priority_mask * 0x01010101u;
        memcpy(m->priority + (offset < SHPR ? FIRST_IRQ + offset - IPR : 4 + offset - SHPR), word, 4);
        return 1;
    }
    if (offset - CSR <= CVR - CSR) run_systick(m);
    switch (offset) {
    case CSR: {
        uint32_t count = tick_value(m, m->s.cycles), changed = m->tick.control ^ value;
        m->tick.control = value & 7;
        if (changed & (TICK_ON | TICK_AT_CORE_SPEED)) start_systick(m, count, m->s.cycles);
        return 1;
    }
    case RVR:
        m->tick.load = value & 0xFFFFFF;
        if (m->tick.zero == NEVER) start_systick(m, m->tick.value, m->s.cycles);
        return 1;
    case CVR: return m->tick.flag = 0, start_systick(m, 0, m->s.cycles), 1;
    case ICSR:
        m->pending[0] |= (value >> 31) << NMI | (value >> 28 & 1) << PENDSV | (value >> 26 & 1) << SYSTICK;
        m->pending[0] &= ~(uint64_t)((value >> 27 & 1) << PENDSV | (value >> 25 & 1) << SYSTICK);
        return 1;
    case VTOR: /* The M0 has none. */
        if ((m->cpuid >> 4 & 0xFF) != CORTEX_M0) m->s.vtor = value & ~0x7Fu;
        return 1;
    case AIRCR:
        if (value >> 16 != 0x05FA) return 1;
        m->group = value >> 8 & 7;
        if (value & 4) m->s.outcome = RESET;
        return 1;
    case SCR: return m->scr = *word = value, 1;
    case STIR: return m->pending |= only(FIRST_IRQ + (value & 0x1FF)), 1;
    }
    return 0;
}
