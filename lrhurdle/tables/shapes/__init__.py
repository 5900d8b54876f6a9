"""Where a table lies in its file, and how it is laid out."""
