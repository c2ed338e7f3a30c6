/* STM32L073 */
enum { MHZ = 32, APB1_MHZ = 32, TIMER_MHZ = 32, I2C_MHZ = 32 };
enum { RCC = 0x40021000, APB1ENR = RCC + 0x38, CFGR = RCC + 0x0C, SW_PLL = 3, SWS_SHIFT = 2 };
enum { GPIO = 0x50000000, DMA1 = 0x40020000, I2C_SCL = PB(6), I2C_AF = 1 };
enum { UART = 0x40004400, UART_ENR = APB1ENR, UART_EN = 1 << 17 };
enum { PWM_TIMER = 0x40000400, PWM_ENR = APB1ENR, PWM_EN = 1 << 1, PWM_AF = 2 };
enum { I2C_IRQ = 23, I2C_ERROR_IRQ = 23, UART_IRQ = 28, EXTI0_IRQ = 5, TIM3_IRQ = 16 };
#define DMA_CHANNELS {1, 2, 3}
#define DMA_IRQS {10, 10, 11}

static inline void prepare_clocks(void) {
    REG(APB1ENR) |= 1 << 28, REG(0x40007000) = 1 << 11; /* Voltage range 1. */
    while (REG(0x40007004) & 1 << 4) {}
    REG(0x40022000) |= 1; /* The flash's wait states. */
    REG(CFGR) = 1 << 22 | 3 << 18 | 1 << 16; /* Times 8, over 2. */
    REG(RCC + 0x2C) |= 3, REG(RCC + 0x30) |= 1;
}

static inline void select_request(int channel, request_t request) {
    set_field(DMA1 + 0xA8, 4, channel, request == SERIAL_OUT ? 4 : 6);
}
