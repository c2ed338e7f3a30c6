"""What an exported decoder runs. These files are copied out as they are.

PulseView for Windows embeds Python 3.4, so they use no f-strings, no annotations of variables and
only the standard library, without ``typing``. They import each other by relative names.
"""
