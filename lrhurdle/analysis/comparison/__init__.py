"""The hurdle models beside PCA and ZIFA."""
