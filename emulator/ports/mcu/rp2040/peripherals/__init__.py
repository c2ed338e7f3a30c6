"""The peripherals of an RP2040, after its datasheet and the Pico SDK's register headers."""
