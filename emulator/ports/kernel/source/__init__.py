"""What a Linux source tree says of its drivers: their options, modules and device tree nodes."""
