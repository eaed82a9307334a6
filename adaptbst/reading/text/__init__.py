"""The general reader of delimited text: it decides once, and then reads."""
