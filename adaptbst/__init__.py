"""The model: traces, trees, the parts of a policy, and offline baselines."""
