"""Model files: their format, its migrations, and carrying a model over to another trace."""
