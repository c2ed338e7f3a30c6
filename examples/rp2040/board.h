/* A small register-level library for an RP2040 with a 12 MHz crystal, as on a Pico. */
#include <stdint.h>

#define REG(address) (*(volatile uint32_t *)(address))
#define SET(address) REG((address) + 0x2000)
#define CLEAR(address) REG((address) + 0x3000)

enum {
    CLOCKS = 0x40008000, RESETS = 0x4000C000, IO_BANK = 0x40014000, PADS = 0x4001C000, UART0 = 0x40034000,
    I2C0 = 0x40044000, ADC = 0x4004C000, PWM = 0x40050000, TIMER = 0x40054000, WATCHDOG = 0x40058000,
    DMA_BASE = 0x50000000, MHZ = 125,
};
#define SIO 0xD0000000u
enum { RESET_ADC = 0, RESET_DMA = 2, RESET_I2C0, RESET_IO = 5, RESET_PADS = 8, RESET_PLL = 12, RESET_PWM = 14,
       RESET_TIMER = 21, RESET_UART0, RESET_USB = 24 };
enum { TIMER_IRQ = 0, PWM_IRQ = 4, DMA_IRQ = 11, GPIO_IRQ = 13, FIFO_IRQ = 15, UART_IRQ = 20, I2C_IRQ = 23 };

/* Before main, the core is at full speed, the timer counts microseconds and UART0 is on. */
void restart(int peripheral);
uint32_t micros(void);
void delay_ms(uint32_t length); /* It sleeps until the alarm that has the core's number. */
void print(const char *text);
void print_number(int32_t number);
void attach(int irq, void (*handler)(void));
void start_core1(void (*function)(void));
void fifo_push(uint32_t value);
uint32_t fifo_pop(void);

enum { FUNCTION_UART = 2, FUNCTION_I2C, FUNCTION_PWM, FUNCTION_SIO };
enum { GPIO_IN = 0x04, GPIO_OUT_SET = 0x14, GPIO_OUT_CLR = 0x18, GPIO_OE_SET = 0x24, GPIO_OE_CLR = 0x28 };
void pin_function(int pin, int function);
void pin_pull_up(int pin);

/* I2C0 on GP4 and GP5. A transfer writes, then reads after a repeated START; either may be empty. */
typedef enum { BLOCKING, INTERRUPT, DMA } i2c_mode_t;
typedef enum { OK, NO_ANSWER, REFUSED, LOST, TIMED_OUT } i2c_result_t;
enum { I2C_LONGEST = 160 };
extern i2c_mode_t i2c_mode;
extern uint32_t i2c_patience_ms; /* 0 waits for ever. */
void i2c_init(uint32_t hz);
i2c_result_t i2c_transfer(int address, const uint8_t *out, int out_count, uint8_t *in, int in_count);

/* A USB serial port. usb_open returns once the host has set DTR. */
void usb_open(void);
void usb_print(const char *text);
int usb_read(void);
