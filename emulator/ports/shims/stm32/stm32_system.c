/* Start-up, ticks and cycle counters, and the memory behind the inert peripherals. */
#include <stdio.h>
#include <stdlib.h>

#include "hal/private.h"

#ifndef I2CLAB_CORE_HZ
#define I2CLAB_CORE_HZ 72000000
#endif

uint32_t SystemCoreClock = I2CLAB_CORE_HZ;
__IO uint32_t uwTick;
CoreDebug_Type i2clab_core_debug;
SCB_Type i2clab_scb;
DMA_Stream_TypeDef i2clab_dmas[3][9];
i2clab_unit i2clab_units[11][6];

__weak void HAL_MspInit(void) {}
__weak void HAL_IncTick(void) {}
__weak void HAL_SuspendTick(void) {}
__weak void HAL_ResumeTick(void) {}

HAL_StatusTypeDef HAL_Init(void) {
    HAL_MspInit();
    return HAL_OK;
}

__weak uint32_t HAL_GetTick(void) {
    uint32_t tick = (uint32_t)(i2clab_now() / MILLISECOND);
    uwTick = tick;
    return tick;
}

/* The HAL adds a tick, to wait for at least as long as it was asked to. */
__weak void HAL_Delay(uint32_t milliseconds) {
    I2CLAB_IDLED();
    i2clab_wait((milliseconds + 1ull) * MILLISECOND - i2clab_now() % MILLISECOND);
}

/* SysTick would wake the processor within a millisecond. */
void __WFI(void) {
    I2CLAB_IDLED();
    i2clab_wait(MILLISECOND - i2clab_now() % MILLISECOND);
}

void HAL_NVIC_SystemReset(void) {
    fputs("i2clab: the program reset the processor, which ends it here\n", stderr);
    exit(1);
}

void HAL_PWR_EnterSTANDBYMode(void) {
    fputs("i2clab: the program entered standby, which ends it here\n", stderr);
    exit(0);
}

uint64_t i2clab_cycles(uint64_t nanoseconds) {
    const uint64_t second = 1000 * MILLISECOND;
    return nanoseconds / second * SystemCoreClock + nanoseconds % second * SystemCoreClock / second;
}

DWT_Type *i2clab_dwt(void) {
    static DWT_Type dwt;
    static uint64_t before;
    uint64_t now = i2clab_cycles(i2clab_now());
    dwt.CYCCNT = dwt.CYCCNT + (uint32_t)(now - before);
    before = now;
    return &dwt;
}

SysTick_Type *i2clab_systick(void) {
    static SysTick_Type systick;
    systick.LOAD = SystemCoreClock / 1000 - 1;
    systick.VAL = systick.LOAD - (uint32_t)i2clab_cycles(i2clab_now() % MILLISECOND);
    return &systick;
}
