"""Direct regressions for data within the day, one for each step."""
