"""Sums of series and of steps: their data, their reconciliation and their uncertainty."""
