"""Training examples: the features of sampled items, and their shares of the next requests."""
