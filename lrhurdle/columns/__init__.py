"""What a column is: its settings, their suggestion, and its encoding for the solvers."""
