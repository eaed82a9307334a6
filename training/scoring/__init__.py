"""Predictors that score each item from its features."""
