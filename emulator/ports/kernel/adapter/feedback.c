// SPDX-License-Identifier: GPL-2.0
/*
 * What instrumented drivers call. They are compiled as for KCOV, but KCOV itself follows only one
 * task, and a driver also runs in its interrupt's thread and in work items.
 *
 * The linker also sends some of their calls here first. instrumentation.py lists those.
 */
#include <linux/completion.h>
#include <linux/err.h>
#include <linux/gfp.h>
#include <linux/i2c.h>
#include <linux/module.h>
#include <linux/panic_notifier.h>
#include <linux/string.h>
#include <linux/wait.h>

#include "adapter.h"
#include "table.h"

enum { LOWEST_ADDRESS = 0x60000000 };

static feedback_t *table;
static void *last_site, *site_before;

/* A driver compares many a pointer and many an errno, and those come from no chip. */
static bool is_data(s64 value, size_t size)
{
	if (size == sizeof(void *) && (value >= LOWEST_ADDRESS || value < -LOWEST_ADDRESS))
		return false;
	return value >= -1 || value < -MAX_ERRNO;
}

#define SITE (site_before = last_site, last_site = __builtin_return_address(0), (u32)(unsigned long)last_site)
#define IS_DATA(value) is_data(value, sizeof(value))
#pragma GCC diagnostic ignored "-Wmissing-prototypes"
#pragma GCC diagnostic ignored "-Wmissing-declarations"
#pragma GCC diagnostic ignored "-Wbuiltin-declaration-mismatch"
#include "callbacks.h"

EXPORT_SYMBOL(__sanitizer_cov_trace_pc);
EXPORT_SYMBOL(__sanitizer_cov_trace_switch);
EXPORT_SYMBOL(__sanitizer_cov_trace_cmp1);
EXPORT_SYMBOL(__sanitizer_cov_trace_cmp2);
EXPORT_SYMBOL(__sanitizer_cov_trace_cmp4);
EXPORT_SYMBOL(__sanitizer_cov_trace_cmp8);
EXPORT_SYMBOL(__sanitizer_cov_trace_const_cmp1);
EXPORT_SYMBOL(__sanitizer_cov_trace_const_cmp2);
EXPORT_SYMBOL(__sanitizer_cov_trace_const_cmp4);
EXPORT_SYMBOL(__sanitizer_cov_trace_const_cmp8);

/* After some traps the kernel prints no frame of the driver's. Its very last block says little, as
 * that is often the one by which a function returns. */
static int on_panic(struct notifier_block *block, unsigned long event, void *message)
{
	if (site_before)
		pr_emerg("The driver was last near %pS\n", site_before);
	return NOTIFY_DONE;
}

static struct notifier_block panics = {.notifier_call = on_panic, .priority = INT_MAX};

/* The host reads it from outside, so it is in memory that is always mapped. */
void *i2clab_new_table(void)
{
	atomic_notifier_chain_register(&panic_notifier_list, &panics);
	return table = alloc_pages_exact(sizeof(*table), GFP_KERNEL | __GFP_ZERO);
}

/* The length of an SMBus block is checked before a driver sees it, so that counts as a comparison. */
void i2clab_note_transfer(int result)
{
	table->transfers++;
	if (result == -EPROTO)
		note_comparison(table, SITE, EQUALITY, 0, I2C_SMBUS_BLOCK_MAX, 0);
}

static void note_text(u32 site, const void *left, size_t left_size, const void *right, size_t right_size)
{
	s64 lefts[I2C_SMBUS_BLOCK_MAX / 8] = {}, rights[I2C_SMBUS_BLOCK_MAX / 8] = {};
	int size = min(max(left_size, right_size), sizeof(lefts));

	memcpy(lefts, left, min(left_size, sizeof(lefts)));
	memcpy(rights, right, min(right_size, sizeof(rights)));
	for (int n = 0; 8 * n < size; n++)
		note_comparison(table, site + n * NEXT_SITE, TEXT, lefts[n], rights[n], size - 8 * n);
}

#define WRAP(type, name, before, parameters, ...)                          \
	type __wrap_##name parameters { before; return name(__VA_ARGS__); } \
	EXPORT_SYMBOL(__wrap_##name)
#define NOTE_STRINGS(most) note_text(SITE, a, strnlen(a, most), b, strnlen(b, most))

WRAP(int, memcmp, note_text(SITE, a, n, b, n), (const void *a, const void *b, size_t n), a, b, n);
WRAP(int, strcmp, NOTE_STRINGS(PAGE_SIZE), (const char *a, const char *b), a, b);
WRAP(int, strcasecmp, NOTE_STRINGS(PAGE_SIZE), (const char *a, const char *b), a, b);
WRAP(int, strncmp, NOTE_STRINGS(n), (const char *a, const char *b, size_t n), a, b, n);
WRAP(int, strncasecmp, NOTE_STRINGS(n), (const char *a, const char *b, size_t n), a, b, n);

#define WRAP_WAIT(type, name) WRAP(type, name, i2clab_driver_waits(), (struct completion *done), done)
#define WRAP_TIMED_WAIT(type, name) \
	WRAP(type, name, i2clab_driver_waits(), (struct completion *done, unsigned long most), done, most)

WRAP_WAIT(void, wait_for_completion);
WRAP_WAIT(int, wait_for_completion_interruptible);
WRAP_WAIT(int, wait_for_completion_killable);
WRAP_TIMED_WAIT(unsigned long, wait_for_completion_timeout);
WRAP_TIMED_WAIT(long, wait_for_completion_interruptible_timeout);
WRAP_TIMED_WAIT(long, wait_for_completion_killable_timeout);
WRAP(long, prepare_to_wait_event, i2clab_driver_waits(),
     (struct wait_queue_head *queue, struct wait_queue_entry *entry, int state), queue, entry, state);
