"""Finding a chip that a driver accepts, where the user has no model of it."""
