"""What differs between a good capture and a bad one.

`traffic` reads each side, and `steps` turns it into one list of steps for each chip. `sequence`,
`replies`, `signalling` and `waits` compare those lists, and `comparison` gathers the results.
"""
