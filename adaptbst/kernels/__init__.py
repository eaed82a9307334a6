"""Compiled tree algorithms on plain arrays. Nothing here is public.

These words recur. A tree stores only its **skeleton**: some keys with all their ancestors, and
their depths, or levels. A run of other keys is a **gap**, which hangs below as one subtree, either
balanced or copied from a **base** tree. A sparse demand gives every key the weight **floor**, and
its **listed** keys more. docs/internals.md works through examples.
"""
