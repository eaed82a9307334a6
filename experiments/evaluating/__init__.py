"""Run policies and baselines on one trace."""
