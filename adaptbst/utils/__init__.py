"""Helpers that import nothing of the model."""
