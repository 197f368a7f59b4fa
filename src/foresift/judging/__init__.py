"""Judging forecasts that were made elsewhere, with the tests that judge a selection's own."""
