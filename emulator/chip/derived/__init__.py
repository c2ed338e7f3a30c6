"""The bases of chips that are made from a capture or from a register table."""
