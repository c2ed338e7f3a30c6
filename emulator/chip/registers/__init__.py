"""The base for chips with a register pointer, in its layers."""
