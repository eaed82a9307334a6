"""The tables of docs/results.md, from a folder of traces."""
