"""Greedy screening of many regressors."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from foresift.models.family import Family, Method
from foresift.models.linear.settings import RegressorLags
from foresift.settings.base import Range, as_list


class GreedyRegression(Family):
    """OGA + HDIC + Trim of Hsu, Ing and Tong (2019): (4.3), (4.7) and (4.9).

    A direct regression on the terms that survive a screening, which is rerun for each horizon and
    origin. There may be more terms than rows. HDIC is (1 + k p^(2/q) ω / n) σ̂² for k of p terms.
    """

    order: Range = (0,)
    """How many of the series' own lags are screened with the regressors."""
    regressors: Annotated[RegressorLags, Field(min_length=1)] = {"all": (0,)}
    """`all`, a list of names, or each name with its own lags."""
    lags: Range = (0,)
    """The lags of each regressor that has none of its own. Lag 0 is the value at the origin, or at
    the forecast date if the regressor is known in advance."""
    q: Annotated[float, Field(ge=2)] = 6.0
    """The moment order in HDIC. A lower one makes a heavier penalty."""
    omega: Annotated[float, Field(gt=0)] | None = None
    """ω in HDIC. By default log n."""
    steps: Annotated[int, Field(ge=1)] | None = None
    """The length of the greedy path. By default 5 √(n / log p)."""
    rows_per_coefficient: Annotated[float, Field(ge=1)] = 2
    """The path ends before it has fewer rows than this for each term."""
    trim: bool = True
    """Drop each chosen term without which HDIC is no higher."""
    label: Annotated[str, Field(min_length=1)] = "OGA"
    """Starts the model's label, to tell several sets of regressors apart."""

    builder = "foresift.models.oga.estimator:build"
    likelihood = "least_squares"
    abilities = frozenset({"variability"})
    default_criterion = "mric"

    @model_validator(mode="before")
    @classmethod
    def _names_take_the_shared_lags(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        named, shared = given.get("regressors", "all"), given.get("lags", 0)
        named = named if isinstance(named, dict) else dict.fromkeys(map(str, as_list(named) or ()))
        lags = {name: shared if own is None else own for name, own in named.items()}
        return given | {"regressors": lags}

    def count(self) -> int:
        return len(self.order)

    def methods(self) -> frozenset[Method]:
        return frozenset({"direct"})

    def regressor_names(self) -> tuple[str, ...]:
        return tuple(self.regressors)
