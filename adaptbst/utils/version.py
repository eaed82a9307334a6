"""The version, in a file of its own so that no module needs to import the front door."""

__version__ = "0.6.0"
