"""Rolling-origin evaluation and the comparison of forecasts."""
