"""Model files and saved policies: their formats, their migrations, and the check for leakage."""
