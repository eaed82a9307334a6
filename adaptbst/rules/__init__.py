"""I: the rules that decide when to rebuild."""
