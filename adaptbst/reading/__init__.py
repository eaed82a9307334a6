"""Turn a file or a Python object into a trace.

`read` runs these steps. `unpacking` gives a file's bytes, and one of the `formats` makes a `table`
of them. Where every cell is a request, `sequences` gives each its own row. `columns` finds the
keys, and `rows` the rows that are requests. `clocks` and `time_order` put those in the order of
time. `labels` puts the keys in order, and `ranking` numbers them.
"""
