/* Instructions that Unicorn does not run as a Cortex-M does: SEV, STREX after an exception, a division
 * that traps, and those of an FPU that is off or lacking.
 *
 * A hook on every instruction would be slow. So each block knows which kinds it holds, and one that
 * is about to run an instruction that could now fault gets a hook for just that instruction. */
#include "core.h"

enum { DIV_0_TRP = 1 << 4, FPU_SHIFT = 20, PRIVILEGED_ACCESS = 1, FULL_ACCESS = 3 };
enum { HOOKED_KINDS = STORES_EXCLUSIVE | DIVIDES | USES_FPU | USES_DOUBLE };

uint32_t kind_of(uint32_t first, uint32_t second) {
    if (first == 0xBF40 || (first == 0xF3AF && second == 0x8004)) return SENDS_EVENT;
    int byte_or_halfword = (second & 0xFE0) == 0xF40;
    if (first >> 4 == 0xE85 || (first >> 4 == 0xE8D && byte_or_halfword)) return LOADS_EXCLUSIVE;
    if (first >> 4 == 0xE84 || (first >> 4 == 0xE8C && byte_or_halfword)) return STORES_EXCLUSIVE;
    if ((first & 0xFFD0) == 0xFB90) return DIVIDES;
    if ((first & 0xEC00) != 0xEC00 || (second & 0xE00) != 0xA00) return 0;
    int computes = (first & 0x300) == 0x200 && !(second & 0x10);
    int widens = (first & 0xFFBF) == 0xEEB7 && (second & 0xD0) == 0xC0; /* VCVT.F64.F32 */
    return computes && (second & 0x100 || widens) ? USES_FPU | USES_DOUBLE : USES_FPU;
}

static uint32_t fpu_access(core_t *m) { return SYSTEM_WORD(m, CPACR) >> FPU_SHIFT & 3; }

void choose_guards(core_t *m) {
    m->guarded_kinds = SENDS_EVENT | LOADS_EXCLUSIVE | STORES_EXCLUSIVE;
    if (SYSTEM_WORD(m, CCR) & DIV_0_TRP) m->guarded_kinds |= DIVIDES;
    if (fpu_access(m) != FULL_ACCESS) m->guarded_kinds |= USES_FPU;
    if (m->fpu_bits < 64) m->guarded_kinds |= USES_DOUBLE;
}

static int may_use_fpu(core_t *m) {
    if (fpu_access(m) != PRIVILEGED_ACCESS) return fpu_access(m) == FULL_ACCESS;
    return m->exception || !(get(m, UC_ARM_REG_CONTROL) & UNPRIVILEGED);
}

static void on_guarded(uc_engine *uc, uint64_t pc, uint32_t size, void *core) {
    core_t *m = core;
    uint32_t first = halfword(m, pc), second = halfword(m, pc + 2), kind = kind_of(first, second) & m->guarded_kinds;
    if (kind & STORES_EXCLUSIVE && !m->exclusive) {
        set(m, register_name(first >> 4 == 0xE84 ? second >> 8 & 15 : second & 15), 1);
        set(m, UC_ARM_REG_PC, (pc + 4) | 1);
    }
    if (kind & DIVIDES && !get(m, register_name(second & 15))) fail(m, DIVISION_BY_ZERO, pc, pc);
    if (kind & USES_DOUBLE || (kind & USES_FPU && !m->fpu_bits)) fail(m, FPU_LACKING, pc, pc);
    if (kind & USES_FPU && !may_use_fpu(m)) fail(m, FPU_OFF, pc, pc);
    if (m->s.outcome > HOOK_FAILED) m->stopped = 1, uc_emu_stop(uc);
}

/* At the start of a block. Returns whether the run has stopped there, for `add_guards`. */
int meet_guarded(core_t *m, block_t *block) {
    if (block->kinds & LOADS_EXCLUSIVE) m->exclusive = 1;
    uint32_t kinds = block->kinds & m->guarded_kinds & HOOKED_KINDS;
    if (m->exclusive) kinds &= ~STORES_EXCLUSIVE;
    if (kinds && !(get(m, UC_ARM_REG_XPSR) & IT_BITS)) {
        m->unguarded = block, m->cost = 0, m->stopped = 1;
        return uc_emu_stop(m->uc), 1;
    }
    if (block->kinds & SENDS_EVENT) send_event(m);
    return 0;
}

static void add_guard(core_t *m, uint32_t at) {
    for (uint32_t n = 0; n < m->guard_count; n++)
        if (m->guards[n] == at) return;
    if (m->guard_count < MAX_GUARDS) m->guards[m->guard_count++] = at;
    uc_hook handle;
    uc_hook_add(m->uc, &handle, UC_HOOK_CODE, on_guarded, m, at, at);
    uc_ctl_remove_cache(m->uc, (uint64_t)at, (uint64_t)at + 4);
}

/* A STREX in an IT block is left to Unicorn, since a hook cannot jump over it there. */
void add_guards(core_t *m) {
    block_t *block = m->unguarded;
    uint32_t kinds = m->guarded_kinds & HOOKED_KINDS, conditional = 0;
    for (uint32_t at = block->address, first; at < block->address + block->size; at += first >= FIRST_WIDE ? 4 : 2) {
        first = halfword(m, at);
        if (kind_of(first, halfword(m, at + 2)) & kinds & ~(conditional ? STORES_EXCLUSIVE : 0)) add_guard(m, at);
        if (conditional) conditional--;
        else if (first >> 8 == 0xBF && first & 15) conditional = 4 - __builtin_ctz(first);
    }
    block->kinds &= ~kinds, m->unguarded = NULL;
}
