"""Compiled tree algorithms on plain arrays. Nothing here is public."""
