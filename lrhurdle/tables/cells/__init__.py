"""From cells of text to values."""
