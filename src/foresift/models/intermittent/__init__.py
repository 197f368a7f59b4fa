"""Croston's method and its variants."""
