/* The blocks that ran and the comparisons that they made. header.py reads the types in this file. */
#ifndef __KERNEL__
#include <stdint.h>
#endif

/* TEXT is for two strings. They take a row for each 8 bytes, whose `origin` counts those still to come. */
enum relation { EQUALITY, ORDER, MASK, TEXT };
enum { MAX_BLOCKS = 16384, MAX_SITES = 2048, MAX_COMPARISONS = 4096, KEPT_FOR_A_SITE = 4, MAX_PROBES = 32 };

/* An origin names a byte that was read: its transfer's number plus 1, and then 16 bits for its place
 * in the reply. So a later byte's is greater, and 0 is for what came from no reply. */
enum { PLACE_BITS = 16 };

typedef struct {
    int64_t left, right;
    uint32_t site, relation, transfers, times, origin, order;
} comparison_t;

typedef struct {
    uint32_t address, times, latest; /* `latest` is its index in `comparisons`. */
} site_t;

typedef struct {
    uint32_t transfers, next_origin; /* Python sets these. A Python program reads the first. */
    uint32_t block_count, count, order;
    uint32_t blocks[MAX_BLOCKS]; /* A hash set of addresses. */
    site_t sites[MAX_SITES];
    comparison_t comparisons[MAX_COMPARISONS];
} feedback_t;

#ifndef UNTRACED
#define UNTRACED
#endif

UNTRACED static inline uint32_t hash_of(uint32_t address) { return address * 2654435761u >> 16; }

UNTRACED static inline uint32_t later(uint32_t a, uint32_t b) { return a > b ? a : b; }

UNTRACED static inline void note_block(feedback_t *table, uint32_t address) {
    for (uint32_t n = 0; n < MAX_PROBES; n++) {
        uint32_t *slot = &table->blocks[(hash_of(address) + n) % MAX_BLOCKS];
        if (!*slot) *slot = address, table->block_count++;
        if (*slot == address) return;
    }
}

/* Of a site that is met often, the first few comparisons are kept, and the last. */
UNTRACED static inline void note_comparison(feedback_t *table, uint32_t address, uint32_t relation, int64_t left,
                                            int64_t right, uint32_t origin) {
    for (uint32_t n = 0; n < MAX_PROBES; n++) {
        site_t *site = &table->sites[(hash_of(address) + n) % MAX_SITES];
        if (site->times && site->address != address) continue;
        uint32_t count = table->count;
        if (site->times <= KEPT_FOR_A_SITE && count < MAX_COMPARISONS) site->latest = count, table->count = count + 1;
        else if (!site->times) return;
        site->address = address;
        comparison_t made = {left, right, address, relation, table->transfers, ++site->times, origin, table->order++};
        table->comparisons[site->latest % MAX_COMPARISONS] = made;
        return;
    }
}
