"""Measure traces and forecasts, and test or provoke the parts of a policy."""
