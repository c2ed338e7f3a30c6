"""What compiled code shows of itself to the fuzzer: the blocks that ran, and what they compared."""
