/* The I2C hardware. It has a time-out of its own, so no call waits for ever. */
#include "idf_controller.h"
#include "idf_scheduler.h"

static bool open_transfer;

void i2clab_idf_use_driver(i2clab_idf_driver driver) {
    static int used;
    if (used && !(used & driver))
        i2clab_report("error", "esp-idf.both-drivers",
                      "A board aborts at start-up if it has both driver/i2c.h and i2c_master.h in use. Keep one.");
    used |= driver;
}

void i2clab_idf_renew_deadline(i2clab_idf_run *run) {
    run->deadline = run->allowed_ns == I2CLAB_NEVER ? I2CLAB_NEVER : i2clab_peek_time() + run->allowed_ns;
}

static bool is_late(const i2clab_idf_run *run) { return run->deadline != I2CLAB_NEVER && i2clab_peek_time() > run->deadline; }

i2clab_idf_run i2clab_idf_begin(uint32_t hz, uint64_t stretch_ns, TickType_t ticks) {
    i2clab_idf_run run = {I2CLAB_OK, stretch_ns, ticks == portMAX_DELAY ? I2CLAB_NEVER : ticks * I2CLAB_TICK_NS, 0, false};
    if (!ticks)
        i2clab_report("warning", "esp-idf.zero-timeout",
                      "The time-out comes to 0 ticks, so the call gives up at once. Allow at least two ticks.");
    i2clab_polled();
    i2clab_now(); /* Interrupts, other tasks and I2CLAB_FOR get their turn between transfers. */
    if (!open_transfer) i2clab_idf_yield();
    i2clab_ask("speed %lu", (unsigned long)hz);
    i2clab_ask("timeout %llu", (unsigned long long)(stretch_ns < 1000000000000ull ? stretch_ns : 0));
    i2clab_idf_renew_deadline(&run);
    return run;
}

void i2clab_idf_start(i2clab_idf_run *run) { run->starting = true; }

static bool may_clock(i2clab_idf_run *run, bool has_start) {
    if (!run->result && !has_start) {
        i2clab_report("error", "esp-idf.no-address",
                      "A command link moves data with no START and address before it. Add them.");
        run->result = I2CLAB_BUS_ERROR;
    }
    return !run->result;
}

void i2clab_idf_write(i2clab_idf_run *run, uint8_t byte, bool check_ack) {
    if (!may_clock(run, run->starting || open_transfer)) return;
    run->result = run->starting ? i2clab_begin(byte) : i2clab_send(&byte, 1);
    run->starting = false, open_transfer = true;
    if (run->result == I2CLAB_NACK && !check_ack) run->result = I2CLAB_OK;
    if (!run->result && is_late(run)) run->result = I2CLAB_TIMEOUT;
}

void i2clab_idf_read(i2clab_idf_run *run, uint8_t *byte, bool ack) {
    if (!may_clock(run, !run->starting && open_transfer)) return;
    i2clab_result result = i2clab_receive_byte(byte, ack);
    if (result) {
        run->result = result == I2CLAB_STUCK ? I2CLAB_STUCK : I2CLAB_BUS_ERROR;
        return;
    }
    if (!is_late(run)) return;
    if (ack) i2clab_ask("receive nack");
    run->result = I2CLAB_TIMEOUT;
}

void i2clab_idf_stop(i2clab_idf_run *run) {
    if (open_transfer) i2clab_stop();
    run->starting = open_transfer = false;
}

i2clab_result i2clab_idf_end(i2clab_idf_run *run) {
    if (run->result) i2clab_idf_stop(run);
    if (run->result == I2CLAB_STUCK || run->result == I2CLAB_BUSY)
        i2clab_wait(run->stretch_ns < run->allowed_ns ? run->stretch_ns : run->allowed_ns);
    return run->result;
}
