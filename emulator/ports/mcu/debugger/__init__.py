"""A server for gdb, which works on any MCU that has a `DebugPort`."""
