"""Settings of a comparison of forecasts that were made elsewhere."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from foresift.errors import SettingsError
from foresift.settings.base import Share
from foresift.settings.loading import explain
from foresift.settings.reading import Source
from foresift.settings.rivals import ForecastColumns


class CompareSettings(ForecastColumns):
    name: Annotated[str, Field(min_length=1, max_length=200)] = "comparison"
    experiment: str | None = None
    baseline: str | None = None
    actuals: Source = None
    loss: Literal["squared", "absolute", "pinball"] = "squared"
    lags: Annotated[int, Field(ge=0)] = 0
    significance: Share = 0.05
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0

    def to_dict(self) -> dict[str, Any]:
        """Every setting but the data itself, as JSON."""
        return self.model_dump(mode="json", exclude={"data", "future", "actuals"})


def compare_settings(given: dict[str, Any]) -> CompareSettings:
    try:
        return CompareSettings.model_validate(given)
    except ValidationError as error:
        raise SettingsError(explain(error)) from None
