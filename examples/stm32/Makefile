# make thermometer.elf MCU=f411. The parts are those in parts/.
MCU ?= f103
OPTIMISE ?= -O2
HERE := $(dir $(lastword $(MAKEFILE_LIST)))
CORE_f030 := cortex-m0
CORE_f103 := cortex-m3
CORE_f411 := cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16
CORE_g071 := cortex-m0plus
CORE_l476 := $(CORE_f411)
CORE_f303 := $(CORE_f411)
CORE_f746 := cortex-m7 -mfloat-abi=hard -mfpu=fpv5-sp-d16
CORE_g474 := $(CORE_f411)
CORE_h743 := cortex-m7 -mfloat-abi=hard -mfpu=fpv5-d16 -Wl,--defsym=ram_start=0x24000000
CORE_l073 := cortex-m0plus
CORE_l152 := cortex-m3
CORE_wb55 := $(CORE_f411)
CORE_wle5 := cortex-m4
I2C := $(if $(filter f103 f411 l152,$(MCU)),i2c_v1.c,i2c_v2.c)
LIBRARY := $(addprefix $(HERE),board.c $(I2C))

%.elf: %.c $(LIBRARY) $(HERE)board.h $(HERE)parts/$(MCU).h
	arm-none-eabi-gcc -mcpu=$(CORE_$(MCU)) -mthumb -D$(MCU) -DPART='"parts/$(MCU).h"' $(OPTIMISE) -g -Wall -ffreestanding -nostdlib \
		-I$(HERE) -T$(HERE)link.ld -Wl,--defsym=startup_stm32$(MCU)=0 $(EXTRA) $< $(LIBRARY) -lgcc -o $@

%.hex: %.elf
	arm-none-eabi-objcopy -O ihex $< $@

%.bin: %.elf
	arm-none-eabi-objcopy -O binary $< $@
