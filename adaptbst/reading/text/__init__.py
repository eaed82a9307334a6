"""Read delimited text of any kind.

From the first lines, `comments` decides what begins a comment, and `sniffing` the separator, the
titles and the header. Then `regular` reads a file of uniform rows in one step, and `lines` reads
any other.
"""
