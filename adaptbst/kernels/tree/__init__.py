"""The ways in which a tree is stored, and what can be read off each."""
