"""The peripherals that have no pins: flash, power, the watchdogs, the CRC unit and the RNG."""
