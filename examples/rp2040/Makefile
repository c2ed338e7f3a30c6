# make lights.uf2. It needs arm-none-eabi-gcc and Python, and no SDK.
HERE := $(dir $(lastword $(MAKEFILE_LIST)))
CC := arm-none-eabi-gcc -mcpu=cortex-m0plus -mthumb -O2 -g -Wall -ffreestanding -nostdlib -I$(HERE)
LIBRARY := $(addprefix $(HERE),board.c i2c.c usb.c)

%.elf: %.c $(LIBRARY) $(HERE)board.h
	$(CC) -T$(HERE)link.ld $(EXTRA) $< $(LIBRARY) -lgcc -o $@
	python3 $(HERE)pack.py seal $@

%.hex: %.elf
	arm-none-eabi-objcopy -O ihex $< $@

%.bin: %.elf
	arm-none-eabi-objcopy -O binary $< $@

%.uf2: %.bin
	python3 $(HERE)pack.py uf2 $< $@

.PRECIOUS: %.elf
