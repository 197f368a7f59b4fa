"""Settings of forecasts that come from elsewhere."""

import re
from collections.abc import Mapping
from os import PathLike
from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, field_serializer, model_validator

from foresift.settings.reading import ReadSettings, Texts, is_url

IMPORT_PATH = re.compile(r"[A-Za-z_][\w.]*:[A-Za-z_][\w.]*")


class ForecastColumns(ReadSettings):
    """How to read a table of forecasts. `time` is the date forecast, and `target` its actual."""

    cutoff: str | None = None
    """The column with the last date whose actual the forecaster knew. Inferred from its name."""
    forecasters: Texts = ()
    """The columns to judge, or the names in a long table. By default all."""


class Rival(ForecastColumns):
    """`data` is a table of its dated forecasts, which takes the keys for reading too."""

    model: Any = None
    """In place of `data`: a function, a statsforecast model, an sktime forecaster or a
    scikit-learn regressor. A config names it as `module:name`."""
    weight: Annotated[float, Field(ge=0)] = 1.0
    """Multiplies the odds that it gets a share in `combine`. 0 has it only judged."""

    @model_validator(mode="before")
    @classmethod
    def _read_short_form(cls, given: Any) -> Any:
        if isinstance(given, Mapping | Rival):
            return given
        if isinstance(given, type):
            raise ValueError(f"this is a class. Pass {given.__name__}() instead.")
        return {"model" if is_model(given) else "data": given}

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.data is None) == (self.model is None):
            raise ValueError("give either 'data', a table of forecasts, or 'model'.")
        if self.model is not None and not (is_model(self.model) or is_placeholder(self.model)):
            raise ValueError("'model' is a function, a model, or its place as module:name.")
        return self

    @field_serializer("data", "model")
    def _as_text(self, source: Any) -> str | None:
        """A frame or an object is stored by its kind alone, and a URL may hold a token."""
        if source is None or (isinstance(source, str | PathLike) and not is_url(source)):
            return None if source is None else str(source)
        kind = getattr(source, "__name__", None) if callable(source) else None
        return f"<{'URL' if is_url(source) else kind or type(source).__name__}>"

    def as_stored(self) -> dict[str, Any]:
        keys = {key for key in self.model_fields_set if getattr(self, key) is not None}
        return self.model_dump(mode="json", include={*keys, "weight"})

    def inert(self) -> Self:
        """Without a frame or an object, and without a name that could be imported."""
        stored = self.as_stored()
        if "model" in stored:
            stored["model"] = f"<{stored['model'].strip('<>')}>"
        return self.model_validate(stored)


Rivals = dict[
    Annotated[str, Field(min_length=1)], Annotated[Rival, PlainSerializer(Rival.as_stored)]
]


def is_model(given: Any) -> bool:
    if isinstance(given, str):
        return bool(IMPORT_PATH.fullmatch(given))
    return callable(given) or (hasattr(type(given), "fit") and hasattr(given, "predict"))


def is_placeholder(source: Any) -> bool:
    """Whether stored settings name here what only the program that made them had."""
    return isinstance(source, str) and source.startswith("<")
