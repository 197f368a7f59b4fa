"""Forecasters from elsewhere, which are read or run before a selection and then travel as data."""
