/* STM32WB55, whose crystal has 32 MHz. It prints on USART1, and makes PWM with TIM16. */
enum { MHZ = 64, APB1_MHZ = 64, TIMER_MHZ = 64, I2C_MHZ = 64 };
enum { RCC = 0x58000000, APB1ENR = RCC + 0x58, CFGR = RCC + 8, SW_PLL = 3, SWS_SHIFT = 2 };
enum { GPIO = 0x48000000, DMA1 = 0x40020000, I2C_SCL = PB(6), I2C_AF = 4 };
enum { UART = 0x40013800, UART_ENR = RCC + 0x60, UART_EN = 1 << 14 };
enum { PWM_TIMER = 0x40014400, PWM_ENR = RCC + 0x60, PWM_EN = 1 << 17, PWM_AF = 14 };
enum { I2C_IRQ = 30, I2C_ERROR_IRQ = 31, UART_IRQ = 36, EXTI0_IRQ = 6 };
#define DMA_CHANNELS {0, 1, 2}
#define DMA_IRQS {11, 12, 13}

static inline void prepare_clocks(void) {
    REG(0x58004000) |= 3; /* The flash's wait states. */
    REG(RCC + 12) = 1 << 29 | 1 << 28 | 8 << 8 | 1 << 4 | 3; /* Over 2, times 8, over 2. */
    REG(RCC + 0x48) |= 5, REG(RCC + 0x4C) |= 3;
}

static inline void select_request(int channel, request_t request) {
    REG(0x40020800 + 4 * channel) = request == I2C_OUT ? 11 : request == I2C_IN ? 10 : 15;
}
