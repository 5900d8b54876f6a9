"""Bytes to a DataFrame, and back."""
