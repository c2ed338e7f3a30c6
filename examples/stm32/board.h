/* A small register-level library for five STM32 parts, with an 8 MHz crystal. */
#include <stdint.h>

#define REG(address) (*(volatile uint32_t *)(address))
#define PA(n) (n)
#define PB(n) (16 + (n))

#if defined(f103)
enum { MHZ = 72, APB1_MHZ = 36, RCC = 0x40021000, APB1ENR = RCC + 0x1C, GPIO = 0x40010800, I2C_AF = 0 };
#elif defined(f411)
enum { MHZ = 100, APB1_MHZ = 50, RCC = 0x40023800, APB1ENR = RCC + 0x40, GPIO = 0x40020000, I2C_AF = 4 };
#elif defined(f030)
enum { MHZ = 48, APB1_MHZ = 48, RCC = 0x40021000, APB1ENR = RCC + 0x1C, GPIO = 0x48000000, I2C_AF = 1 };
#elif defined(g071)
enum { MHZ = 64, APB1_MHZ = 64, RCC = 0x40021000, APB1ENR = RCC + 0x3C, GPIO = 0x50000000, I2C_AF = 6 };
#elif defined(l476)
enum { MHZ = 80, APB1_MHZ = 80, RCC = 0x40021000, APB1ENR = RCC + 0x58, GPIO = 0x48000000, I2C_AF = 4 };
#endif
#if defined(f030) || defined(g071)
enum { I2C_IRQ = 23, I2C_ERROR_IRQ = 23, UART_IRQ = 28, EXTI0_IRQ = 5, TIM3_IRQ = 16, TIM3_AF = 1 };
#else
enum { I2C_IRQ = 31, I2C_ERROR_IRQ = 32, UART_IRQ = 38, EXTI0_IRQ = 6, TIM3_IRQ = 29, TIM3_AF = 2 };
#endif
enum { I2C1 = 0x40005400, UART = 0x40004400, TIM3 = 0x40000400 };
#if defined(f103) || defined(f411)
enum { UART_STATUS = UART, UART_IN = UART + 4, UART_OUT = UART + 4, UART_CR1 = UART + 12, UART_CR3 = UART + 20 };
enum { UART_BRR = UART + 8, UART_ON = 1 << 13 };
#else
enum { UART_STATUS = UART + 28, UART_IN = UART + 36, UART_OUT = UART + 40, UART_CR1 = UART, UART_CR3 = UART + 8 };
enum { UART_BRR = UART + 12, UART_ON = 1 };
#endif

/* Before main, the core is at full speed, SysTick counts milliseconds and USART2 is on. */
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

/* TIM3's first channel, on PA6. */
void pwm(uint32_t hz, uint32_t percent);

typedef enum { I2C_OUT, I2C_IN, SERIAL_OUT } request_t;
void dma_start(request_t request, uint32_t data_register, const void *memory, int count, void (*done)(void));
void dma_stop(request_t request);

/* I2C1 on PB6 and PB7. A transfer writes, then reads after a repeated START; either may be empty. */
typedef enum { BLOCKING, INTERRUPT, DMA } i2c_mode_t;
typedef enum { OK, NACK, LOST, BUS_ERROR, TIMED_OUT, BUSY, UNDER_WAY } i2c_result_t;
extern i2c_mode_t i2c_mode;
extern uint32_t i2c_patience_ms; /* 0 waits for ever. */
void i2c_init(uint32_t hz);
i2c_result_t i2c_transfer(int address, const uint8_t *out, int out_count, uint8_t *in, int in_count);
