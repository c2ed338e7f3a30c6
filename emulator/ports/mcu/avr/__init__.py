"""AVR microcontrollers, on simavr."""
