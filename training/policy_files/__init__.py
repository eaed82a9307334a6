"""Saved policies: the whole state of a live policy in one file, with no pickle."""
