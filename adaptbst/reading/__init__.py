"""From a file or a Python object to a trace: bytes -> table -> key columns -> ranks."""
