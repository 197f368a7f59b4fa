"""Greedy screening of many regressors."""
