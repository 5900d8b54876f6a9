"""Filling blanks, and judging the methods that do."""
