"""Rotate a tree as requests come."""
