"""From a file or a Python object to a trace.

`unpacking` gives the bytes, and one of the `formats` makes a `table` of them. `columns` finds the
keys, and `rows` the rows that are requests. `labels` puts the keys in order, and `ranking` numbers
them. `read` runs those steps.
"""
