"""The head that all networks share, the loop that trains them, and training while serving."""
