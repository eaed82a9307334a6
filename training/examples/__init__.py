"""What to learn from: splits in time, and sampled items with their shares of the coming windows."""
