"""Counts of requests, for predictors that read no features."""
