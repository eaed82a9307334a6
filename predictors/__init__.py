"""One file for each q."""
