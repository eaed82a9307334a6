"""The head that all networks share, the loop that trains them, and training while serving.

The modules here import torch. The classes in `training.base` import them only when they are used.
"""
