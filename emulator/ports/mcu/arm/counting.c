/* Skipping loops that count, or that poll a counter: delays, and waits with a time-out.
 *
 * Their rounds differ, so idle.c cannot prove them the same. Here one round is run on ramps instead,
 * which proves that so many rounds take one path, and so one time. Each register or variable that the
 * loop writes either moves by a fixed step, which is multiplied, or is made anew in each round. The
 * last rounds are left to the CPU, and make those anew. So the outcome is the same to the cycle. */
#include "round.h"

enum { FEWEST_ROUNDS = 32, LAST_ROUNDS = 2, PRECISION = 8 };
#define MOST_ROUNDS INT32_MAX
typedef unsigned __int128 places_t; /* A bit for each. */

static int name_of(uint32_t place) {
    return place == PRIMASK ? UC_ARM_REG_PRIMASK : place == BASEPRI ? UC_ARM_REG_BASEPRI : register_name(place);
}

static uint32_t bytes_at(const uint8_t *host, uint32_t size) {
    return size == 4 ? *(uint32_t *)host : size == 2 ? *(uint16_t *)host : *host;
}

static place_t *place_at(round_t *r, const uint8_t *host, uint32_t size) {
    for (place_t *place = r->places + FIRST_IN_MEMORY; place < r->places + r->place_count; place++) {
        if (place->host >= host + size || host >= place->host + place->size) continue;
        r->failed |= place->size != size;
        return place;
    }
    return NULL;
}

static ramp_t read_place(round_t *r, const void *bytes, uint32_t size) {
    place_t *place = place_at(r, bytes, size);
    return place ? place->value : constant(bytes_at(bytes, size));
}

/* The first run finds the places. */
static void write_place(round_t *r, void *bytes, uint32_t size, ramp_t value) {
    place_t *place = place_at(r, bytes, size);
    if (place) place->value = value;
    else if (r->last || r->place_count == MAX_PLACES) r->failed = 1;
    else r->places[r->place_count++] = (place_t){bytes, size, bytes_at(bytes, size), 0, value};
}

static ramp_t get_word(words_t *words, uint32_t index) { return read_place(words->round, words->first + index, 4); }
static void put_word(words_t *words, uint32_t index, ramp_t value) { write_place(words->round, words->first + index, 4, value); }

static int is_native(round_t *r, uint32_t address, uint32_t size, ramp_t *value, int writing) {
    window_t *window = window_of(r->m, address);
    if (!window || !window->native) return 0;
    words_t words = {get_word, put_word, r->m->words + window->first_slot, r};
    int taken = window->native(&words, (address - window->base) / 4, value, writing);
    r->failed |= taken && size != 4;
    return taken;
}

static uint64_t last_cycles(round_t *r) { return r->cycles + r->last * r->period; }

/* A count of the core's cycles makes equal steps if each round takes whole ones. Else `divider` is 0. */
static ramp_t counted(round_t *r, uint32_t first, int64_t change, uint64_t divider) {
    r->reads_time = 1;
    return ramp(first, divider && r->period % divider == 0 ? LINEAR : MONOTONE, change);
}

static ramp_t read_counter(round_t *r, counter_t *counter) {
    uint64_t early = steps_of(r->m, counter, r->cycles), late = steps_of(r->m, counter, last_cycles(r));
    int64_t first = count_after(counter, early), change = count_after(counter, late) - first;
    if (!counter->top) return constant(first);
    ramp_t count = counted(r, first, change, counter->way == COUNT_OWN_CLOCK ? 0 : counter->divider);
    return llabs(change) == late - early ? count : ANYTHING; /* Or it has wrapped. */
}

static int read_core_register(round_t *r, uint32_t address, ramp_t *value) {
    core_t *m = r->m;
    if (address == DWT_CYCCNT) {
        uint32_t first = cycle_count(m, r->cycles);
        return *value = m->cyccnt.running ? counted(r, first, r->last * r->period, 1) : constant(first), 1;
    }
    if (address == SYST_CVR) {
        int64_t first = tick_value(m, r->cycles), change = tick_value(m, last_cycles(r)) - first;
        r->failed |= change > 0;
        return *value = m->tick.zero == NEVER ? constant(first) : counted(r, first, change, tick_divider(m)), 1;
    }
    if (address == SYST_CSR) return r->failed |= m->tick.flag, *value = constant(m->tick.control), 1;
    *value = constant(0);
    return address >= SYSTEM_BASE && read_system(m, address, &value->first);
}

ramp_t load(round_t *r, uint32_t address, uint32_t size) {
    core_t *m = r->m;
    uint8_t *bytes = host(m, address, size, 0);
    int slot = bytes ? 0 : slot_of(m, address);
    if (r->failed || address % size || slot < 0 || (!bytes && m->hooks[slot] & AFTER_READ)) return r->failed = 1, ANYTHING;
    if (!bytes) {
        counter_t *counter = counter_of(m, slot);
        ramp_t word = ANYTHING;
        int counts = counter && !counter->capture;
        if (counts) word = read_counter(r, counter);
        if (counts || is_native(r, address, size, &word, 0) || read_core_register(r, address & ~3u, &word))
            return address % 4 ? shifted(word, LSR, 8 * (address % 4)) : word;
        bytes = (uint8_t *)&m->words[slot] + address % 4;
    }
    return read_place(r, bytes, size);
}

/* Only RAM may be written, a vendor's C, and the task that captures a count. */
void store(round_t *r, uint32_t address, uint32_t size, ramp_t value) {
    core_t *m = r->m;
    uint8_t *bytes = host(m, address, size, 1);
    if (!bytes && is_native(r, address, size, &value, 1)) return;
    int slot = bytes ? -1 : slot_of(m, address);
    counter_t *counter = slot < 0 ? NULL : counter_of(m, slot);
    if (counter && counter->capture && size == 4 && is_zero(value) == 0) {
        r->cycles += WRITE_CYCLES;
        bytes = (uint8_t *)&m->words[slot + counter->capture], value = read_counter(r, counter);
    }
    r->failed |= !bytes || address % size || bytes == (uint8_t *)m->followed;
    if (!r->failed) write_place(r, bytes, size, value);
}

/* Run the next round by itself, to see how long it takes and how far each place moves. */
static int try_one_round(round_t *r) {
    r->last = r->period = r->reads_time = 0, r->place_count = FIRST_IN_MEMORY;
    for (uint32_t n = 0; n < FIRST_IN_MEMORY; n++) {
        uint32_t value = get(r->m, name_of(n));
        r->places[n] = (place_t){NULL, 4, value, 0, constant(value)};
    }
    if (!run_round(r, r->m->pc)) return 0;
    r->period = r->cycles - r->m->s.cycles;
    for (place_t *place = r->places; place < r->places + r->place_count; place++)
        place->step = place->value.first - place->initial;
    return 1;
}

static ramp_t stepping(round_t *r, place_t *place, uint32_t from) {
    ramp_t value = ramp(place->initial + from * place->step, LINEAR, (int64_t)r->last * place->step);
    return place->size < 4 ? extended(value, 8 * place->size, 0) : value;
}

static int keeps_step(round_t *r, place_t *place) {
    ramp_t expected = stepping(r, place, 1), value = place->value;
    return expected.kind == LINEAR && value.kind == LINEAR && value.first == expected.first && value.change == expected.change;
}

/* Whether the rounds from 0 to `last` all take one path. Then `stale` gets the places that keep no step. */
static int proves(round_t *r, uint64_t last, places_t *stale) {
    places_t found = 0, assumed;
    r->last = last;
    do {
        assumed = found;
        for (uint32_t n = 0; n < r->place_count; n++)
            r->places[n].value = assumed >> n & 1 ? (ramp_t){n, STALE} : stepping(r, &r->places[n], 0);
        if (!run_round(r, r->m->pc) || r->cycles - r->m->s.cycles != r->period) return 0;
        for (uint32_t n = 0; n < r->place_count; n++) found |= (places_t)!keeps_step(r, &r->places[n]) << n;
    } while (found != assumed);
    for (place_t *place = r->places; place < r->places + r->place_count; place++) /* The last rounds must renew it. */
        if (place->value.kind == STALE && r->places[place->value.first].value.kind == STALE) return 0;
    return *stale = found, 1;
}

static int counts(round_t *r, places_t stale) {
    for (uint32_t n = 0; n < r->place_count; n++)
        if (r->places[n].step && !(stale >> n & 1)) return 1;
    return r->reads_time;
}

static void advance(round_t *r, uint64_t rounds, places_t stale) {
    for (uint32_t n = 0; n < r->place_count; n++) {
        place_t *place = &r->places[n];
        uint32_t value = place->initial + rounds * place->step;
        if (stale >> n & 1 || !place->step) continue;
        if (place->host) memcpy(place->host, &value, place->size);
        else set(r->m, name_of(n), value);
    }
}

/* At the head of a loop whose last round took `period` cycles. Skips rounds if it can, and says how many. */
counting_t skip_counting(core_t *m, uint64_t period) {
    round_t r;
    r.m = m;
    if (!try_one_round(&r) || !counts(&r, 0)) return (counting_t){0};
    counting_t found = {.reads_time = r.reads_time};
    if (r.period != period) return found;
    uint64_t room = m->next > m->s.cycles ? (m->next - 1 - m->s.cycles) / period : 0;
    uint64_t good = FEWEST_ROUNDS, bad = room < MOST_ROUNDS ? room : MOST_ROUNDS;
    places_t stale;
    if (room <= FEWEST_ROUNDS) return found.rest = r.reads_time ? room + 1 : 0, found;
    if (proves(&r, bad - 1, &stale)) good = bad - 1;
    else if (!proves(&r, good, &stale)) return found;
    while (bad - good > PRECISION) {
        uint64_t middle = (good + bad) / 2;
        if (proves(&r, middle, &stale)) good = middle;
        else bad = middle;
    }
    if (!counts(&r, stale)) return found;
    found.rounds = good + 1 - LAST_ROUNDS, found.rest = LAST_ROUNDS + bad - good + 1;
    advance(&r, found.rounds, stale);
    return found;
}
