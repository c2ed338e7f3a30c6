/* What the shim's sources share. All of them compile as C and as C++. */
#ifndef I2CLAB_STM32_PRIVATE_H
#define I2CLAB_STM32_PRIVATE_H

#include "../../link.h"
#include "../stm32_hal.h"

#define MILLISECOND 1000000ull
#define COUNT(array) (sizeof(array) / sizeof *(array))

/* A source of interrupts does what is due, and returns whether it expects more. After
   i2clab_expect_interrupt, each is called as time passes until none does. */
int i2clab_serve_i2c(void);
int i2clab_serve_uarts(void);
int i2clab_serve_exti(void);
int i2clab_serve_timers(void);
void i2clab_expect_interrupt(void);
int i2clab_irq_enabled(IRQn_Type irq);

uint64_t i2clab_cycles(uint64_t nanoseconds);
/* '0', '1', or 'z' for a pin that no wire names. */
char i2clab_pin_level(const GPIO_TypeDef *port, int number);
void i2clab_route_exti(GPIO_TypeDef *port, uint32_t pins, uint32_t mode);

/* Make the handle ready, with the error code for this result, and return the call's status. */
HAL_StatusTypeDef i2clab_i2c_finish(I2C_HandleTypeDef *i2c, i2clab_result result);
i2clab_result i2clab_i2c_send_pointer(uint16_t pointer, uint16_t pointer_size);
/* Drop the handle's _IT or _DMA transfer, and end it on the bus if it has begun. */
void i2clab_i2c_cancel(I2C_HandleTypeDef *i2c);
/* Whether such a transfer holds the bus between two of its parts. */
int i2clab_i2c_held(void);

#endif
