"""The loops that build a tree for a demand."""
