# make leds.elf MCU=52840. The parts are 52832 and 52840. I2C=twi takes the TWI, not the TWIM.
# ORIGIN=0x10000 links it above a boot loader.
MCU ?= 52840
I2C ?= twim
ORIGIN ?= 0
HERE := $(dir $(lastword $(MAKEFILE_LIST)))
LIBRARY := $(addprefix $(HERE),board.c $(I2C).c)

%.elf: %.c $(LIBRARY) $(HERE)board.h
	arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -O2 -g -Wall -ffreestanding -nostdlib -I$(HERE) -T$(HERE)link.ld \
		-Wl,--defsym=origin=$(ORIGIN),--defsym=startup_nrf$(MCU)=0 $(EXTRA) $< $(LIBRARY) -lgcc -o $@

%.hex: %.elf
	arm-none-eabi-objcopy -O ihex $< $@

%.bin: %.elf
	arm-none-eabi-objcopy -O binary $< $@
