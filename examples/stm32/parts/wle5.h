/* STM32WLE5, whose crystal has 32 MHz. It makes PWM with TIM16. */
enum { MHZ = 48, APB1_MHZ = 48, TIMER_MHZ = 48, I2C_MHZ = 48 };
enum { RCC = 0x58000000, APB1ENR = RCC + 0x58, CFGR = RCC + 8, SW_PLL = 3, SWS_SHIFT = 2 };
enum { GPIO = 0x48000000, DMA1 = 0x40020000, I2C_SCL = PB(6), I2C_AF = 4 };
enum { UART = 0x40004400, UART_ENR = APB1ENR, UART_EN = 1 << 17 };
enum { PWM_TIMER = 0x40014400, PWM_ENR = RCC + 0x60, PWM_EN = 1 << 17, PWM_AF = 14 };
enum { I2C_IRQ = 30, I2C_ERROR_IRQ = 31, UART_IRQ = 37, EXTI0_IRQ = 6 };
#define DMA_CHANNELS {0, 1, 2}
#define DMA_IRQS {11, 12, 13}

static inline void prepare_clocks(void) {
    REG(0x58004000) |= 2; /* The flash's wait states. */
    REG(RCC + 12) = 1 << 29 | 1 << 28 | 6 << 8 | 1 << 4 | 3; /* Over 2, times 6, over 2. */
    REG(RCC + 0x48) |= 5, REG(RCC + 0x4C) |= 3;
}

static inline void select_request(int channel, request_t request) {
    REG(0x40020800 + 4 * channel) = request == I2C_OUT ? 12 : request == I2C_IN ? 11 : 20;
}
