"""Criteria that score the candidates of a pool."""
