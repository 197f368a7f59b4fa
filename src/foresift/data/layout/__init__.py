"""Which cells of a table are dates, series, values and regressors."""
