"""What chips with SMBus commands share, and PMBus on top of that."""
