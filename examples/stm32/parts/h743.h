/* STM32H743. Its DMA cannot reach the DTCM, so the Makefile puts all variables in the AXI SRAM. */
#define DMA_STREAMS
enum { MHZ = 192, APB1_MHZ = 48, TIMER_MHZ = 96, I2C_MHZ = 48 };
enum { RCC = 0x58024400, APB1ENR = RCC + 0xE8, CFGR = RCC + 0x10, SW_PLL = 3, SWS_SHIFT = 3 };
enum { GPIO = 0x58020000, DMA1 = 0x40020000, I2C_SCL = PB(6), I2C_AF = 4 };
enum { UART = 0x40004400, UART_ENR = APB1ENR, UART_EN = 1 << 17 };
enum { PWM_TIMER = 0x40000400, PWM_ENR = APB1ENR, PWM_EN = 1 << 1, PWM_AF = 2 };
enum { I2C_IRQ = 31, I2C_ERROR_IRQ = 32, UART_IRQ = 38, EXTI0_IRQ = 6, TIM3_IRQ = 29 };
#define DMA_CHANNELS {0, 1, 2}
#define DMA_IRQS {11, 12, 13}

static inline void prepare_clocks(void) {
    REG(0x5802480C) = 2; /* The core is supplied by the LDO. */
    while (!(REG(0x58024804) & 1 << 13)) {}
    REG(0x52002000) = 0x22; /* Two wait states of the flash. */
    REG(RCC + 0x28) = 2 << 4 | 2, REG(RCC + 0x2C) |= 2 << 2, REG(RCC + 0x30) = 1 << 9 | 95; /* 4 MHz, times 96, over 2. */
    REG(RCC + 0x18) = 8, REG(RCC + 0x1C) = 4 << 4; /* Half of that for the AHB, and half again for APB1. */
    REG(RCC + 0xD8) |= 1, REG(RCC + 0xE0) |= 3;
}

static inline void select_request(int channel, request_t request) {
    REG(0x40020800 + 4 * channel) = request == I2C_OUT ? 34 : request == I2C_IN ? 33 : 44;
}
