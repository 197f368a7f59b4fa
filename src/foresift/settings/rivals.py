"""Settings of forecasts that come from elsewhere."""

from foresift.settings.reading import ReadSettings, Texts


class ForecastColumns(ReadSettings):
    """How to read a table of forecasts. `time` is the date forecast, and `target` its actual."""

    cutoff: str | None = None
    """The column with the last date whose actual the forecaster knew. Inferred from its name."""
    forecasters: Texts = ()
    """The columns to judge, or the names in a long table. By default all."""
