"""What a driver's code shows of itself as it runs: the parts that ran, and what they compared."""
