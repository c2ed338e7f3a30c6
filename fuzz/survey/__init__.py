"""Fuzzing all the I2C drivers under some folders of the kernel's tree."""
