"""The models of an STM32's peripherals, one module for each kind."""
