"""Autoregressions, with or without regressors."""
