/* A small register-level library for the nRF52832 and nRF52840, with the pins of Nordic's kits. */
#include <stdint.h>

#define REG(address) (*(volatile uint32_t *)(address))

enum { CLOCK = 0x40000000, UARTE0 = 0x40002000, TWI0 = 0x40003000, RTC1 = 0x40011000, P0 = 0x50000000 };
enum { SHORTS = 0x200, INTENSET = 0x304, INTENCLR = 0x308, ENABLE = 0x500 };

/* Before main, RTC1 counts at 32768 Hz and UARTE0 is on. */
uint32_t ticks(void);
void delay_ms(uint32_t length);
void print(const char *text);
void print_number(int32_t number);

/* Every interrupt but RTC1's calls this, if the program has it. */
void on_interrupt(void);
void enable_irq(int irq);

/* Values of PIN_CNF. */
enum { INPUT = 0, OUTPUT = 1, PULL_DOWN = 1 << 2, PULL_UP = 3 << 2, OPEN_DRAIN = 6 << 8 };
void pin_mode(int pin, uint32_t mode);
void pin_write(int pin, int level);
int pin_read(int pin);

/* A transfer writes, then reads after a repeated START; either may be empty. The TWIM needs both buffers in RAM. */
enum { SDA_PIN = 26, SCL_PIN = 27 };
typedef enum { OK, ADDRESS_NACK, DATA_NACK, CUT_SHORT, TIMED_OUT } i2c_result_t;
void i2c_init(void);
i2c_result_t i2c_transfer(int address, const uint8_t *out, int out_count, uint8_t *in, int in_count);

/* For twi.c and twim.c. With -DNO_TIMEOUT they wait for the bus without limit. */
enum { STARTRX = TWI0, STARTTX = TWI0 + 0x8, STOP = TWI0 + 0x14, RESUME = TWI0 + 0x20 };
enum { STOPPED = TWI0 + 0x104, ERROR = TWI0 + 0x124, ERRORSRC = TWI0 + 0x4C4, ADDRESS = TWI0 + 0x588 };
void i2c_enable(uint32_t kind);
int i2c_wait(uint32_t event);
i2c_result_t i2c_finish(int whole);
