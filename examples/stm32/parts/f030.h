/* STM32F030 */
enum { MHZ = 48, APB1_MHZ = 48, TIMER_MHZ = 48, I2C_MHZ = 48 };
enum { RCC = 0x40021000, APB1ENR = RCC + 0x1C, CFGR = RCC + 4, SW_PLL = 2, SWS_SHIFT = 2 };
enum { GPIO = 0x48000000, DMA1 = 0x40020000, I2C_SCL = PB(6), I2C_AF = 1 };
enum { UART = 0x40004400, UART_ENR = APB1ENR, UART_EN = 1 << 17 };
enum { PWM_TIMER = 0x40000400, PWM_ENR = APB1ENR, PWM_EN = 1 << 1, PWM_AF = 1 };
enum { I2C_IRQ = 23, I2C_ERROR_IRQ = 23, UART_IRQ = 28, EXTI0_IRQ = 5, TIM3_IRQ = 16 };
#define DMA_CHANNELS {1, 2, 3}
#define DMA_IRQS {10, 10, 11}

static inline void prepare_clocks(void) {
    REG(0x40022000) |= 1; /* The flash's wait states. */
    REG(CFGR) = 4 << 18 | 1 << 16;
    REG(RCC + 0x14) |= 3 << 17 | 1, REG(RCC + 0x30) = 1 << 4; /* I2C1 runs on the core's clock. */
}

static inline void select_request(int channel, request_t request) {}
