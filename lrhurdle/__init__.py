"""The low-rank hurdle model: PCA for tables in which one value is special."""
