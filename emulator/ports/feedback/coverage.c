/* What a program calls that is built with -fsanitize-coverage=trace-pc,trace-cmp. The table is in a
 * file that the fuzzer has mapped too, so it outlasts a crash. Without the fuzzer there is none.
 * The code that is linked between this file and coverage_end.c is a shim's, and is left out. */
#if defined(__clang__)
#define UNTRACED __attribute__((no_sanitize("coverage")))
#elif __GNUC__ >= 12
#define UNTRACED __attribute__((no_sanitize_coverage))
#else
#error "i2clab cflags --coverage needs GCC 12 or Clang 13; use a newer compiler, or leave that option out"
#endif

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "table.h"

#ifdef __cplusplus
extern "C" {
#endif

enum { MAX_CASES = 16, NEXT_SITE = 1 << 24 /* For another comparison at one address. */ };
static feedback_t *table;
void i2clab_coverage_end(void);

UNTRACED __attribute__((constructor)) static void open_table(void) {
    const char *path = getenv("I2CLAB_FEEDBACK");
    int file = path ? open(path, O_RDWR) : -1;
    struct stat status;
    if (file < 0) return;
    if (!fstat(file, &status) && status.st_size == sizeof *table) {
        void *memory = mmap(NULL, sizeof *table, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        if (memory != MAP_FAILED) table = (feedback_t *)memory;
    }
    close(file);
}

/* The same wherever the program is loaded, and 0 for what is left out. */
UNTRACED __attribute__((noinline)) static uint32_t site_of(void *caller) {
    uintptr_t at = (uintptr_t)caller, begin = (uintptr_t)site_of;
    return at >= begin && at < (uintptr_t)i2clab_coverage_end ? 0 : (uint32_t)(at - begin);
}

#define SITE (table ? site_of(__builtin_return_address(0)) : 0)

UNTRACED void __sanitizer_cov_trace_pc(void) {
    uint32_t site = SITE;
    if (site) note_block(table, site);
}

/* The compiler does not say what the relation is, so two variables, such as two checksums, are noted
 * for both. It gives a constant first. */
#define COMPARISONS(bytes, type, meant)                                                             \
    UNTRACED void __sanitizer_cov_trace_const_cmp##bytes(type constant, type value) {               \
        uint32_t site = SITE;                                                                       \
        if (site) note_comparison(table, site, ORDER, (meant)value, (meant)constant, 0);            \
    }                                                                                               \
    UNTRACED void __sanitizer_cov_trace_cmp##bytes(type left, type right) {                         \
        uint32_t site = SITE;                                                                       \
        if (site) note_comparison(table, site, ORDER, (meant)left, (meant)right, 0);                \
        if (site) note_comparison(table, site + NEXT_SITE, EQUALITY, (meant)left, (meant)right, 0); \
    }

COMPARISONS(1, uint8_t, uint8_t)
COMPARISONS(2, uint16_t, uint16_t)
COMPARISONS(4, uint32_t, int32_t)
COMPARISONS(8, uint64_t, int64_t)

UNTRACED void __sanitizer_cov_trace_cmpf(float first, float second) { (void)first, (void)second; }
UNTRACED void __sanitizer_cov_trace_cmpd(double first, double second) { (void)first, (void)second; }

/* `cases` holds their number, their width, and then each of them. */
UNTRACED void __sanitizer_cov_trace_switch(uint64_t value, void *cases) {
    const uint64_t *words = (const uint64_t *)cases;
    uint32_t site = SITE;
    for (uint32_t n = 0; site && n < words[0] && n < MAX_CASES; n++)
        note_comparison(table, site + n * NEXT_SITE, EQUALITY, (int64_t)value, (int64_t)words[2 + n], 0);
}

#ifdef __cplusplus
}
#endif
