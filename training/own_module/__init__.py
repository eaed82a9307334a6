"""A torch module that its user trains: a Dataset for their loop, and how the module is then run."""
