"""Invertible detrending steps, fitted on training windows only."""
