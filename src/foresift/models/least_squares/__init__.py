"""Estimators fitted by least squares."""
