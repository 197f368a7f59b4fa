"""Settings that say how to read the data."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from foresift.settings.base import Strict, as_list

RegressorStep = Literal["log", "diff", "seasonal_diff", "growth"]


class Regressor(Strict):
    transform: Annotated[tuple[RegressorStep, ...], BeforeValidator(as_list)] = ()
    """Steps applied to this regressor alone."""
    known: Literal["past", "future"] = "past"
    """`past`: known up to each origin. `future`: known in advance, like a price or a holiday."""


def _by_name(given: Any) -> Any:
    if isinstance(given, dict):
        return {str(name): options or {} for name, options in given.items()}
    return {str(name): {} for name in as_list(given) or ()}


class ReadSettings(Strict):
    data: Any = None
    """The data file, relative to the config."""
    time: str | None = None
    """The column of dates. Inferred when unambiguous."""
    target: str | None = None
    """The column to forecast. Inferred when unambiguous."""
    id: str | None = None
    """The column that names the series of a panel. Inferred when unambiguous."""
    regressors: Annotated[dict[str, Regressor], BeforeValidator(_by_name)] = {}
    """Columns that models may use: a list, `all`, or a mapping to options. The key `all` gives
    the options of every numeric column that is not named."""
    future: Any = None
    """A second table with the coming values of the regressors that are known in advance."""
    freq: str | None = None
    """The frequency. Inferred from the dates."""
    season: Annotated[
        tuple[Annotated[int, Field(ge=1)], ...] | None, BeforeValidator(as_list)
    ] = None
    """Periods in a season, or a list of two. Inferred from the frequency; 1 means none."""
    timezone: str | None = None
    """The time zone of dates that name none."""
