"""Linux kernel drivers, unmodified, in User-Mode Linux."""
