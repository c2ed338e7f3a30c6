/* STM32L152 */
#define FIRST_UART_LAYOUT
enum { MHZ = 32, APB1_MHZ = 32, TIMER_MHZ = 32, I2C_MHZ = 32 };
enum { RCC = 0x40023800, APB1ENR = RCC + 0x24, CFGR = RCC + 8, SW_PLL = 3, SWS_SHIFT = 2 };
enum { GPIO = 0x40020000, DMA1 = 0x40026000, I2C_SCL = PB(6), I2C_AF = 4 };
enum { UART = 0x40004400, UART_ENR = APB1ENR, UART_EN = 1 << 17 };
enum { PWM_TIMER = 0x40000400, PWM_ENR = APB1ENR, PWM_EN = 1 << 1, PWM_AF = 2 };
enum { I2C_IRQ = 31, I2C_ERROR_IRQ = 32, UART_IRQ = 38, EXTI0_IRQ = 6, TIM3_IRQ = 29 };
#define DMA_CHANNELS {5, 6, 6}
#define DMA_IRQS {16, 17, 17}

static inline void prepare_clocks(void) {
    REG(APB1ENR) |= 1 << 28, REG(0x40007000) = 1 << 11; /* Voltage range 1. */
    while (REG(0x40007004) & 1 << 4) {}
    REG(0x40023C00) |= 4, REG(0x40023C00) |= 1; /* Reading the flash in 64 bits allows its wait state. */
    REG(CFGR) = 1 << 22 | 3 << 18 | 1 << 16; /* Times 8, over 2. */
    REG(RCC + 0x1C) |= 1 << 24 | 3;
}

static inline void select_request(int channel, request_t request) {}
