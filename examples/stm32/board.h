/* A small register-level library for one part of each STM32 family, with an 8 MHz crystal. */
#include <stdint.h>

#define REG(address) (*(volatile uint32_t *)(address))
#define PA(n) (n)
#define PB(n) (16 + (n))

typedef enum { I2C_OUT, I2C_IN, SERIAL_OUT } request_t;

static inline void set_field(uint32_t address, int width, int index, uint32_t value) {
    address += width * index / 32 * 4, index = width * index % 32;
    REG(address) = (REG(address) & ~(((1u << width) - 1) << index)) | value << index;
}

/* Its addresses, its clocks, and for each request a DMA channel or stream, counted from 0. */
#include PART

enum { I2C1 = 0x40005400, TIM3 = 0x40000400 };
#ifdef FIRST_UART_LAYOUT
enum { UART_STATUS = UART, UART_IN = UART + 4, UART_OUT = UART + 4, UART_CR1 = UART + 12, UART_CR3 = UART + 20 };
enum { UART_BRR = UART + 8, UART_ON = 1 << 13 };
#else
enum { UART_STATUS = UART + 28, UART_IN = UART + 36, UART_OUT = UART + 40, UART_CR1 = UART, UART_CR3 = UART + 8 };
enum { UART_BRR = UART + 12, UART_ON = 1 };
#endif

/* Before main, the core is at full speed, SysTick counts milliseconds and a UART is on. */
extern uint32_t SystemCoreClock;
extern volatile uint32_t millis;
void delay_ms(uint32_t length);
void print(const char *text);
void print_number(int32_t number);
void print_hex(const uint8_t *bytes, int count);

/* Exceptions are numbered as in the vector table, so an IRQ is 16 more. */
void attach(int exception, void (*handler)(void));

typedef enum { INPUT, PULL_UP, PULL_DOWN, OUTPUT, OPEN_DRAIN, ALTERNATE, ALTERNATE_OPEN_DRAIN } pin_mode_t;
void pin_mode(int pin, pin_mode_t mode, int function);
void pin_write(int pin, int level);
int pin_read(int pin);

/* A timer's first channel, on PA6. */
void pwm(uint32_t hz, uint32_t percent);

void dma_start(request_t request, uint32_t data_register, const void *memory, int count, void (*done)(void));
void dma_stop(request_t request);
int dma_failed(request_t request);

/* I2C1, with SDA on PB7. A transfer writes, then reads after a repeated START; either may be empty. */
typedef enum { BLOCKING, INTERRUPT, DMA } i2c_mode_t;
typedef enum { OK, NACK, LOST, BUS_ERROR, TIMED_OUT, BUSY, UNDER_WAY } i2c_result_t;
extern i2c_mode_t i2c_mode;
extern uint32_t i2c_patience_ms; /* 0 waits for ever. */
void i2c_init(uint32_t hz);
i2c_result_t i2c_transfer(int address, const uint8_t *out, int out_count, uint8_t *in, int in_count);
