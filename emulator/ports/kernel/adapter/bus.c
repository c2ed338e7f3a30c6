// SPDX-License-Identifier: GPL-2.0
/*
 * i2clab's I2C adapter and GPIO lines for User-Mode Linux, and the agent's way to the host.
 *
 * Questions go out by one inherited file, and answers come by another. The guest speaks first, and
 * waits in a read of the host's, so all of it stands still meanwhile. guest.py has the other side.
 */
#include <linux/console.h>
#include <linux/delay.h>
#include <linux/gpio/driver.h>
#include <linux/hrtimer.h>
#include <linux/i2c.h>
#include <linux/irq.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/property.h>
#include <linux/sched/debug.h>
#include <linux/sched/signal.h>
#include <linux/uaccess.h>
#include <linux/version.h>

#include "adapter.h"

#define SINCE(major, minor) (LINUX_VERSION_CODE >= KERNEL_VERSION(major, minor, 0))
#if SINCE(6, 12)
#include <linux/unaligned.h>
#else
#include <asm/unaligned.h>
#define xfer master_xfer
#endif

int os_read_file(int fd, void *buffer, int size);
int os_write_file(int fd, const void *buffer, int size);

enum { TRANSFER, RESULT, LOG, OUTPUT, INPUT, DRIVE, LOOK, OVERDUE, ARRIVAL, WATCH, TABLE };
enum { EVENT_US = 2000 /* From a wait to its interrupt, and what a handler gets to start. */ };
enum { LINES = 32, FRAMES = 32, ROOM = 42 * (8192 + 8) + 8 * FRAMES, LONGEST = 1 << 18, NEXT = 1, END_LINE = 3 /* 2 is FIGETBSZ. */ };

struct question { u32 kind, size; u64 now_ns; };
/* Each answer also has the lines' levels, which of them a chip drives, when to ask for them again,
 * and a signal for the command. */
struct answer { s32 result; u32 size; u64 span_ns, look_ns; u32 levels, wired, signal, unused; };

static int questions = -1, answers = -1;
module_param(questions, int, 0);
module_param(answers, int, 0);
static struct { struct question head; u8 body[ROOM]; } out;
static struct { struct answer head; u8 body[ROOM]; } in;
static struct hrtimer look_timer, irq_timer, event_timer, deadline;
static struct gpio_chip lines;
static u32 levels = ~0, wired, handled, unmasked, latched, on_rise, on_fall, on_high, on_low;
static u64 look_ns;
static bool host_gone, no_model;

static void check(int count)
{
	if (count > 0 || count == -EINTR || host_gone)
		return;
	host_gone = true;
	panic("i2clab has gone");
}

static void put(const void *data, int size)
{
	while (size > 0 && !host_gone) {
		int count = os_write_file(questions, data, size);

		check(count);
		data += max(count, 0), size -= max(count, 0);
	}
}

static u32 asking(void)
{
	u32 at_level = (levels & on_high) | (~levels & on_low);

	return unmasked & (latched | (no_model ? at_level & wired : at_level));
}

static void signal_lines(void)
{
	if (asking())
		hrtimer_start(&irq_timer, ns_to_ktime(NSEC_PER_USEC), HRTIMER_MODE_REL_HARD);
}

static void signal_programs(int number)
{
	struct task_struct *process;

	rcu_read_lock();
	for_each_process(process)
		if (process->mm && !is_global_init(process))
			send_sig(number, process, 1);
	rcu_read_unlock();
}

/* Sends `out` and fills `in`. Interrupts must be off, as they share those. */
static void ask(u32 kind, u32 size)
{
	size_t got = 0;
	u32 moved;

	out.head = (struct question){kind, size, ktime_get_ns()};
	put(&out, sizeof(out.head) + size);
	while (got < sizeof(in.head) || got < sizeof(in.head) + in.head.size) {
		int count = os_read_file(answers, (u8 *)&in + got, sizeof(in) - got);

		check(count);
		got += max(count, 0);
	}
	moved = levels ^ in.head.levels;
	levels = in.head.levels, wired = in.head.wired;
	latched |= moved & ((levels & on_rise) | (~levels & on_fall));
	signal_lines();
	if (in.head.look_ns && in.head.look_ns != look_ns)
		hrtimer_start(&look_timer, in.head.look_ns, HRTIMER_MODE_ABS_HARD);
	look_ns = in.head.look_ns;
	if (in.head.signal)
		signal_programs(in.head.signal);
}

/* Once, on each line that has a handler and no chip's pin. */
static void fire_interrupts(void)
{
	unsigned long flags;

	local_irq_save(flags);
	latched |= handled & ~wired;
	signal_lines();
	local_irq_restore(flags);
}

static int set_interrupt(const char *value, const struct kernel_param *parameter)
{
	if (!(handled & ~wired))
		return -ENXIO;
	fire_interrupts();
	fsleep(EVENT_US);
	return 0;
}
module_param_call(interrupt, set_interrupt, NULL, NULL, 0200);

static enum hrtimer_restart event(struct hrtimer *timer)
{
	fire_interrupts();
	return HRTIMER_NORESTART;
}

void i2clab_driver_waits(void)
{
	if (no_model && current->mm && !hrtimer_active(&event_timer))
		hrtimer_start(&event_timer, ns_to_ktime(EVENT_US * NSEC_PER_USEC), HRTIMER_MODE_REL_HARD);
}

static enum hrtimer_restart look(struct hrtimer *timer)
{
	look_ns = 0;
	ask(LOOK, 0);
	return HRTIMER_NORESTART;
}

/* The return addresses of the calls under way, from which the host names the driver's function. */
static __no_sanitize_address void note_callers(u64 *callers)
{
	unsigned long *frame = __builtin_frame_address(0), top = (unsigned long)current->stack + THREAD_SIZE;

	for (int n = 0; n < FRAMES; n++) {
		bool valid = frame >= (unsigned long *)current->stack && (unsigned long)(frame + 2) <= top;

		callers[n] = valid ? frame[1] : 0;
		frame = valid && (unsigned long *)frame[0] > frame ? (unsigned long *)frame[0] : NULL;
	}
}

static int transfer(struct i2c_adapter *adapter, struct i2c_msg *messages, int count)
{
	u8 *at = out.body + 8 * FRAMES;
	unsigned long flags;
	size_t size = 8 * FRAMES;
	ktime_t took;
	int result;

	for (int n = 0; n < count; n++)
		size += 6 + messages[n].len + I2C_SMBUS_BLOCK_MAX * !!(messages[n].flags & I2C_M_RECV_LEN);
	if (size > ROOM)
		return -EOPNOTSUPP;
	local_irq_save(flags);
	note_callers((u64 *)out.body);
	for (struct i2c_msg *m = messages; m < messages + count; m++) {
		put_unaligned_le16(m->addr, at), put_unaligned_le16(m->flags, at + 2);
		put_unaligned_le16(m->len, at + 4);
		at += 6;
		if (!(m->flags & I2C_M_RD))
			memcpy(at, m->buf, m->len), at += m->len;
	}
	ask(TRANSFER, at - out.body);
	i2clab_note_transfer(in.head.result);
	result = in.head.result, took = in.head.span_ns, at = in.body;
	for (struct i2c_msg *m = messages; result > 0 && m < messages + count; m++) {
		if (!(m->flags & I2C_M_RD))
			continue;
		if (m->flags & I2C_M_RECV_LEN)
			m->len += *at;
		memcpy(m->buf, at, m->len), at += m->len;
	}
	local_irq_restore(flags);
	set_current_state(TASK_UNINTERRUPTIBLE);
	schedule_hrtimeout(&took, HRTIMER_MODE_REL);
	return result;
}

static u32 functions(struct i2c_adapter *adapter)
{
	return I2C_FUNC_I2C | I2C_FUNC_10BIT_ADDR | I2C_FUNC_SMBUS_EMUL_ALL;
}

static const struct i2c_algorithm algorithm = {.xfer = transfer, .functionality = functions};
static struct i2c_adapter adapter = {.owner = THIS_MODULE, .name = "i2clab", .algo = &algorithm};

static int ask_of_line(u32 kind, unsigned int line, u8 value)
{
	unsigned long flags;

	local_irq_save(flags);
	out.body[0] = line, out.body[1] = value;
	ask(kind, 2);
	local_irq_restore(flags);
	return 0;
}

/* A level of 2 lets the line go. */
static int drive(unsigned int line, u8 level) { return ask_of_line(DRIVE, line, level); }

static int line_input(struct gpio_chip *chip, unsigned int line) { return drive(line, 2); }
static int line_output(struct gpio_chip *chip, unsigned int line, int level) { return drive(line, !!level); }
#if SINCE(6, 17)
#define line_set line_output
#else
static void line_set(struct gpio_chip *chip, unsigned int line, int level) { drive(line, !!level); }
#endif
static int line_get(struct gpio_chip *chip, unsigned int line) { return ask_of_line(LOOK, line, 0), levels >> line & 1; }

/* Only a line with a handler is followed edge by edge, as a square wave would cost a question for each. */
static int line_request(struct irq_data *data)
{
	handled |= BIT(data->hwirq);
	return ask_of_line(WATCH, data->hwirq, 1);
}

static void line_release(struct irq_data *data)
{
	handled &= ~BIT(data->hwirq);
	ask_of_line(WATCH, data->hwirq, 0);
}

static void line_mask(struct irq_data *data) { unmasked &= ~BIT(data->hwirq); }

static void line_unmask(struct irq_data *data)
{
	unmasked |= BIT(data->hwirq);
	signal_lines();
}

static int line_set_type(struct irq_data *data, unsigned int type)
{
	u32 *masks[] = {&on_rise, &on_fall, &on_high, &on_low}, bit = BIT(data->hwirq);

	for (int n = 0; n < 4; n++)
		*masks[n] = type >> n & 1 ? *masks[n] | bit : *masks[n] & ~bit;
	latched &= ~bit;
	return 0;
}

static enum hrtimer_restart interrupt(struct hrtimer *timer)
{
	unsigned long pending = asking();
	unsigned int line;

	latched &= ~pending;
	for_each_set_bit(line, &pending, LINES)
		generic_handle_domain_irq(lines.irq.domain, line);
	return HRTIMER_NORESTART;
}

static const struct irq_chip line_interrupts = {
	.name = "i2clab", .irq_mask = line_mask, .irq_unmask = line_unmask, .irq_set_type = line_set_type,
	.irq_request_resources = line_request, .irq_release_resources = line_release,
	.flags = IRQCHIP_IMMUTABLE | IRQCHIP_SKIP_SET_WAKE,
};

static int probe(struct platform_device *device)
{
	if (device_get_match_data(&device->dev)) {
		adapter.dev.parent = &device->dev, adapter.dev.of_node = device->dev.of_node;
		return i2c_add_adapter(&adapter);
	}
	no_model = device_property_read_bool(&device->dev, "i2clab,no-model");
	lines = (struct gpio_chip){
		.label = "i2clab", .parent = &device->dev, .owner = THIS_MODULE, .base = -1, .ngpio = LINES,
		.direction_input = line_input, .direction_output = line_output, .get = line_get, .set = line_set,
		.irq = {.handler = handle_level_irq, .default_type = IRQ_TYPE_NONE},
	};
	gpio_irq_chip_set_chip(&lines.irq, &line_interrupts);
	return gpiochip_add_data(&lines, NULL);
}

static const struct of_device_id nodes[] = {
	{.compatible = "i2clab,lines"}, {.compatible = "i2clab,adapter", .data = &adapter}, {},
};
static struct platform_driver driver = {
	.probe = probe, .driver = {.name = "i2clab", .of_match_table = nodes, .suppress_bind_attrs = true},
};

/* The host says how much longer it will wait. If not at all, log who waits where, and say so. */
static enum hrtimer_restart overdue(struct hrtimer *timer)
{
	struct task_struct *process, *task;
	u32 blocked = 0;

	rcu_read_lock();
	for_each_process_thread(process, task)
		if (task->mm && task_state_to_char(task) == 'D')
			blocked += task->pid + task->nvcsw;
	rcu_read_unlock();
	put_unaligned_le32(blocked, out.body);
	ask(OVERDUE, 4);
	if (in.head.span_ns) {
		hrtimer_forward_now(timer, in.head.span_ns);
		return HRTIMER_RESTART;
	}
	rcu_read_lock();
	for_each_process_thread(process, task)
		if (task == current || task->mm || task_state_to_char(task) == 'D')
			sched_show_task(task);
	rcu_read_unlock();
	ask(OVERDUE, 0);
	return HRTIMER_NORESTART;
}

/* Asks with `size` bytes of the caller's, and gives it up to `room` bytes of the answer. */
static long relay(u32 kind, u32 prefix, const void __user *data, size_t size, void __user *reply, size_t room)
{
	static u8 copy[LONGEST];
	static DEFINE_MUTEX(lock);
	unsigned long flags;
	long result;

	size = min_t(size_t, size, LONGEST);
	mutex_lock(&lock);
	if (copy_from_user(copy, data, size)) {
		mutex_unlock(&lock);
		return -EFAULT;
	}
	if (kind == RESULT)
		hrtimer_cancel(&deadline);
	local_irq_save(flags);
	put_unaligned_le32(prefix, out.body), memcpy(out.body + 4, copy, size);
	ask(kind, 4 + size);
	result = in.head.result, room = min3(room, (size_t)in.head.size, (size_t)LONGEST);
	memcpy(copy, in.body, room);
	if (kind == RESULT && in.head.span_ns)
		hrtimer_start(&deadline, in.head.span_ns, HRTIMER_MODE_REL_HARD);
	local_irq_restore(flags);
	if (copy_to_user(reply, copy, room))
		result = -EFAULT;
	mutex_unlock(&lock);
	return result;
}

/* Each of these nodes reads the host's stdin. The first writes to its stdout, the second to stderr. */
static struct miscdevice streams[2];

static ssize_t stream_write(struct file *file, const char __user *data, size_t size, loff_t *position)
{
	return relay(OUTPUT, file->private_data == streams ? 1 : 2, data, size, NULL, 0);
}

static ssize_t stream_read(struct file *file, char __user *data, size_t size, loff_t *position)
{
	return relay(INPUT, min_t(size_t, size, LONGEST), NULL, 0, data, size);
}

/* NEXT gives the agent's last result, which starts with its length, and fetches its next order. */
static long control(struct file *file, unsigned int request, unsigned long argument)
{
	u32 __user *buffer = (void __user *)argument;
	u32 size;

	if (request == END_LINE)
		return printk(KERN_DEBUG "\n");
	if (request != NEXT)
		return -ENOTTY;
	return get_user(size, buffer) ?: relay(RESULT, 0, buffer + 1, size, buffer, LONGEST);
}

static const struct file_operations operations = {
	.owner = THIS_MODULE, .open = stream_open, .read = stream_read, .write = stream_write,
	.unlocked_ioctl = control,
};
static struct miscdevice streams[2] = {
	{.minor = MISC_DYNAMIC_MINOR, .name = "i2clab", .fops = &operations},
	{.minor = MISC_DYNAMIC_MINOR, .name = "i2clab-errors", .fops = &operations},
};

/* The log gets no answer, so that it can be written at any moment, in a panic too. */
static void log_write(struct console *console, const char *text, unsigned int size)
{
	struct question head = {LOG, size};

	put(&head, sizeof(head));
	put(text, size);
}

static struct console log = {.name = "i2clab", .write = log_write, .flags = CON_ENABLED | CON_EXTENDED, .index = -1};

/* This gets no answer either. It says where a module's code is, before any of that runs. */
static int on_module(struct notifier_block *block, unsigned long state, void *data)
{
	struct module *module = data;
	struct { struct question head; void *text, *init_text; char name[MODULE_NAME_LEN]; } news = {
		{ARRIVAL, sizeof(news) - sizeof(news.head)},
#if SINCE(6, 4)
		module->mem[MOD_TEXT].base, module->mem[MOD_INIT_TEXT].base,
#else
		module->core_layout.base, module->init_layout.base,
#endif
	};

	memcpy(news.name, module->name, MODULE_NAME_LEN);
	if (state == MODULE_STATE_COMING)
		put(&news, sizeof(news));
	return NOTIFY_DONE;
}

static struct notifier_block arrivals = {.notifier_call = on_module};

/* Each probe is to find its client as the first did. A driver leaves this flag set. */
static int on_device(struct notifier_block *block, unsigned long event, void *device)
{
	struct i2c_client *client = i2c_verify_client(device);

	if (no_model && client && event == BUS_NOTIFY_BIND_DRIVER)
		client->flags &= ~I2C_CLIENT_PEC;
	return NOTIFY_DONE;
}

static struct notifier_block devices = {.notifier_call = on_device};

static int __init start(void)
{
	struct hrtimer *timers[] = {&look_timer, &irq_timer, &event_timer, &deadline};
	enum hrtimer_restart (*actions[])(struct hrtimer *) = {look, interrupt, event, overdue};
	struct { struct question head; void *table; } news = {{TABLE, sizeof(void *)}, i2clab_new_table()};

	for (int n = 0; n < ARRAY_SIZE(timers); n++) {
#if SINCE(6, 13)
		hrtimer_setup(timers[n], actions[n], CLOCK_MONOTONIC, HRTIMER_MODE_REL_HARD);
#else
		hrtimer_init(timers[n], CLOCK_MONOTONIC, HRTIMER_MODE_REL_HARD);
		timers[n]->function = actions[n];
#endif
	}
	put(&news, sizeof(news));
	register_console(&log);
	register_module_notifier(&arrivals);
	bus_register_notifier(&i2c_bus_type, &devices);
	return misc_register(&streams[0]) ?: misc_register(&streams[1]) ?: i2clab_add_supplies() ?:
	       platform_driver_register(&driver);
}
module_init(start);

MODULE_DESCRIPTION("I2C adapter and GPIO lines that lead to i2clab's emulated chips");
MODULE_LICENSE("GPL");
