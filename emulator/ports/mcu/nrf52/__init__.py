"""The nRF52832 and nRF52840, as their product specifications (PS) describe them."""
