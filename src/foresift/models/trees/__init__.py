"""Gradient-boosted trees, fitted to a whole panel."""
