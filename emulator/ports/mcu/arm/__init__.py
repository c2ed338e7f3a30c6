"""The Cortex-M core, on Unicorn. It knows no vendor's peripherals."""
