"""Tables that are no plain DataFrame: sparse matrices, AnnData, polars and Arrow."""
