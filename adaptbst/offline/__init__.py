"""The baselines that online policies are measured against."""
