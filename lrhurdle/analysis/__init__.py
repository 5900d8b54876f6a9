"""Rank sweeps, validation, missingness and the paper's experiments."""
