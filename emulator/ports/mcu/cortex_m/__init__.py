"""A Cortex-M microcontroller that knows no vendor, and the bases of a vendor's peripherals."""
