"""Results against the number of components."""
