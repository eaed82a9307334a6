"""Read delimited text of any kind.

`sniffing` decides the separator, the titles and the header from the first lines. Then `regular`
reads a file of uniform rows in one step, and `lines` reads any other.
"""
