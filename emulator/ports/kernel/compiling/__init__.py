"""Compiling the kernel and its modules, and keeping them in the user's cache."""
