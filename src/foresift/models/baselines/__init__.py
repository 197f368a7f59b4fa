"""Naive, seasonal naive, drift and mean forecasts."""
