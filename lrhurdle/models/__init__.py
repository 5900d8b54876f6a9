"""The scikit-learn estimators and the baselines."""
