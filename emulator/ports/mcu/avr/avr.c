/* The bridge between simavr and machine.py. It runs the CPU and queues what the chips must see.
 *
 * simavr's own TWI reports an address NACK as a data NACK and takes no wire time, so only its
 * register addresses and interrupt vector are used; twi.py plays the peripheral. */
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "sim_avr.h"
#include "avr_adc.h"
#include "avr_eeprom.h"
#include "avr_ioport.h"
#include "avr_timer.h"
#include "avr_twi.h"
#include "avr_uart.h"
#include "avr_watchdog.h"

#include "bridge.h"
#include "debug.h"
#include "taint.h"

enum { TWINT = 0x80, TWSTO = 0x10, TWWC = 0x08, TWEN = 0x04, TWIE = 0x01 };
enum { MAX_PORTS = 12, MAX_PWMS = 20, IDLE_STATUS = 0xF8 };
enum { BATCH_CYCLES = 1000 };

typedef struct {
    avr_ioport_t *io;
    uint8_t watched, forced, levels;
    uint16_t seen;
} port_t;

typedef struct {
    avr_timer_t *timer;
    avr_timer_comp_t *output;
    port_t *port;
    uint32_t period, high;
} pwm_t;

typedef struct {
    avr_ioport_t *io;
    uint8_t mask;
} line_t;

struct mcu {
    avr_io_t io; /* First, so that simavr's reset callback can find the rest. */
    shared_t s;
    uint64_t lost_cycles;
    uint32_t pause, feedback;
    avr_t *avr;
    avr_twi_t *twi;
    port_t ports[MAX_PORTS];
    pwm_t pwms[MAX_PWMS];
    int port_count, pwm_count;
    line_t lines[2]; /* SCL and SDA. */
    uint8_t lines_are_twi, lines_pulled, rate_set, fresh;
    struct { uint8_t address, enable, mode0, mode1; } sleep;
    avr_watchdog_t *watchdog;
    void *adc;
    avr_timer_t *timer2;
    taint_t *taint;
    debug_t debug;
};

static void emit(mcu_t *m, event_t event) {
    event.cycle = m->avr->cycle + m->lost_cycles;
    m->s.events[m->s.count++] = event;
    m->avr->run_cycle_count = m->avr->run_cycle_limit = 1;
    m->pause |= m->s.count > MAX_EVENTS - 2 * (MAX_PORTS + MAX_PWMS);
}

static void write_twcr(avr_t *avr, avr_io_addr_t address, uint8_t value, void *param) {
    mcu_t *m = param;
    uint8_t old = avr->data[address], flag = value & TWINT || !(value & TWEN) ? 0 : old & TWINT;
    avr->data[address] = (value & ~(TWINT | TWWC)) | (old & TWWC) | flag;
    if (!flag) {
        avr_clear_interrupt(avr, &m->twi->twi);
        avr->data[m->twi->r_twsr] |= IDLE_STATUS;
    } else if (value & TWIE) {
        avr_raise_interrupt(avr, &m->twi->twi);
    }
    if (value & TWINT || (old & ~value & TWEN)) {
        emit(m, (event_t){.kind = EVENT_TWI, .value = value, .data = avr->data[m->twi->r_twdr], .rate = avr->data[m->twi->r_twbr],
                          .rate_set = m->rate_set, .prescaler = avr->data[m->twi->r_twsr] & 3});
        m->pause = 1;
    }
}

static void write_twdr(avr_t *avr, avr_io_addr_t address, uint8_t value, void *param) {
    uint8_t *control = &avr->data[((mcu_t *)param)->twi->r_twcr];
    if (*control & TWINT) avr->data[address] = value;
    *control = *control & TWINT ? *control & ~TWWC : *control | TWWC;
}

static void write_twsr(avr_t *avr, avr_io_addr_t address, uint8_t value, void *param) {
    avr->data[address] = (avr->data[address] & IDLE_STATUS) | (value & 3);
}

static void write_twbr(avr_t *avr, avr_io_addr_t address, uint8_t value, void *param) {
    avr->data[address] = value;
    ((mcu_t *)param)->rate_set = 1;
}

static void take_over(mcu_t *m, avr_io_addr_t address, avr_io_write_t write) {
    int slot = AVR_DATA_TO_IO(address);
    m->avr->io[slot].r.c = NULL;
    m->avr->io[slot].w.c = write;
    m->avr->io[slot].w.param = m;
}

static void on_serial(avr_irq_t *irq, uint32_t value, void *param) {
    emit(param, (event_t){.kind = EVENT_SERIAL, .value = value & 0xFF});
}

static void on_reset(avr_io_t *io) {
    mcu_t *m = (mcu_t *)io;
    emit(m, (event_t){.kind = EVENT_RESET});
    m->pause = m->fresh = 1;
    m->rate_set = 0;
}

static void no_log(avr_t *avr, const int level, const char *format, va_list arguments) {}

/* 0 is idle. Standby modes count as power-down (2) and power-save (3). */
static int sleep_mode(mcu_t *m) {
    uint8_t control = m->avr->data[m->sleep.address];
    return !!(control & m->sleep.mode0) | !!(control & m->sleep.mode1) << 1;
}

/* simavr knows only idle sleep, and adds its length to the cycles after this call. */
static void on_sleep(avr_t *avr, avr_cycle_count_t cycles) {
    mcu_t *m = avr->custom.data;
    int enabled = avr->data[m->sleep.address] & m->sleep.enable;
    if (!enabled) avr->state = cpu_Running;
    if (!enabled || sleep_mode(m)) avr->cycle -= 1 + cycles;
}

/* With the I/O clock off, time passes only for the watchdog and what the mode keeps running. */
static void sleep_deeply(mcu_t *m, uint64_t until) {
    avr_t *avr = m->avr;
    avr_cycle_timer_slot_t running[MAX_CYCLE_TIMERS];
    int count = 0, mode = sleep_mode(m);
    uint64_t step = until - m->s.cycle;
    for (avr_cycle_timer_slot_t *slot = avr->cycle_timers.timer; slot; slot = slot->next) {
        void *owner = slot->param;
        if (owner != m->watchdog && !(mode & 1 && owner == m->timer2) && !(mode == 1 && owner == m->adc))
            continue;
        running[count] = *slot;
        running[count].when = slot->when > avr->cycle ? slot->when - avr->cycle : 0;
        if (running[count].when < step) step = running[count].when;
        count++;
    }
    while (count--)
        avr_cycle_timer_register(avr, running[count].when - step, running[count].timer, running[count].param);
    if (mode & 1 && m->timer2) m->timer2->tov_base -= step;
    m->lost_cycles += step;
    m->pause = 1; /* The timer that ends this run has stood still too. */
}

/* The real one clears WDIE only if a reset is to follow; simavr always does. */
static void on_watchdog(avr_irq_t *irq, uint32_t pending, void *param) {
    avr_watchdog_t *dog = param;
    avr_t *avr = dog->io.avr;
    if (!pending && avr_regbit_get(avr, dog->watchdog.raised) && avr_regbit_get(avr, dog->wde))
        avr_regbit_clear(avr, dog->watchdog.enable);
}

/* Keeps a sleep or a batch from running past the end. It repeats, or a sleep would go on. */
static avr_cycle_count_t wake(avr_t *avr, avr_cycle_count_t when, void *param) { return when + 2; }

/* simavr goes on with a wild access after noticing it, so leave space for any address. */
static uint8_t *enlarged(uint8_t *old, size_t used, size_t size) {
    uint8_t *larger = calloc(size, 1);
    memcpy(larger, old, used);
    free(old);
    return larger;
}

mcu_t *mcu_create(const char *name, uint32_t frequency) {
    avr_global_logger_set(no_log);
    avr_t *avr = avr_make_mcu_by_name(name);
    if (!avr) return NULL;
    mcu_t *m = calloc(1, sizeof *m);
    avr_init(avr);
    avr->data = enlarged(avr->data, avr->ramend + 1, DATA_SPACE);
    avr->flash = enlarged(avr->flash, avr->flashend + 1, 0x1000100);
    avr->frequency = frequency;
    avr->vcc = avr->avcc = avr->aref = 5000;
    avr->sleep = on_sleep;
    avr->custom.data = m;
    m->fresh = 1;
    m->avr = avr;
    m->s.watched_pc = UINT32_MAX;
    for (avr_io_t *io = avr->io_port; io; io = io->next) {
        if (!strcmp(io->kind, "twi")) m->twi = (avr_twi_t *)io;
        if (!strcmp(io->kind, "watchdog")) m->watchdog = (avr_watchdog_t *)io;
        if (!strcmp(io->kind, "adc")) m->adc = io;
        if (!strcmp(io->kind, "timer") && ((avr_timer_t *)io)->as2.reg) m->timer2 = (avr_timer_t *)io;
        if (!strcmp(io->kind, "uart")) {
            ((avr_uart_t *)io)->flags = 0;
            avr_irq_register_notify(io->irq + UART_IRQ_OUTPUT, on_serial, m);
        }
    }
    if (m->twi) {
        take_over(m, m->twi->r_twcr, write_twcr);
        take_over(m, m->twi->r_twdr, write_twdr);
        take_over(m, m->twi->r_twsr, write_twsr);
        take_over(m, m->twi->r_twbr, write_twbr);
        avr->data[m->twi->r_twsr] = IDLE_STATUS;
    }
    m->io = (avr_io_t){.kind = "i2clab", .reset = on_reset};
    avr_register_io(avr, &m->io);
    return m;
}

void mcu_destroy(mcu_t *m) {
    avr_terminate(m->avr);
    free(m->avr), free(m->taint);
    free(m);
}

int mcu_has_twi(mcu_t *m) { return m->twi != NULL; }

/* Until a reset, which may follow an interrupt. */
int mcu_watchdog_ms(mcu_t *m) {
    avr_watchdog_t *dog = m->watchdog;
    if (!dog || !avr_regbit_get(m->avr, dog->wde)) return 0;
    return (1 + avr_regbit_get(m->avr, dog->watchdog.enable)) * dog->cycle_count * 1000 / m->avr->frequency + 1;
}

void mcu_set_sleep_bits(mcu_t *m, int address, int enable, int mode0, int mode1) {
    m->sleep.address = address, m->sleep.enable = enable;
    m->sleep.mode0 = mode0, m->sleep.mode1 = mode1;
}

/* The cells from this address on, with `size` cut down to what there is. */
static uint8_t *cells_at(avr_t *avr, uint32_t address, uint32_t *size) {
    avr_eeprom_desc_t eeprom = {NULL, 0, 1};
    uint8_t *cells = avr->flash;
    uint32_t end = avr->flashend + 1;
    if (address >= EEPROM_BASE) {
        avr_ioctl(avr, AVR_IOCTL_EEPROM_GET, &eeprom);
        cells = eeprom.ee, end = cells ? avr->e2end + 1 : 0, address -= EEPROM_BASE;
    } else if (address >= RAM_BASE) {
        cells = avr->data, end = avr->ramend + 1, address -= RAM_BASE;
    }
    if (address >= end) return *size = 0, avr->flash;
    if (*size > end - address) *size = end - address;
    return cells + address;
}

/* Returns how many bytes there were. */
uint32_t mcu_read(mcu_t *m, uint32_t address, uint8_t *data, uint32_t size) {
    uint8_t *cells = cells_at(m->avr, address, &size);
    memcpy(data, cells, size);
    return size;
}

/* Returns 0 if it does not fit. */
int mcu_write(mcu_t *m, uint32_t address, const uint8_t *data, uint32_t size) {
    uint32_t room = size;
    uint8_t *cells = cells_at(m->avr, address, &room);
    if (room == size) memcpy(cells, data, size);
    return room == size;
}

static port_t *find_port(mcu_t *m, char name) {
    for (int n = 0; n < m->port_count; n++)
        if (m->ports[n].io->name == name) return &m->ports[n];
    for (avr_io_t *io = m->avr->io_port; io; io = io->next)
        if (!strcmp(io->kind, "port") && ((avr_ioport_t *)io)->name == name) {
            m->ports[m->port_count].io = (avr_ioport_t *)io;
            return &m->ports[m->port_count++];
        }
    return NULL;
}

int mcu_has_port(mcu_t *m, int name) { return find_port(m, name) != NULL; }

/* Gives a byte to the first UART whose receiver is on, unless that still holds one. */
int mcu_receive(mcu_t *m, int byte) {
    avr_uart_t *first = NULL;
    for (avr_io_t *io = m->avr->io_port; io; io = io->next) {
        avr_uart_t *uart = (avr_uart_t *)io;
        if (strcmp(io->kind, "uart") || !avr_regbit_get(m->avr, uart->rxen)) continue;
        if (!first || uart->name < first->name) first = uart;
    }
    if (!first || first->input.read != first->input.write) return 0;
    avr_raise_irq(first->io.irq + UART_IRQ_INPUT, byte);
    return 1;
}

int mcu_watch_pin(mcu_t *m, int name, int bit, int feedback) {
    port_t *port = find_port(m, name);
    if (!port) return 0;
    m->feedback |= feedback;
    if (port->watched >> bit & 1) return 1;
    port->watched |= 1 << bit;
    for (avr_io_t *io = m->avr->io_port; io; io = io->next)
        for (int n = 0; !strcmp(io->kind, "timer") && n < AVR_TIMER_COMP_COUNT; n++) {
            avr_timer_comp_t *output = &((avr_timer_t *)io)->comp[n];
            int here = output->com_pin.reg == port->io->r_port && output->com_pin.bit == bit;
            if (here && m->pwm_count < MAX_PWMS)
                m->pwms[m->pwm_count++] = (pwm_t){(avr_timer_t *)io, output, port};
        }
    return 1;
}

static void end_batch(avr_irq_t *irq, uint32_t value, void *param) {
    ((avr_t *)param)->run_cycle_count = ((avr_t *)param)->run_cycle_limit = 1;
}

/* A GPIO pin is SCL (0) or SDA (1). The TWI's own pins are GPIO only while it is off. */
int mcu_set_line(mcu_t *m, int line, int name, int bit, int is_twi) {
    port_t *port = find_port(m, name);
    if (!port) return 0;
    m->lines[line] = (line_t){port->io, 1 << bit};
    m->lines_are_twi = is_twi;
    avr_irq_register_notify(port->io->io.irq + IOPORT_IRQ_DIRECTION_ALL, end_batch, m->avr);
    avr_irq_register_notify(port->io->io.irq + IOPORT_IRQ_REG_PORT, end_batch, m->avr);
    return 1;
}

static void check_lines(mcu_t *m) {
    uint8_t *data = m->avr->data, pulled = 0;
    for (int n = 0; n < 2 && !(m->lines_are_twi && data[m->twi->r_twcr] & TWEN); n++)
        pulled |= !!(data[m->lines[n].io->r_ddr] & ~data[m->lines[n].io->r_port] & m->lines[n].mask) << n;
    if (pulled == m->lines_pulled) return;
    m->lines_pulled = pulled;
    emit(m, (event_t){.kind = EVENT_LINES, .value = pulled});
    m->pause = 1;
}

static uint32_t word(avr_t *avr, avr_io_addr_t low, avr_io_addr_t high) {
    return avr->data[low] | (high ? avr->data[high] << 8 : 0);
}

/* simavr lacks phase-correct PWM, so a timer's output is worked out from its registers. */
static void check_pwm(mcu_t *m, pwm_t *pwm) {
    avr_t *avr = m->avr;
    avr_timer_t *timer = pwm->timer;
    uint32_t connection = avr_regbit_get(avr, pwm->output->com), period = 0, high = 0;
    if (connection >= 2 && avr->data[pwm->port->io->r_ddr] >> pwm->output->com_pin.bit & 1) {
        uint32_t mode = avr_regbit_get_array(avr, timer->wgm, ARRAY_SIZE(timer->wgm));
        uint32_t source = avr_regbit_get_array(avr, timer->cs, ARRAY_SIZE(timer->cs));
        uint32_t ocra = word(avr, timer->comp[0].r_ocr, timer->comp[0].r_ocrh), top = 0;
        int fast = timer->r_tcnth ? mode & 4 : mode & 2;
        if (!timer->r_tcnth) top = !(mode & 1) ? 0 : mode & 4 ? ocra : 0xFF;
        else if (mode < 8) top = mode & 3 ? (0x80 << (mode & 3)) - 1 : 0;
        else if (mode != 12 && mode != 13) top = mode & 1 ? ocra : word(avr, timer->r_icr, timer->r_icrh);
        if (top && source) {
            uint32_t match = word(avr, pwm->output->r_ocr, pwm->output->r_ocrh);
            match = match < top ? match : top;
            period = (fast ? top + 1 : 2 * top) << timer->cs_div[source];
            high = (fast ? match + 1 : 2 * match) << timer->cs_div[source];
            high = connection == 3 ? period - high : high;
        }
    }
    if (period == pwm->period && high == pwm->high) return;
    pwm->period = period, pwm->high = high;
    emit(m, (event_t){.kind = EVENT_PWM, .port = pwm->port->io->name, .value = pwm->output->com_pin.bit, .period = period, .high = high});
    m->pause |= m->feedback;
}

static void check_port(mcu_t *m, port_t *port) {
    uint8_t *data = m->avr->data;
    uint16_t now = (data[port->io->r_port] & port->watched) | (data[port->io->r_ddr] & port->watched) << 8;
    if (now == port->seen) return;
    port->seen = now;
    emit(m, (event_t){.kind = EVENT_PORT, .port = port->io->name, .value = now & 0xFF, .outputs = now >> 8});
    m->pause |= m->feedback;
}

/* Between runs: queue what the pins that have just come to be watched carry. */
void mcu_look_at_pins(mcu_t *m) {
    m->s.count = 0;
    for (int n = 0; n < m->pwm_count; n++) check_pwm(m, &m->pwms[n]);
    for (int n = 0; n < m->port_count; n++) check_port(m, &m->ports[n]);
}

void mcu_set_voltage(mcu_t *m, int channel, uint32_t millivolts) {
    ((avr_adc_t *)m->adc)->adc_values[channel] = millivolts;
}

void mcu_set_input(mcu_t *m, int name, int bit, int level) {
    port_t *port = find_port(m, name);
    port->forced |= 1 << bit;
    port->levels = (port->levels & ~(1 << bit)) | level << bit;
    avr_ioport_external_t outside = {.name = name, .mask = port->forced, .value = port->levels};
    avr_ioctl(m->avr, AVR_IOCTL_IOPORT_SET_EXTERNAL(name), &outside);
    uint8_t *pins = &m->avr->data[port->io->r_pin];
    if (m->avr->data[port->io->r_ddr] & 1 << bit) return;
    avr_raise_irq(port->io->io.irq + bit, level);
    *pins = (*pins & ~(1 << bit)) | level << bit; /* The IRQ drops repeats, even after a reset. */
}

/* A TWI operation has ended: with this status, or with a status below 0 if it was a STOP. */
void mcu_finish_twi(mcu_t *m, int status, int data) {
    avr_t *avr = m->avr;
    if (status < 0) {
        avr->data[m->twi->r_twcr] &= ~TWSTO;
        return;
    }
    if (data >= 0) avr->data[m->twi->r_twdr] = data;
    avr->data[m->twi->r_twsr] = status | (avr->data[m->twi->r_twsr] & 3);
    avr_raise_interrupt(avr, &m->twi->twi);
}

static void note_jump(mcu_t *m, uint32_t from) {
    avr_t *avr = m->avr;
    uint16_t opcode = avr->flash[from] | avr->flash[from + 1] << 8;
    int rjmp = (opcode & 0xF000) == 0xC000, branch = (opcode & 0xF800) == 0xF000;
    if (avr->interrupts.running_ptr || !(rjmp || branch || (opcode & 0xFE0E) == 0x940C)) return;
    uint32_t sp = avr->data[R_SPL] | avr->data[R_SPH] << 8, span = from - avr->pc;
    if (sp > m->s.loop_sp || (sp == m->s.loop_sp && span > m->s.loop_span))
        m->s.loop_sp = sp, m->s.loop_span = span, m->s.loop_pc = avr->pc;
}

void mcu_measure(mcu_t *m, void *feedback) {
    if (!(m->taint = calloc(1, sizeof *m->taint))) return;
    m->taint->table = feedback, m->taint->reply_register = m->twi->r_twdr, m->taint->ram_start = m->avr->ioend + 1;
}

/* Run to a cycle, or until the chips must act. Returns its state. */
int mcu_run(mcu_t *m, uint64_t until) {
    avr_t *avr = m->avr;
    int stepping = m->taint || m->debug.unit || m->s.learning || m->s.watched_pc != UINT32_MAX;
    for (int n = 0; n < m->port_count; n++) stepping |= m->ports[n].watched;
    m->s.count = m->s.halt = m->pause = 0;
    if (m->fresh && m->watchdog) {
        m->watchdog->watchdog.irq->hook = NULL;
        avr_irq_register_notify(m->watchdog->watchdog.irq, on_watchdog, m->watchdog);
    }
    m->fresh = 0;
    if (m->s.cycle < until) avr_cycle_timer_register(avr, until - m->s.cycle, wake, m);
    while (m->s.cycle < until && !m->pause && avr->state != cpu_Done && avr->state != cpu_Crashed) {
        if (m->debug.unit && (m->s.halt = should_halt(&m->debug, avr))) break;
        uint32_t from = avr->pc;
        uint16_t opcode = avr->flash[from] | avr->flash[from + 1] << 8;
        avr->run_cycle_limit = stepping ? 1 : BATCH_CYCLES; /* With nothing to watch, go faster. */
        if (avr->state == cpu_Sleeping && sleep_mode(m) && avr->run == avr_callback_run_raw)
            sleep_deeply(m, until);
        if (m->taint && avr->state == cpu_Running) follow(m->taint, avr);
        avr->run(avr);
        check_lines(m);
        if (avr->cycle + m->lost_cycles < m->s.cycle) m->lost_cycles = m->s.cycle - avr->cycle;
        m->s.cycle = avr->cycle + m->lost_cycles;
        m->s.visits += avr->pc == m->s.watched_pc;
        if (m->s.learning && avr->pc <= from) note_jump(m, from);
        /* Only a store (ST, STD, STS, OUT, SBI or CBI) changes a timer's settings. */
        int stores = (opcode & 0xC200) == 0x8200 || (opcode & 0xF800) == 0xB800 ||
                     (opcode & 0xFD00) == 0x9800;
        for (int n = 0; (stores || m->pause) && n < m->pwm_count; n++) check_pwm(m, &m->pwms[n]);
        for (port_t *port = m->ports; port < m->ports + m->port_count; port++)
            if (port->watched) check_port(m, port);
    }
    avr_cycle_timer_cancel(avr, wake, m);
    return avr->state == cpu_Crashed ? STATE_CRASHED : avr->state == cpu_Done ? STATE_HALTED : STATE_RUNNING;
}

void mcu_debug(mcu_t *m, void *unit) { m->debug.unit = unit; }
int mcu_has_crashed(mcu_t *m) { return m->avr->state == cpu_Crashed; }
void mcu_resume(mcu_t *m) { m->debug.depth = m->avr->interrupts.running_ptr, m->debug.unit->step_begun = 0; }
void mcu_reset(mcu_t *m) { m->s.count = m->debug.watched = 0, avr_reset(m->avr); }
uint32_t mcu_register(mcu_t *m, int number) { return get_register(m->avr, number); }
int mcu_set_register(mcu_t *m, int number, uint32_t value) { return set_register(m->avr, number, value); }

shared_t *mcu_shared(mcu_t *m) { return &m->s; }

/* Byte addresses in flash: the program counter, or the return address on top of the stack. */
uint32_t mcu_place(mcu_t *m, int caller) {
    avr_t *avr = m->avr;
    uint32_t sp = avr->data[R_SPL] | avr->data[R_SPH] << 8, address = 0;
    if (!caller) return avr->pc;
    for (uint32_t n = 1; n <= avr->address_size && sp + n <= avr->ramend; n++)
        address = address << 8 | avr->data[sp + n];
    return address << 1;
}
