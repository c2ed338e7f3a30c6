/* STM32G071 */
enum { MHZ = 64, APB1_MHZ = 64, TIMER_MHZ = 64, I2C_MHZ = 64 };
enum { RCC = 0x40021000, APB1ENR = RCC + 0x3C, CFGR = RCC + 8, SW_PLL = 2, SWS_SHIFT = 3 };
enum { GPIO = 0x50000000, DMA1 = 0x40020000, I2C_SCL = PB(6), I2C_AF = 6 };
enum { UART = 0x40004400, UART_ENR = APB1ENR, UART_EN = 1 << 17 };
enum { PWM_TIMER = 0x40000400, PWM_ENR = APB1ENR, PWM_EN = 1 << 1, PWM_AF = 1 };
enum { I2C_IRQ = 23, I2C_ERROR_IRQ = 23, UART_IRQ = 28, EXTI0_IRQ = 5, TIM3_IRQ = 16 };
#define DMA_CHANNELS {1, 2, 3}
#define DMA_IRQS {10, 10, 11}

static inline void prepare_clocks(void) {
    REG(0x40022000) |= 2; /* The flash's wait states. */
    REG(RCC + 12) = 1 << 29 | 1 << 28 | 16 << 8 | 3;
    REG(RCC + 0x34) |= 3, REG(RCC + 0x38) |= 1;
}

static inline void select_request(int channel, request_t request) {
    REG(0x40020800 + 4 * channel) = request == I2C_OUT ? 11 : request == I2C_IN ? 10 : 53;
}
