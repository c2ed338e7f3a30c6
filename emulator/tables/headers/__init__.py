"""Register tables in C headers."""
