"""Python drivers in this process: fakes for the libraries that open a bus."""
