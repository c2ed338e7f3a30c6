"""An nRF52's peripherals. Each has tasks and events, which the PPI can connect."""
