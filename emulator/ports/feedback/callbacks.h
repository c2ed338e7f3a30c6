/* What code calls that is built with -fsanitize-coverage=trace-pc,trace-cmp. The file that includes
 * this has `table`, and SITE for the caller's place, which is 0 if that is to be left out. Its
 * IS_DATA says whether an operand may have come from a chip. */
enum { MAX_CASES = 16, NEXT_SITE = 1 << 24 /* For another comparison at one address. */ };

UNTRACED void __sanitizer_cov_trace_pc(void) {
    uint32_t site = SITE;
    if (site) note_block(table, site);
}

/* The compiler does not say what the relation is, so two variables, such as two checksums, are noted
 * for both. It gives a constant first. */
#define COMPARISONS(bytes, type, meant)                                                             \
    UNTRACED void __sanitizer_cov_trace_const_cmp##bytes(type constant, type value) {               \
        uint32_t site = SITE;                                                                       \
        if (!site || !IS_DATA((meant)value)) return;                                                \
        note_comparison(table, site, ORDER, (meant)value, (meant)constant, 0);                      \
    }                                                                                               \
    UNTRACED void __sanitizer_cov_trace_cmp##bytes(type left, type right) {                         \
        uint32_t site = SITE;                                                                       \
        if (!site || !IS_DATA((meant)left) || !IS_DATA((meant)right)) return;                       \
        note_comparison(table, site, ORDER, (meant)left, (meant)right, 0);                          \
        note_comparison(table, site + NEXT_SITE, EQUALITY, (meant)left, (meant)right, 0);           \
    }

COMPARISONS(1, uint8_t, uint8_t)
COMPARISONS(2, uint16_t, uint16_t)
COMPARISONS(4, uint32_t, int32_t)
COMPARISONS(8, uint64_t, int64_t)

/* `cases` holds their number, their width, and then each of them. */
UNTRACED void __sanitizer_cov_trace_switch(uint64_t value, void *cases) {
    const uint64_t *words = (const uint64_t *)cases;
    uint32_t site = SITE;
    for (uint32_t n = 0; site && n < words[0] && n < MAX_CASES; n++)
        note_comparison(table, site + n * NEXT_SITE, EQUALITY, (int64_t)value, (int64_t)words[2 + n], 0);
}
