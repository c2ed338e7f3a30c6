/* Return codes follow hardware_i2c in the Pico SDK 2.2.0. */
#include "hardware/i2c.h"

#include <stdlib.h>

#include "../link.h"
#include "hardware/clocks.h"
#include "hardware/gpio.h"

#define FOR_EVER UINT64_MAX
#define LONGEST_LIMIT_NS 3600000000000ull

typedef enum { THEN_STOP, THEN_RESTART, THEN_CONTINUE } ending;
typedef struct {
    uint64_t ns;
    bool per_byte;
} time_limit;

i2c_inst_t i2c0_inst, i2c1_inst;
static int open_message = -1; /* The address byte of a transfer that has had no STOP. */

static void stop(void) {
    i2clab_stop();
    open_message = -1;
}

uint i2c_set_baudrate(i2c_inst_t *i2c, uint baudrate) {
    uint clock = clock_get_hz(clk_sys);
    if (!baudrate || baudrate > clock) panic("%u is no I2C baud rate", baudrate);
    uint actual = clock / ((clock + baudrate / 2) / baudrate);
    /* The divider leaves out the rise time, so its rounding makes no bus faster than was asked. */
    i2c->baudrate = MIN(actual, baudrate);
    return actual;
}

void i2c_deinit(i2c_inst_t *i2c) {
    if (open_message >= 0) stop();
    i2c->baudrate = 0, i2c->restart_on_next = false;
}

uint i2c_init(i2c_inst_t *i2c, uint baudrate) {
    i2c_deinit(i2c);
    return i2c_set_baudrate(i2c, baudrate);
}

void i2c_set_slave_mode(i2c_inst_t *i2c, bool slave, uint8_t address) {
    (void)i2c, (void)address;
    if (slave) panic("i2clab has no I2C slave mode for the Pico");
}

/* The pins go SDA0, SCL0, SDA1, SCL1, and round again. */
static bool has_pin(uint first) {
    for (uint gpio = first; gpio < NUM_BANK0_GPIOS; gpio += 4)
        if (gpio_get_function(gpio) == GPIO_FUNC_I2C) return true;
    return false;
}

static bool reaches_the_bus(i2c_inst_t *i2c) {
    uint sda = 2 * i2c_get_index(i2c);
    if (!i2c || !i2c->baudrate) {
        i2clab_report("error", "pico.not-initialised", "The I2C block is not set up. Call i2c_init first.");
        return false;
    }
    if (has_pin(sda) && has_pin(sda + 1)) return true;
    i2clab_report("error", "pico.no-pins",
                  sda ? "i2c1 lacks SDA or SCL. Give GPIO_FUNC_I2C to a pair of its pins, such as 2 and 3."
                      : "i2c0 lacks SDA or SCL. Give GPIO_FUNC_I2C to a pair of its pins, such as 4 and 5.");
    return false;
}

static i2clab_result receive(uint8_t *byte, bool ack) {
    i2clab_result result = i2clab_receive_byte(byte, ack);
    if (!result || result == I2CLAB_TIMEOUT || result == I2CLAB_STUCK) return result;
    return I2CLAB_BUS_ERROR; /* The SDK does not tell the rest apart. */
}

/* What a call returns once the bus has failed. */
static int failure(i2clab_result result, bool reading, uint64_t deadline) {
    /* A write that was aborted waits for a STOP, and a low SDA allows none. */
    bool stuck = result == I2CLAB_BUSY || result == I2CLAB_STUCK ||
                 (!reading && result == I2CLAB_ARBITRATION && *i2clab_ask("get SDA") == '0');
    if (stuck && deadline == FOR_EVER) i2clab_wait_for_ever();
    if (deadline == FOR_EVER || !(stuck || result == I2CLAB_TIMEOUT)) return PICO_ERROR_GENERIC;
    uint64_t now = i2clab_peek_time();
    if (deadline > now) i2clab_wait(deadline - now);
    return PICO_ERROR_TIMEOUT;
}

static int exchange(i2c_inst_t *i2c, uint8_t address_byte, uint8_t *data, size_t size, ending then,
                    time_limit limit) {
    bool reading = address_byte & 1, timed = limit.ns <= LONGEST_LIMIT_NS;
    uint64_t deadline = timed ? i2clab_peek_time() + limit.ns : FOR_EVER;
    i2clab_result result = I2CLAB_OK;
    size_t done = 0;
    i2clab_ask("speed %u", i2c->baudrate);
    i2clab_ask("timeout %llu", (unsigned long long)(timed ? limit.ns : 0));
    if (open_message != address_byte || i2c->restart_on_next) result = i2clab_begin(address_byte);
    open_message = address_byte;
    bool addressed = !result;
    for (; !result && done < size; done++) {
        bool ack = done + 1 < size || then == THEN_CONTINUE;
        if (timed && limit.per_byte && done) deadline = i2clab_peek_time() + limit.ns;
        result = reading ? receive(data + done, ack) : i2clab_send(data + done, 1);
        if (!result && timed && i2clab_peek_time() > deadline) {
            if (reading && ack) i2clab_ask("receive nack");
            result = I2CLAB_TIMEOUT;
        }
    }
    if (result || then == THEN_STOP) stop();
    if (result == I2CLAB_NACK) return addressed ? (int)done - 1 : (int)PICO_ERROR_GENERIC;
    return result ? failure(result, reading, deadline) : (int)size;
}

static int transfer(i2c_inst_t *i2c, uint8_t address, bool reading, const uint8_t *data, size_t size,
                    ending then, time_limit limit) {
    int outcome = PICO_ERROR_GENERIC;
    i2clab_polled();
    i2clab_now(); /* Interrupts and I2CLAB_FOR get their turn, but not between a failure and its report. */
    if (address > 0x7F)
        i2clab_report("warning", "pico.address-too-wide",
                      "Only the low 7 bits of an address are sent. Leave out the R/W bit.");
    if ((int)size <= 0) {
        i2clab_report("warning", "pico.empty-transfer",
                      "A call with no data sends nothing, not even the address. To probe, read a byte.");
        outcome = 0;
    } else if (reaches_the_bus(i2c)) {
        outcome = exchange(i2c, (uint8_t)(address << 1 | reading), (uint8_t *)data, size, then, limit);
    }
    if (i2c) i2c->restart_on_next = then == THEN_RESTART;
    if (outcome == (int)size) i2clab_now();
    return outcome;
}

static ending after(bool nostop) { return nostop ? THEN_RESTART : THEN_STOP; }
static const time_limit unlimited = {FOR_EVER, false};

static time_limit within(uint64_t us, bool per_byte) {
    time_limit limit = {MIN(us, FOR_EVER / 1000) * 1000, per_byte};
    return limit;
}

static time_limit by(absolute_time_t until) {
    uint64_t now = time_us_64();
    return within(until > now ? until - now : 0, false);
}

int i2c_write_blocking(i2c_inst_t *i2c, uint8_t address, const uint8_t *data, size_t size, bool nostop) {
    return transfer(i2c, address, false, data, size, after(nostop), unlimited);
}

int i2c_write_blocking_until(i2c_inst_t *i2c, uint8_t address, const uint8_t *data, size_t size, bool nostop,
                             absolute_time_t until) {
    return transfer(i2c, address, false, data, size, after(nostop), by(until));
}

int i2c_write_timeout_us(i2c_inst_t *i2c, uint8_t address, const uint8_t *data, size_t size, bool nostop, uint us) {
    return transfer(i2c, address, false, data, size, after(nostop), within(us, false));
}

int i2c_write_timeout_per_char_us(i2c_inst_t *i2c, uint8_t address, const uint8_t *data, size_t size,
                                  bool nostop, uint us) {
    return transfer(i2c, address, false, data, size, after(nostop), within(us, true));
}

int i2c_write_burst_blocking(i2c_inst_t *i2c, uint8_t address, const uint8_t *data, size_t size) {
    return transfer(i2c, address, false, data, size, THEN_CONTINUE, unlimited);
}

int i2c_read_blocking(i2c_inst_t *i2c, uint8_t address, uint8_t *data, size_t size, bool nostop) {
    return transfer(i2c, address, true, data, size, after(nostop), unlimited);
}

int i2c_read_blocking_until(i2c_inst_t *i2c, uint8_t address, uint8_t *data, size_t size, bool nostop,
                            absolute_time_t until) {
    return transfer(i2c, address, true, data, size, after(nostop), by(until));
}

int i2c_read_timeout_us(i2c_inst_t *i2c, uint8_t address, uint8_t *data, size_t size, bool nostop, uint us) {
    return transfer(i2c, address, true, data, size, after(nostop), within(us, false));
}

int i2c_read_timeout_per_char_us(i2c_inst_t *i2c, uint8_t address, uint8_t *data, size_t size, bool nostop,
                                 uint us) {
    return transfer(i2c, address, true, data, size, after(nostop), within(us, true));
}

int i2c_read_burst_blocking(i2c_inst_t *i2c, uint8_t address, uint8_t *data, size_t size) {
    return transfer(i2c, address, true, data, size, THEN_CONTINUE, unlimited);
}
