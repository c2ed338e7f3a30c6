/* All that Python sees of avr.c. header.py reads this file, so keep to the C that it allows. */
#include <stdint.h>

enum event { EVENT_TWI, EVENT_PORT, EVENT_SERIAL, EVENT_RESET, EVENT_PWM, EVENT_LINES };
enum state { STATE_RUNNING, STATE_HALTED, STATE_CRASHED };
enum { MAX_EVENTS = 512 };
enum { RAM_BASE = 0x800000, EEPROM_BASE = 0x810000 }; /* avr-gcc's addresses; flash is from 0. */

typedef struct {
    uint64_t cycle;
    uint32_t kind;
    uint32_t value; /* TWCR, PORTx, the UART's byte, the PWM's pin, or which of SCL (1) and SDA (2) it pulls. */
    uint32_t period, high; /* Of a PWM output, in cycles; a period of 0 ends it. */
    uint8_t port, outputs; /* The port's letter, and DDRx. */
    uint8_t data, rate, rate_set, prescaler; /* TWDR, TWBR, whether that was ever written, and TWPS. */
} event_t;

typedef struct {
    uint64_t cycle;
    /* The outermost backward jump seen while `learning`, and the visits to a watched address. */
    uint32_t learning, loop_pc, loop_sp, loop_span, watched_pc, visits;
    uint32_t halt; /* Why the run has ended for a debugger, or 0. */
    uint32_t count;
    event_t events[MAX_EVENTS];
} shared_t;

typedef struct mcu mcu_t;

mcu_t *mcu_create(const char *name, uint32_t frequency);
shared_t *mcu_shared(mcu_t *m);
int mcu_has_twi(mcu_t *m);
int mcu_has_port(mcu_t *m, int name);
void mcu_set_sleep_bits(mcu_t *m, int address, int enable, int mode0, int mode1);
int mcu_set_line(mcu_t *m, int line, int name, int bit, int is_twi);
int mcu_watch_pin(mcu_t *m, int name, int bit, int feedback);
void mcu_look_at_pins(mcu_t *m);
void mcu_set_voltage(mcu_t *m, int channel, uint32_t millivolts);
uint32_t mcu_read(mcu_t *m, uint32_t address, uint8_t *data, uint32_t size);
void mcu_measure(mcu_t *m, void *feedback);
int mcu_run(mcu_t *m, uint64_t until);
void mcu_set_input(mcu_t *m, int name, int bit, int level);
int mcu_receive(mcu_t *m, int byte);
void mcu_finish_twi(mcu_t *m, int status, int data);
int mcu_watchdog_ms(mcu_t *m);
uint32_t mcu_place(mcu_t *m, int caller);
void mcu_debug(mcu_t *m, void *unit);
int mcu_has_crashed(mcu_t *m);
void mcu_resume(mcu_t *m);
void mcu_reset(mcu_t *m);
uint32_t mcu_register(mcu_t *m, int number);
int mcu_set_register(mcu_t *m, int number, uint32_t value);
int mcu_write(mcu_t *m, uint32_t address, const uint8_t *data, uint32_t size);
void mcu_destroy(mcu_t *m);
