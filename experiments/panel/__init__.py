"""A panel of traces on which policies are compared: the benchmark, or a folder of one's own."""
