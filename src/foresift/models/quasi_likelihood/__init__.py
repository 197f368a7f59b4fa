"""Estimators fitted by Gaussian quasi-maximum likelihood."""
