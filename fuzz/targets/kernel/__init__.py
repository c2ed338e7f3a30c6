"""Linux drivers as a fuzz target."""
