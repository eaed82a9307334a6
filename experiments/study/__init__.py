"""Ablation studies: a file in, a folder of results out."""
