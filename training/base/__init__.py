"""The classes that a q extends. Importing them does not load torch."""
