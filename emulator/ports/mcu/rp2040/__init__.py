"""The RP2040: its memory map, a boot ROM of our own, and its peripherals."""
