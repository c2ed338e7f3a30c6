/* A second CPU. The two share one Unicorn, one memory and one count of cycles, and take turns: the
 * other's registers and NVIC are parked meanwhile. So a CPU has the full speed while the other sleeps,
 * and half of it while both run.
 *
 * Turns are short, but grow while both CPUs only wait in loops, so that those can still be skipped. */
#include "core.h"

enum { SHORT_TURNS_PER_SECOND = 50000, MOST_DOUBLINGS = 6 };
static const uint32_t OWN_WORDS[BANKED_WORDS] = {
    0xE000E400, 0xE000E404, 0xE000E408, 0xE000E40C, 0xE000E410, 0xE000E414, 0xE000E418, 0xE000E41C, /* IPR */
    0xE000ED10, 0xE000ED18, 0xE000ED1C, 0xE000ED20, /* SCR and SHPR */
};

#define SWAP(one, other)                      \
    do {                                      \
        uint8_t kept[sizeof one];             \
        memcpy(kept, &one, sizeof kept);      \
        memcpy(&one, &other, sizeof kept);    \
        memcpy(&other, kept, sizeof kept);    \
    } while (0)

static int sleeps(core_t *m) { return m->s.asleep && !can_wake(m); }

static void switch_cpus(core_t *m) {
    parked_t *p = &m->parked;
    int slept = sleeps(m);
    uc_context_save(m->uc, m->after);
    memcpy(m->before, p->context, m->context_size), memcpy(p->context, m->after, m->context_size);
    uc_context_restore(m->uc, m->before);
    if (p->first_lr) set(m, UC_ARM_REG_SP, p->first_sp), set(m, UC_ARM_REG_LR, p->first_lr), set(m, UC_ARM_REG_PC, p->pc);
    p->first_lr = 0;
    SWAP(m->enabled, p->enabled); SWAP(m->pending, p->pending); SWAP(m->active, p->active);
    SWAP(m->was_pending, p->was_pending); SWAP(m->priority, p->priority); SWAP(m->tick, p->tick);
    SWAP(m->exception, p->exception); SWAP(m->scr, p->scr); SWAP(m->in_wfe, p->in_wfe);
    SWAP(m->pc, p->pc); SWAP(m->end, p->end); SWAP(m->back, p->back);
    SWAP(m->s.vtor, p->vtor); SWAP(m->s.asleep, p->asleep); SWAP(m->s.event, p->event);
    for (int n = 0; n < BANKED_WORDS; n++) SWAP(SYSTEM_WORD(m, OWN_WORDS[n]), p->words[n]);
    p->ready = !slept, m->probe.block = NULL, m->s.cpu ^= 1;
    m->turn.began = m->s.cycles, m->turn.skipped = m->s.skipped, m->turn.due = m->due;
    call(m, CALL_SWITCH, m->s.cpu);
}

/* The cycle at which the other CPU's turn begins. `lines` are the interrupts that are raised. */
uint64_t end_of_turn(core_t *m, bits_t lines) {
    parked_t *p = &m->parked;
    bits_t fresh = lines & ~p->active & ~p->pending;
    p->pending |= fresh;
    p->ready |= any(p->scr & SEV_ON_PEND ? fresh : fresh & p->enabled) || (p->in_wfe && p->event);
    if (m->due != m->turn.due) m->turn.doublings = 0;
    uint64_t length = (m->s.hz / SHORT_TURNS_PER_SECOND + 1) << m->turn.doublings;
    uint64_t fair = sleeps(m) ? m->s.cycles : m->turn.began + length;
    return p->ready || fair > p->tick.zero ? fair : p->tick.zero;
}

/* After a turn that has ended before the run has. */
void next_turn(core_t *m) {
    uint64_t length = m->s.cycles - m->turn.began;
    uint32_t idle = m->s.asleep || 2 * (m->s.skipped - m->turn.skipped) > length;
    if (!(idle && m->turn.was_idle)) m->turn.doublings = 0;
    else if (m->turn.doublings < MOST_DOUBLINGS) m->turn.doublings++;
    m->turn.was_idle = idle;
    switch_cpus(m);
}

void send_event(core_t *m) {
    m->s.event = m->parked.event = 1;
    if (m->s.both_run && m->parked.in_wfe) disturb(m), plan(m);
}

/* The CPU that is off starts as from a reset. Returns 0 if Unicorn's registers do not fit. */
int core_start_other(core_t *m, uint32_t vectors, uint32_t sp, uint32_t pc, uint32_t lr) {
    parked_t *p = &m->parked;
    if (m->context_size > sizeof p->context) return 0;
    *p = (parked_t){.enabled = ~IRQS, .tick.zero = NEVER, .pc = pc, .back = NO_JUMP, .vtor = vectors, .ready = 1};
    p->first_sp = sp, p->first_lr = lr;
    memcpy(p->context, m->fresh, m->context_size);
    m->s.both_run = 1, m->turn.began = m->s.cycles, m->turn.doublings = 0;
    return 1;
}

void core_stop_cpu(core_t *m, uint32_t cpu) {
    if (cpu != m->s.cpu) {
        m->s.both_run = 0;
        return;
    }
    m->enabled = (bits_t){0}, m->tick.zero = NEVER, m->scr = 0, m->s.asleep = SLEEPING;
}

int other_enables(core_t *m, int number) { return m->s.both_run && has(m->parked.enabled, number); }
