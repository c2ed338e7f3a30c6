"""How each kind of driver is run."""
