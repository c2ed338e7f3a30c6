/* STM32G474 */
enum { MHZ = 144, APB1_MHZ = 144, TIMER_MHZ = 144, I2C_MHZ = 144 };
enum { RCC = 0x40021000, APB1ENR = RCC + 0x58, CFGR = RCC + 8, SW_PLL = 3, SWS_SHIFT = 2 };
enum { GPIO = 0x48000000, DMA1 = 0x40020000, I2C_SCL = PB(8), I2C_AF = 4 };
enum { UART = 0x40004400, UART_ENR = APB1ENR, UART_EN = 1 << 17 };
enum { PWM_TIMER = 0x40000400, PWM_ENR = APB1ENR, PWM_EN = 1 << 1, PWM_AF = 2 };
enum { I2C_IRQ = 31, I2C_ERROR_IRQ = 32, UART_IRQ = 38, EXTI0_IRQ = 6, TIM3_IRQ = 29 };
#define DMA_CHANNELS {0, 1, 2}
#define DMA_IRQS {11, 12, 13}

static inline void prepare_clocks(void) {
    REG(0x40022000) = 0x40604; /* Four wait states of the flash. */
    REG(RCC + 12) = 1 << 24 | 36 << 8 | 3;
    REG(RCC + 0x48) |= 5, REG(RCC + 0x4C) |= 3;
}

static inline void select_request(int channel, request_t request) {
    REG(0x40020800 + 4 * channel) = request == I2C_OUT ? 17 : request == I2C_IN ? 16 : 27;
}
