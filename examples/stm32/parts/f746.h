/* STM32F746 */
#define DMA_STREAMS
enum { MHZ = 128, APB1_MHZ = 32, TIMER_MHZ = 64, I2C_MHZ = 32 };
enum { RCC = 0x40023800, APB1ENR = RCC + 0x40, CFGR = RCC + 8, SW_PLL = 2, SWS_SHIFT = 2 };
enum { GPIO = 0x40020000, DMA1 = 0x40026000, I2C_SCL = PB(6), I2C_AF = 4 };
enum { UART = 0x40004400, UART_ENR = APB1ENR, UART_EN = 1 << 17 };
enum { PWM_TIMER = 0x40000400, PWM_ENR = APB1ENR, PWM_EN = 1 << 1, PWM_AF = 2 };
enum { I2C_IRQ = 31, I2C_ERROR_IRQ = 32, UART_IRQ = 38, EXTI0_IRQ = 6, TIM3_IRQ = 29 };
#define DMA_CHANNELS {7, 5, 6}
#define DMA_IRQS {47, 16, 17}

static inline void prepare_clocks(void) {
    REG(0x40023C00) |= 4; /* The flash's wait states. */
    REG(RCC + 4) = 1 << 22 | 128 << 6 | 4, REG(CFGR) = 4 << 13 | 5 << 10;
    REG(RCC + 0x30) |= 1 << 21 | 3;
}

static inline void select_request(int channel, request_t request) {
    REG(DMA1 + 0x10 + 24 * channel) = (request == SERIAL_OUT ? 4 : 1) << 25;
}
