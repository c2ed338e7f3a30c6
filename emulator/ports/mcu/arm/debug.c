/* A debugger's hooks. The CPU halts inside them, in a call to Python. So its blocks of code and their
 * cycles stay as they are with no debugger, and a halt changes nothing that the firmware does. */
#include "core.h"

enum { SP_NUMBER = 13, PC_NUMBER = 15, XPSR_NUMBER, FIRST_SINGLE = 23, SINGLES = 32, LARGEST_FRAME = 108 };
enum { FROM_PROCESS_STACK = 4, COUNTFLAG_BIT = 16 };
#define SYSTICK_CSR 0xE000E010u
/* From XPSR_NUMBER on. cortex_m/debug.py describes them to gdb. */
static const int SPECIAL[] = {UC_ARM_REG_XPSR, UC_ARM_REG_MSP, UC_ARM_REG_PSP, UC_ARM_REG_PRIMASK,
                              UC_ARM_REG_BASEPRI, UC_ARM_REG_FAULTMASK, UC_ARM_REG_CONTROL};

/* Returns whether the CPU goes on where it was. */
static int halt(core_t *m, uint32_t why) {
    m->debug.in_hook = 1;
    call(m, CALL_DEBUGGER, why);
    int stays = m->debug.in_hook && !m->s.outcome;
    m->debug.in_hook = 0;
    if (m->s.outcome) m->stopped = 1, uc_emu_stop(m->uc);
    return stays;
}

/* Whether this is not the code that is being stepped, but a handler, another task or the other CPU. */
static int is_interrupted(core_t *m) {
    uint32_t stepped = m->debug.exception;
    if (m->s.cpu != m->debug.unit->cpu) return 1;
    if (stepped) return m->exception != stepped && has(m->active, stepped);
    if (m->exception) {
        if (!m->debug.left && get(m, UC_ARM_REG_LR) & FROM_PROCESS_STACK) m->debug.frame = get(m, UC_ARM_REG_PSP);
        return m->debug.left = 1;
    }
    if (m->debug.frame && get(m, UC_ARM_REG_SP) - m->debug.frame > LARGEST_FRAME) return 1;
    return m->debug.left = m->debug.frame = 0;
}

static int in_it_block(core_t *m) {
    uint32_t conditional = 0;
    for (uint32_t at = m->pc, first; at < m->debug.pc; at += first >= FIRST_WIDE ? 4 : 2) {
        first = halfword(m, at);
        if (conditional) conditional--;
        else if (first >> 8 == 0xBF && first & 15) conditional = 4 - __builtin_ctz(first);
    }
    return conditional || get(m, UC_ARM_REG_XPSR) & IT_BITS;
}

static int may_halt(core_t *m) {
    return !m->s.dry && !m->s.outcome && (!m->debug.unit->alone || m->debug.unit->cpu == m->s.cpu);
}

static void on_instruction(uc_engine *uc, uint64_t pc, uint32_t size, void *core) {
    core_t *m = core;
    debug_unit_t *unit = m->debug.unit;
    if (!may_halt(m)) return;
    m->debug.pc = pc;
    uint32_t why = halt_before(unit, pc, unit->stepping && is_interrupted(m));
    /* Unicorn cannot leave an IT block to call a function for gdb, which sets no breakpoints there. */
    if (why == HALT_BREAKPOINT || (why && !in_it_block(m))) halt(m, why);
}

/* gdb expects an ARM to halt before the access, and then steps over it. */
static void on_access(uc_engine *uc, uc_mem_type type, uint64_t address, int size, int64_t value, void *core) {
    core_t *m = core;
    set(m, UC_ARM_REG_EPSR, THUMB); /* As in `on_page`. */
    if (may_halt(m) && is_watched(m->debug.unit, address, size, type == UC_MEM_WRITE ? WATCH_WRITE : WATCH_READ))
        halt(m, HALT_WATCHPOINT);
}

/* With a debugger, BKPT is a halt and no crash. */
void halt_at_crash(core_t *m) {
    if (!m->debug.unit->attached || m->s.dry) return;
    int is_trap = m->s.outcome == BREAKPOINT;
    uint32_t pc = m->debug.pc = m->s.last.pc;
    if (is_trap) m->s.outcome = RUNNING;
    if (halt(m, is_trap ? HALT_TRAP : HALT_CRASH)) set(m, UC_ARM_REG_PC, (pc + 2) | 1);
    if (m->debug.recovers) uc_context_save(m->uc, m->after);
}

/* The debugger has moved the PC away from a crash. Unicorn has spoilt registers on its way out. */
void recover_from_crash(core_t *m) {
    if (m->s.outcome > HOOK_FAILED) uc_context_restore(m->uc, m->after), m->s.outcome = RUNNING;
    m->debug.recovers = 0;
}

int core_has_crashed(core_t *m) { return m->s.outcome > HOOK_FAILED && !m->debug.recovers; }

/* Before the CPU first runs, since code that has been translated calls no new hook. */
void core_debug(core_t *m, void *unit) {
    uc_hook handle;
    m->debug.unit = unit;
    uc_hook_add(m->uc, &handle, UC_HOOK_CODE, on_instruction, m, 1, 0);
    uc_hook_add(m->uc, &handle, UC_HOOK_MEM_READ | UC_HOOK_MEM_WRITE, on_access, m, 1, 0);
}

void core_debug_resume(core_t *m) {
    int is_parked = m->debug.unit->cpu != m->s.cpu;
    m->debug.unit->step_begun = m->debug.in_hook && !is_parked;
    m->debug.exception = is_parked ? m->parked.exception : m->exception, m->debug.left = m->debug.frame = 0;
}

static int name_of(int number) {
    if (number < XPSR_NUMBER) return number == PC_NUMBER ? UC_ARM_REG_PC : register_name(number);
    if (number < FIRST_SINGLE) return SPECIAL[number - XPSR_NUMBER];
    return number < FIRST_SINGLE + SINGLES ? UC_ARM_REG_S0 + number - FIRST_SINGLE : UC_ARM_REG_FPSCR;
}

/* Of the CPU whose turn it is not. */
static uint32_t parked_register(core_t *m, int number) {
    parked_t *p = &m->parked;
    if (p->first_lr) return number == PC_NUMBER ? p->pc & ~1u : number == SP_NUMBER ? p->first_sp : 0;
    disturb(m); /* That frees these two contexts. */
    uc_context_save(m->uc, m->after);
    memcpy(m->before, p->context, m->context_size), uc_context_restore(m->uc, m->before);
    uint32_t value = get(m, name_of(number));
    uc_context_restore(m->uc, m->after);
    return value;
}

uint32_t core_debug_get(core_t *m, uint32_t cpu, int number) {
    if (cpu != m->s.cpu) return parked_register(m, number);
    return number == PC_NUMBER && m->debug.in_hook ? m->debug.pc : get(m, name_of(number));
}

/* Returns 0 if it cannot: the CPU is parked or has exited, or Unicorn would have to leave an IT block. */
int core_debug_set(core_t *m, uint32_t cpu, int number, uint32_t value) {
    if (value == core_debug_get(m, cpu, number)) return 1;
    if (cpu != m->s.cpu) return 0;
    if (number != PC_NUMBER) return set(m, number == XPSR_NUMBER ? UC_ARM_REG_APSR_NZCV : name_of(number), value), 1;
    if (m->s.outcome > HOOK_FAILED && m->debug.in_hook) m->debug.recovers = 1;
    else if (m->s.outcome ? !m->debug.recovers : m->debug.in_hook && in_it_block(m)) return 0;
    set(m, UC_ARM_REG_PC, value | 1);
    m->debug.in_hook = 0, m->back = RESUMED;
    if (m->s.asleep == SLEEPING) m->s.asleep = AWAKE, m->in_wfe = 0;
    return 1;
}

/* A peripheral's register, which does not learn that it was read. */
uint32_t core_peek(core_t *m, uint32_t address) {
    uint32_t value = 0, last_read = m->s.last_read;
    m->s.dry = 1;
    uc_mem_read(m->uc, address, &value, sizeof value);
    m->s.dry = 0, m->s.last_read = last_read;
    if (address == SYSTICK_CSR) m->tick.flag = value >> COUNTFLAG_BIT & 1;
    return value;
}

/* Memory, or a register. It takes no time. */
void core_poke(core_t *m, uint32_t address, const uint8_t *data, uint32_t size) {
    uint64_t cycles = m->s.cycles;
    disturb(m);
    region_t *region = region_of(m, &address);
    if (!region) {
        uc_mem_write(m->uc, address, data, size);
        m->s.cycles = cycles;
        return;
    }
    uint32_t offset = address - region->map.base, first = offset / PAGE, last = (offset + size - 1) / PAGE;
    if (!memcmp(region->host + offset, data, size)) return;
    memcpy(region->host + offset, data, size);
    for (uint32_t page = first; page <= last; page++) {
        if (!(region->marks[page] & EXECUTED)) continue;
        uint64_t start = region->map.base + page * PAGE;
        uc_ctl_remove_cache(m->uc, start, start + PAGE);
        memset(m->blocks, 0, BLOCKS * sizeof *m->blocks);
    }
}
