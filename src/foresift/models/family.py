"""What a model family declares, and how families are found by name."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Literal

from foresift.registry import Registry, imported
from foresift.settings.base import Strict

if TYPE_CHECKING:
    from foresift.models.estimator import Estimator

Method = Literal["plugin", "direct"]


class Family(Strict):
    """One entry under `candidates`: the settings that describe a set of candidates."""

    family: str

    builder: ClassVar[str]
    """`module:function` of what makes its estimator. A name keeps NumPy out of reading a config."""
    likelihood: ClassVar[str | None] = None
    """Families with the same name here report deviances that a criterion may compare."""
    abilities: ClassVar[frozenset[str]] = frozenset()
    """Optional `Estimator` methods on offer: `variability` (MRIC), `focused_risk` (FIC)."""
    estimator_key: ClassVar[str | None] = None
    """Entries of a pool with the same key are built together, so that they can share work."""
    models_level: ClassVar[bool] = False
    """True if the family handles trend and season itself, so that `auto` leaves them in."""
    median: ClassVar[bool] = False
    """True if it forecasts a median even on the data's own scale."""
    reads_gaps: ClassVar[bool] = False
    """True if it takes NaN, and not a filled value, where there is nothing to learn from."""
    cutoffs: ClassVar[int] = 0
    """For a family that is fitted to a whole panel: at how many dates for the backtest."""
    default_criterion: ClassVar[str] = "aicc"

    def count(self) -> int:
        """How many candidates this entry describes, without listing them."""
        return 1

    def methods(self) -> frozenset[Method]:
        return frozenset({"plugin"})

    def facing_direct_rivals(self) -> Family:
        """This entry in a pool with direct candidates, where it may change its default method."""
        return self

    def regressor_names(self) -> tuple[str, ...]:
        """The regressors that this entry uses; `all` stands for every one."""
        return ()

    @classmethod
    def build(cls, entries: Sequence[Family], regressors: tuple[str, ...]) -> Estimator:
        """The estimator of `entries`, given the names of the data's regressors."""
        estimator: Estimator = imported(cls.builder)(entries, regressors)
        return estimator


_HOME = "foresift.models"
FAMILIES: Registry[Family] = Registry(
    "family",
    {
        "ar": f"{_HOME}.linear.settings:Autoregression",
        "subset_ar": f"{_HOME}.linear.settings:SubsetAutoregression",
        "arx": f"{_HOME}.linear.settings:Arx",
        "tar": f"{_HOME}.tar.settings:ThresholdAutoregression",
        "oga": f"{_HOME}.oga.settings:GreedyRegression",
        "regression_ar": f"{_HOME}.regression_ar.settings:RegressionWithArErrors",
        "arma": f"{_HOME}.quasi_likelihood.settings:Arma",
        "garch": f"{_HOME}.quasi_likelihood.settings:Garch",
        "aparch": f"{_HOME}.quasi_likelihood.settings:Aparch",
        "arma_garch": f"{_HOME}.quasi_likelihood.settings:ArmaGarch",
        "naive": f"{_HOME}.baselines.settings:Naive",
        "seasonal_naive": f"{_HOME}.baselines.settings:SeasonalNaive",
        "drift": f"{_HOME}.baselines.settings:Drift",
        "mean": f"{_HOME}.baselines.settings:Mean",
        "intermittent": f"{_HOME}.intermittent.settings:Intermittent",
        "theta": f"{_HOME}.theta.settings:Theta",
        "ets": f"{_HOME}.ets.settings:ExponentialSmoothing",
        "level": f"{_HOME}.level.settings:Level",
        "by_step": f"{_HOME}.by_step.settings:ByStep",
        "trees": f"{_HOME}.trees.settings:Trees",
        "global_ar": f"{_HOME}.global_ar.settings:GlobalAutoregression",
        "sarima": f"{_HOME}.sarima.settings:SeasonalArima",
    },
)
