"""One linear autoregression for a whole panel."""
