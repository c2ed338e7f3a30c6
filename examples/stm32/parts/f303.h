/* STM32F303 */
enum { MHZ = 64, APB1_MHZ = 32, TIMER_MHZ = 64, I2C_MHZ = 64 };
enum { RCC = 0x40021000, APB1ENR = RCC + 0x1C, CFGR = RCC + 4, SW_PLL = 2, SWS_SHIFT = 2 };
enum { GPIO = 0x48000000, DMA1 = 0x40020000, I2C_SCL = PB(6), I2C_AF = 4 };
enum { UART = 0x40004400, UART_ENR = APB1ENR, UART_EN = 1 << 17 };
enum { PWM_TIMER = 0x40000400, PWM_ENR = APB1ENR, PWM_EN = 1 << 1, PWM_AF = 2 };
enum { I2C_IRQ = 31, I2C_ERROR_IRQ = 32, UART_IRQ = 38, EXTI0_IRQ = 6, TIM3_IRQ = 29 };
#define DMA_CHANNELS {5, 6, 6}
#define DMA_IRQS {16, 17, 17}

static inline void prepare_clocks(void) {
    REG(0x40022000) |= 2; /* The flash's wait states. */
    REG(CFGR) = 6 << 18 | 1 << 16 | 4 << 8; /* Times 8, and half of that for APB1. */
    REG(RCC + 0x14) |= 3 << 17 | 1, REG(RCC + 0x30) = 1 << 4; /* I2C1 runs on the core's clock. */
}

static inline void select_request(int channel, request_t request) {}
