"""The seam between the two request models."""
