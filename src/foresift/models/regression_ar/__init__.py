"""Regressions with autoregressive errors."""
