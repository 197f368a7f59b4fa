"""Settings of the rule by which a challenger replaces a champion."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from foresift.settings.base import Share, Strict


class Promotion(Strict):
    rule: Literal["significant", "better", "always", "manual"] = "significant"
    """When a challenger replaces a champion that passes its checks: if it is `significant`ly
    better, `better` at all, or `always`. Under `manual` only `foresift promote` promotes."""
    test: Literal["series", "panel"] = "series"
    """Whether each `series` is judged by its own losses over all steps, or the `panel` by one test
    of all the series that have enough fair origins."""
    significance: Share = 0.05
    """The level of the one-sided test."""
    margin: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The share by which the challenger's loss must also be lower."""
    min_origins: Annotated[int, Field(ge=5)] = 6
    """With fewer fair origins than this there is no test, and the champion stays."""
    max_origins: Annotated[int, Field(ge=5)] = 36
    """The test uses at most this many origins."""

    @model_validator(mode="before")
    @classmethod
    def _from_rule(cls, given: Any) -> Any:
        return {"rule": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _room_for_a_test(self) -> Self:
        if self.max_origins < self.min_origins:
            raise ValueError("'max_origins' is below 'min_origins', so nothing could be tested.")
        return self
