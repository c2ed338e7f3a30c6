/* Feedback from a program that is built with -fsanitize-coverage=trace-pc,trace-cmp. The table is in a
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
#define IS_DATA(value) 1
#include "callbacks.h"

UNTRACED void __sanitizer_cov_trace_cmpf(float first, float second) { (void)first, (void)second; }
UNTRACED void __sanitizer_cov_trace_cmpd(double first, double second) { (void)first, (void)second; }

#ifdef __cplusplus
}
#endif
