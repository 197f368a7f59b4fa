"""A user's own forecasters and regressors."""
