"""What q, g and rules have in common: parameters, specs, and being found by name."""
