"""STM32 microcontrollers: their peripherals, and a table for each family."""
