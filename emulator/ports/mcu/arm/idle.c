/* Loops: skipping those that only wait, and noting where the firmware spends its time.
 *
 * If a loop comes round with the CPU and all of RAM as they were, and has neither changed a
 * peripheral nor read anything that depends on the time, it must repeat until the next event. Whole
 * rounds are then added to the cycle count, so the outcome is the same to the cycle. */
#include "core.h"

enum { TRIES = 3, FIRST_GRACE = 512, MAX_GRACE = 8, MAX_FAILURES = 13, POLLS_PER_SECOND = 2000 };
enum { MAY_COUNT = 4 }; /* After so many failures, a loop is also tried as one that counts. */

/* A loop that has just failed to prove idle is left alone for twice as many rounds each time. */
static void back_off(block_t *block) {
    block->rest = (1 << block->failures) - 1;
    block->failures += block->failures < MAX_FAILURES;
}

void disturb(core_t *m) {
    if (m->probe.block) back_off(m->probe.block);
    m->probe.block = NULL;
}

static void remember(core_t *m) {
    m->probe.at = m->s.cycles, m->probe.visits = m->s.visits, m->probe.reads = m->reads;
    m->probe.crossings = m->crossings, m->probe.event = m->s.event;
    uc_context_save(m->uc, m->before);
    for (uint32_t n = 0; n < m->page_count; n++) memcpy(m->copy + n * PAGE, m->pages[n], PAGE);
}

static int as_remembered(core_t *m) {
    uc_context_save(m->uc, m->after);
    if (m->probe.event != m->s.event || memcmp(m->before, m->after, m->context_size)) return 0;
    for (uint32_t n = 0; n < m->page_count; n++)
        if (memcmp(m->copy + n * PAGE, m->pages[n], PAGE)) return 0;
    return 1;
}

/* It is the same wait as before if interrupts have come and gone, and left the registers alone, and
 * if the loop was not left meanwhile. That cannot be told of one which crosses its head in each round. */
static void note_wait(core_t *m) {
    uint32_t state[10] = {m->pc, get(m, UC_ARM_REG_SP)};
    for (int n = 0; n < 8; n++) state[2 + n] = get(m, UC_ARM_REG_R0 + n);
    int left = m->crossings != m->wait_crossings && m->crossings == m->probe.crossings;
    m->wait_head = m->pc, m->wait_crossings = m->crossings;
    m->s.wait.address = m->reads == m->probe.reads ? 0 : m->last_address;
    if (left || memcmp(state, m->wait_state, sizeof state) || !m->s.wait.until_ns) {
        memcpy(m->wait_state, state, sizeof state);
        m->s.wait.since_ns = time_at(m, m->s.cycles);
        m->s.wait.trace.pc = 0;
    } else if (!m->s.wait.trace.pc) {
        core_trace(m, &m->s.wait.trace);
    }
    m->s.deadlocked = m->reads == m->probe.reads && !can_be_interrupted(m);
}

static void extend_poll(core_t *m, streak_t *streak) {
    if (streak->last - streak->since < m->s.hz / POLLS_PER_SECOND || streak->since < m->s.base_cycles) return;
    interval_t *poll = &m->s.poll;
    uint64_t since = time_at(m, streak->since);
    if (poll->since_ns != since && poll->since_ns < since && poll->until_ns > since + SECOND / POLLS_PER_SECOND / 2)
        return; /* One loop polls several; the first stands for them all. */
    if (poll->since_ns != since) core_trace(m, &poll->trace);
    poll->since_ns = since, poll->until_ns = time_at(m, streak->last), poll->address = streak->address;
}

/* Add so many rounds like the last, which took `period` cycles and made `visits` visits. */
static void pass_rounds(core_t *m, uint64_t rounds, uint64_t period, uint64_t visits) {
    uint64_t began = m->s.cycles - period;
    m->s.visits += rounds * visits;
    m->s.cycles += rounds * period, m->s.skipped += rounds * period;
    for (streak_t *streak = m->streaks; streak < m->streaks + STREAKS; streak++)
        if (streak->last >= began) streak->last += rounds * period, extend_poll(m, streak);
}

/* It times one round, and then asks counting.c. Returns 0 for a loop that may yet prove idle. */
static int try_counting(core_t *m, block_t *block) {
    block->timed = !block->timed;
    if (block->timed) return block->cycles = m->s.cycles, block->visits = m->s.visits, 1;
    uint32_t period = m->s.cycles - block->cycles;
    counting_t found = skip_counting(m, period);
    if (found.rounds) pass_rounds(m, found.rounds, period, (uint32_t)(m->s.visits - block->visits));
    if (found.rest) block->rest = found.rest, block->failures = MAY_COUNT;
    else if (found.reads_time) back_off(block);
    return found.rest || found.reads_time;
}

static void skip(core_t *m, block_t *block) {
    uint64_t period = m->s.cycles - m->probe.at;
    uint64_t rounds = m->s.skipping && m->next > m->s.cycles ? (m->next - 1 - m->s.cycles) / period : 0;
    note_wait(m);
    pass_rounds(m, rounds, period, m->s.visits - m->probe.visits);
    m->s.wait.until_ns = time_at(m, m->s.cycles);
    block->failures = 0;
    block->rest = m->s.skipping ? 0 : 1 << 8;
    m->probe.block = NULL;
}

void at_loop_head(core_t *m, block_t *block) {
    block_t *probed = m->probe.block;
    if (probed == block) {
        if (as_remembered(m)) skip(m, block);
        else if (++m->probe.tries < TRIES) remember(m);
        else disturb(m);
        return;
    }
    if (probed) { /* This may be an inner loop of that one, so give that one time to come round. */
        if (m->s.cycles - m->probe.at < (uint64_t)FIRST_GRACE << probed->grace) return;
        probed->grace += probed->grace < MAX_GRACE;
        disturb(m);
    }
    if (block->failures >= MAY_COUNT && m->s.skipping && try_counting(m, block)) return;
    if (m->page_count > MAX_PAGES) return;
    m->probe.block = block, m->probe.tries = 0;
    remember(m);
}

/* One instruction that keeps reading one value from one register, with no write between, polls it. */
void note_read(core_t *m, uint32_t address, uint32_t value) {
    streak_t *streak = m->streaks;
    for (streak_t *other = m->streaks; other < m->streaks + STREAKS; other++) {
        int ours = other->block == m->pc && other->address == address;
        if (ours || other->last < streak->last) streak = other;
        if (ours) break;
    }
    int same = streak->block == m->pc && streak->address == address && streak->value == value &&
               streak->writes == m->writes && m->s.cycles - streak->last < m->s.hz / POLLS_PER_SECOND;
    if (!same) *streak = (streak_t){m->pc, address, value, m->writes, m->s.cycles};
    streak->last = m->s.cycles;
    if (same) extend_poll(m, streak);
}

/* The block before has jumped back. Each stack that runs the jump has an entry of its own. */
void note_loop(core_t *m, uint32_t to) {
    uint32_t sp = get(m, UC_ARM_REG_SP), place = (m->end >> 1) * 31 + (sp >> 2);
    for (int n = 0; n < 16; n++) {
        loop_t *loop = &m->s.loops[(place + n) % MAX_LOOPS];
        if (!loop->turns) *loop = (loop_t){m->end - 2, to, sp, m->exception};
        if (loop->source != m->end - 2 || loop->sp != sp) continue;
        loop->turns++;
        return;
    }
}
