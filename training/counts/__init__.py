"""Counters and alphabets that several predictors share."""
