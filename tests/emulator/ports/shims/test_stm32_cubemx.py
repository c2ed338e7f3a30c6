"""Projects in the shape that CubeMX gives them."""

import shlex
import subprocess

import pytest
from helpers import ROOT, cli, need, needs_run
from shims import ENDING, SANITIZED, built

from i2clab import fuzz_driver

pytestmark = needs_run

PROJECT = {
    "main.h": """
#include "stm32f4xx_hal.h"
#define LAMP_Pin GPIO_PIN_5
void Error_Handler(void);
""",
    "stm32f4xx_hal_msp.c": """
#include "main.h"
DMA_HandleTypeDef incoming;
void HAL_MspInit(void) { __HAL_RCC_SYSCFG_CLK_ENABLE(); printf("msp "); }
void HAL_I2C_MspInit(I2C_HandleTypeDef *i2c) {
    GPIO_InitTypeDef pins = {.Pin = GPIO_PIN_8 | GPIO_PIN_9, .Mode = GPIO_MODE_AF_OD};
    if (i2c->Instance != I2C1) return;
    pins.Alternate = GPIO_AF4_I2C1;
    HAL_GPIO_Init(GPIOB, &pins);
    __HAL_RCC_I2C1_CLK_ENABLE();
    incoming.Instance = DMA1_Stream0;
    incoming.Init.Channel = DMA_CHANNEL_1;
    incoming.Init.Direction = DMA_PERIPH_TO_MEMORY;
    if (HAL_DMA_Init(&incoming) != HAL_OK) Error_Handler();
    __HAL_LINKDMA(i2c, hdmarx, incoming);
    HAL_NVIC_SetPriority(I2C1_EV_IRQn, 0, 0);
    HAL_NVIC_EnableIRQ(I2C1_EV_IRQn);
    printf("i2c\\n");
}
""",
    "stm32f4xx_it.c": """
#include "i2c.h"
void SysTick_Handler(void) { HAL_IncTick(); HAL_SYSTICK_IRQHandler(); }
void I2C1_EV_IRQHandler(void) { HAL_I2C_EV_IRQHandler(&hi2c1); }
""",
    "main.c": """
#include "main.h"
#include "gpio.h"
#include "i2c.h"
#include "usart.h"
I2C_HandleTypeDef hi2c1;
UART_HandleTypeDef huart2;

void Error_Handler(void) { __disable_irq(); while (1) {} }

static void SystemClock_Config(void) {
    RCC_OscInitTypeDef sources = {.OscillatorType = RCC_OSCILLATORTYPE_HSE, .HSEState = RCC_HSE_ON};
    RCC_ClkInitTypeDef tree = {.ClockType = RCC_CLOCKTYPE_HCLK | RCC_CLOCKTYPE_SYSCLK};
    __HAL_RCC_PWR_CLK_ENABLE();
    __HAL_PWR_VOLTAGESCALING_CONFIG(PWR_REGULATOR_VOLTAGE_SCALE1);
    sources.PLL.PLLP = RCC_PLLP_DIV4;
    if (HAL_RCC_OscConfig(&sources) || HAL_RCC_ClockConfig(&tree, FLASH_LATENCY_2)) Error_Handler();
}

int main(void) {
    HAL_Init();
    SystemClock_Config();
    hi2c1.Instance = I2C1;
    hi2c1.Init.ClockSpeed = 400000;
    huart2.Instance = USART2;
    huart2.Init.BaudRate = 115200;
    huart2.Init.WordLength = UART_WORDLENGTH_8B;
    if (HAL_I2C_Init(&hi2c1) || HAL_I2C_Init(&hi2c1) || HAL_UART_Init(&huart2)) Error_Handler();
    for (int n = 0; n != ROUNDS; n++) {
        uint8_t byte;
        if (HAL_I2C_Mem_Read(&hi2c1, 0xA0, 0, 1, &byte, 1, HAL_MAX_DELAY)) Error_Handler();
        HAL_GPIO_TogglePin(GPIOA, LAMP_Pin);
        HAL_UART_Transmit(&huart2, (uint8_t *)"read\\n", 5, 10);
        HAL_Delay(100);
    }
}
""",
}


def project(folder, rounds):
    for name, text in PROJECT.items():
        (folder / name).write_text(text)
    others = folder.glob("stm32*.c")
    return built(folder, "stm32", folder / "main.c", *others, f"-DROUNDS={rounds}", *SANITIZED)


def test_an_endless_main_runs_for_the_given_time(tmp_path):
    done = cli("run", "-d24c02", project(tmp_path, -1), env=ENDING | {"I2CLAB_FOR": "0.25"})
    assert (done.returncode, done.stdout) == (0, "msp i2c\n" + 3 * "read\n")


def test_the_fuzzer_takes_the_error_handler_for_a_halt(tmp_path):
    assert fuzz_driver([project(tmp_path, 2)], "24c02", faults=["nack@0", "nack@1"]).bugs == []


PRINTING = """
#include <unistd.h>
#include "usart.h"
UART_HandleTypeDef huart1;
volatile int sent;
int __io_putchar(int c) { HAL_UART_Transmit(&huart1, (uint8_t *)&c, 1, 10); return c; }
int fputc(int c, FILE *file) { UNUSED(file); return __io_putchar(c); }
int _write(int file, char *text, int size) {
    UNUSED(file);
    return HAL_UART_Transmit(&huart1, (uint8_t *)text, size, 10) ? -1 : size;
}
void HAL_UART_TxCpltCallback(UART_HandleTypeDef *uart) { UNUSED(uart); sent++; }
int main(void) {
    uint8_t byte;
    huart1.Init.BaudRate = 9600;
    HAL_UART_Init(&huart1);
    printf("%d", 1);
    fputc('2', stdout);
    _write(1, "3", 1);
    fprintf(stdout, "4");
    HAL_UART_Transmit_IT(&huart1, (uint8_t *)"5", 1);
    if (HAL_UART_Transmit_DMA(&huart1, (uint8_t *)"x", 1) != HAL_BUSY) return 3;
    while (!sent) {}
    HAL_UART_Transmit_DMA(&huart1, (uint8_t *)"6", 1);
    while (HAL_UART_GetState(&huart1) != HAL_UART_STATE_READY) {}
    printf(" %d %d", sent, HAL_UART_Receive(&huart1, &byte, 1, 5));
    _exit(0);
}
"""


def test_retargeted_output_comes_once_in_order_and_with_no_flush(tmp_path):
    program = built(tmp_path, "stm32", PRINTING, "-O2", *SANITIZED)
    assert cli("run", "-d24c02", program, env=ENDING).stdout == "123456 2 3"


FAMILIES = {
    "f0": "more.I2c1ClockSelection = RCC_I2C1CLKSOURCE_HSI; HAL_NVIC_EnableIRQ(I2C1_IRQn);",
    "f1": "sources.PLL.PLLMUL = RCC_PLL_MUL9; __HAL_AFIO_REMAP_SWJ_NOJTAG();",
    "f3": "sources.HSEPredivValue = RCC_HSE_PREDIV_DIV1; __HAL_RCC_GPIOF_CLK_ENABLE();",
    "f4": "SPI_HandleTypeDef spi; spi.Instance = SPI1; HAL_SPI_Init(&spi);",
    "f7": "HAL_PWREx_EnableOverDrive(); SCB_EnableICache();",
    "g0": "sources.HSIDiv = RCC_HSI_DIV1; HAL_NVIC_EnableIRQ(DMA1_Channel2_3_IRQn);",
    "g4": "HAL_PWREx_ControlVoltageScaling(PWR_REGULATOR_VOLTAGE_SCALE1_BOOST);",
    "h7": "HAL_PWREx_ConfigSupply(PWR_LDO_SUPPLY); more.PLL3.PLL3RGE = RCC_PLL3VCIRANGE_3;",
    "l0": "sources.PLL.PLLMUL = RCC_PLLMUL_4; sources.MSIClockRange = RCC_MSIRANGE_5;",
    "l1": "CRC_HandleTypeDef crc; crc.Instance = CRC; HAL_CRC_Init(&crc);",
    "l4": "HAL_RCCEx_EnableMSIPLLMode(); __HAL_RCC_LSEDRIVE_CONFIG(RCC_LSEDRIVE_LOW);",
}


def compiles(compiler, *arguments):
    flags = shlex.split(cli("cflags", "stm32", "--flags").stdout)
    subprocess.check_call([*compiler, "-fsyntax-only", *SANITIZED, *flags, *arguments])


@pytest.mark.parametrize("compiler", [["gcc"], ["g++", "-x", "c++"]], ids=["c", "c++"])
def test_the_shim_and_each_familys_set_up_compile(tmp_path, compiler):
    for family, lines in FAMILIES.items():
        (tmp_path / f"{family}.c").write_text(f"""
        #include "stm32{family}xx_hal_i2c.h"
        #include "stm32{family}xx.h"
        #ifndef STM32{family.upper()}
        #error
        #endif
        static RCC_OscInitTypeDef sources;
        static RCC_PeriphCLKInitTypeDef more;
        __weak void set_up(void) {{
            {lines}
            assert_param(IS_ANYTHING(0));
            HAL_RCC_OscConfig(&sources), HAL_RCCEx_PeriphCLKConfig(&more);
            __NOP();
        }}""")
    shim = (ROOT / "emulator/ports/shims/stm32").glob("*.c")
    compiles([need(compiler[0]), *compiler[1:]], *tmp_path.glob("*.c"), *shim)


def test_a_project_can_keep_a_peripherals_names_for_itself(tmp_path):
    (tmp_path / "a.c").write_text('#include "main.h"\ntypedef int RTC_TimeTypeDef;\nint RTC;')
    compiles([need("gcc")], "-DI2CLAB_WITHOUT_RTC", tmp_path / "a.c")


def test_the_hal_brings_in_an_old_projects_pin_names_but_not_our_main_h(tmp_path):
    (tmp_path / "a.c").write_text('#include "stm32f1xx_hal.h"\nstatic int Error_Handler;')
    compiles([need("gcc")], "-Wno-unused", tmp_path / "a.c")
    (tmp_path / "main.h").write_text("#define LAMP_Pin GPIO_PIN_5")
    (tmp_path / "b.c").write_text('#include "stm32f1xx_hal.h"\nint pin = LAMP_Pin;')
    compiles([need("gcc")], f"-I{tmp_path}", tmp_path / "b.c")


@pytest.mark.parametrize("cache", ["cache", "my cache", "file/cache"])
def test_sts_header_names_compile_wherever_the_cache_is(tmp_path, monkeypatch, cache):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / cache))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    names = ["stm32f407xx.h", "stm32f4xx_hal_i2c_ex.h", "core_cm4.h"]
    source = "".join(f'#include "{name}"\n' for name in names)
    (tmp_path / "driver.c").write_text(
        source + "#ifdef STM32F1\n#error\n#endif\nI2C_HandleTypeDef i2c;"
    )
    flags = cli("cflags", "stm32", "--flags").stdout.split()
    subprocess.check_call([need("gcc"), "-fsyntax-only", tmp_path / "driver.c", *flags])
