"""Results to plotly figures, shared by the app and the report."""
