"""The one schema behind a YAML config and the keywords of `foresift.select`."""

from collections import Counter
from importlib import import_module
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from foresift.errors import suggest
from foresift.settings.base import MAX_HORIZON, MAX_LAG, Formerly, as_list
from foresift.settings.evaluation import Evaluation
from foresift.settings.hierarchy import HierarchySettings
from foresift.settings.modelling import ModellingSettings
from foresift.settings.pools import AUTOMATIC, Pool, PoolEntry, PoolKeys
from foresift.settings.production import OperationSettings
from foresift.settings.reading import ReadSettings
from foresift.settings.record import RecordSettings
from foresift.settings.rivals import Rivals

RULES = ("best", "combine")


class Settings(OperationSettings, HierarchySettings, ModellingSettings, PoolKeys, ReadSettings):
    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    """The job's name in MLflow and in its history. By default the file's name."""
    horizon: Annotated[int, Field(ge=1, le=MAX_HORIZON)] | None = None
    """Forecast steps 1 to this. By default one season, or 6 steps without one."""
    pools: Annotated[tuple[PoolEntry, ...] | None, BeforeValidator(as_list)] = None
    """Several pools, in place of the one that the keys above describe. The entry `auto` stands for
    the automatic pools, which the others then join."""
    rivals: Rivals = {}
    """By name: a table of dated forecasts, a function or another library's model, to be tested and
    combined with the pools."""
    decision: str = "combine"
    """A selector's name, `best` (lowest backtest loss at each horizon) or `combine`."""
    evaluation: Evaluation | None = Field(default_factory=Evaluation)
    """The backtest. `false` turns it off."""
    levels: Annotated[
        tuple[Annotated[float, Field(gt=0, lt=100)], ...], BeforeValidator(as_list)
    ] = (80, 95)
    """Coverage of the forecast intervals, in percent."""
    quantiles: Annotated[tuple[float, ...], BeforeValidator(as_list)] = ()
    """Probabilities such as 0.95, each of which adds a column such as `forecast-q-95` to the
    forecasts and the totals."""
    point: Literal["median", "mean"] = "median"
    """What the forecast is after a log or a power. Means add up, and sums of medians are low."""
    calibrate: bool = True
    """Fit the intervals to the decision's errors. Without this or a backtest, they are the models'
    own."""
    guard: bool = True
    """Bar candidates whose forecasts are explosive."""
    invertible: Annotated[bool, Formerly(False)] = True
    """Bar an ARMA fit with an MA root on the unit circle, if its pool has another that can win."""
    portmanteau_lags: Annotated[int, Field(ge=1, le=MAX_LAG)] | None = None
    """The portmanteau test's K. By default 10, and at most a fifth of the residuals."""
    nonnegative: bool | None = None
    """Cut forecasts at zero where no past value is negative. By default on for automatic pools."""
    significance: Annotated[float, Field(gt=0, lt=1)] = 0.05
    """The level of the tests and of the model confidence set."""
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    """Seeds every simulation and bootstrap."""
    plugins: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    """Modules to import first, which register your own families or criteria."""
    record: RecordSettings = Field(default_factory=RecordSettings)
    """The audit record."""

    @model_validator(mode="before")
    @classmethod
    def _import_plugins(cls, given: Any) -> Any:
        for module in as_list(given.get("plugins")) or () if isinstance(given, dict) else ():
            try:
                import_module(str(module))
            except ImportError as error:
                raise ValueError(
                    f"the plugin '{module}' cannot be imported ({error}). Install it, or add its"
                    " folder to PYTHONPATH."
                ) from None
        return given

    @field_validator("evaluation", mode="before")
    @classmethod
    def _read_switch(cls, given: Any) -> Any:
        return {} if given is True else None if given is False else given

    @field_validator("levels")
    @classmethod
    def _order_levels(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        if any(level < 1 for level in levels):
            raise ValueError("levels are in percent: write 95, not 0.95.")
        return tuple(sorted(set(levels)))

    @field_validator("quantiles")
    @classmethod
    def _order_quantiles(cls, quantiles: tuple[float, ...]) -> tuple[float, ...]:
        if not all(0 < probability < 1 for probability in quantiles):
            raise ValueError("quantiles are probabilities between 0 and 1: write 0.95, not 95.")
        return tuple(sorted(set(quantiles)))

    @model_validator(mode="after")
    def _check_selectors(self) -> Self:
        if self.pools is not None and self._describes_pool():
            raise ValueError(
                "'pools' cannot stand beside transform, center, candidates, criteria or refit."
                " Move those keys into a pool."
            )
        if self.pools == ():
            raise ValueError("'pools' is empty. Add a pool, or leave the key out.")
        if self.decision == "best" and self.evaluation is None:
            raise ValueError("decision 'best' needs a backtest. Turn 'evaluation' on.")
        if self.rivals and (self.evaluation is None or self.evaluation.scale == "transformed"):
            raise ValueError("'rivals' need a backtest on the original scale. Change 'evaluation'.")
        pools = self.own_pools()
        scales = {(pool.steps(), pool.history, pool.suits, pool.fewest_points) for pool in pools}
        if self.evaluation and self.evaluation.scale == "transformed" and len(scales) != 1:
            raise ValueError(
                "errors on the transformed scale are comparable only among pools with the same"
                " 'transform' and 'history'. Describe such pools, or use 'scale: original'."
            )
        if self.pooled is False and any(pool.cutoffs() for pool in self.described_pools()):
            raise ValueError("a candidate is fitted to the whole panel. Leave 'pooled: false' out.")
        if pools:
            names = [name for pool in pools for name in pool.selector_names()]
            self.check_decision([*names, *self.rivals])
            if self.decision == "combine" and not any(pool.weight for pool in pools):
                raise ValueError("every pool has weight 0, so there is nothing to combine.")
        return self

    @model_validator(mode="after")
    def _check_sums(self) -> Self:
        ids = as_list(self.id) or ()
        for name in (name for group in self.hierarchy for name in group if name not in ids):
            raise ValueError(f"'hierarchy' names '{name}', which is not in 'id'. Add it there.")
        if self.reconcile not in ("auto", "none") and not self.hierarchy:
            raise ValueError("'reconcile' needs a 'hierarchy', such as [[state, region]].")
        if self.reconciles and self.evaluation and self.evaluation.scale == "transformed":
            raise ValueError(
                "errors on the transformed scale do not add up. Use 'scale: original'."
            )
        if self.horizon and self.totals and self.totals[-1] > self.horizon:
            raise ValueError(
                f"'totals' has {self.totals[-1]} steps. Raise 'horizon' from {self.horizon}."
            )
        return self

    def check_decision(self, selectors: list[str]) -> None:
        for name, count in Counter([*selectors, *RULES]).items():
            if count > 1:
                raise ValueError(
                    f"the name '{name}' is used twice among selectors and decisions. Give each"
                    " pool its own 'name', and a repeated criterion a 'label'."
                )
        if self.decision not in (*selectors, *RULES):
            hint = suggest(self.decision, [*selectors, *RULES])
            raise ValueError(f"the decision '{self.decision}' is not a selector. {hint}")

    def _describes_pool(self) -> bool:
        return any(getattr(self, key) != f.default for key, f in PoolKeys.model_fields.items())

    def own_pools(self) -> tuple[Pool, ...]:
        """The pools that replace the automatic ones. None means that those run."""
        return () if AUTOMATIC in (self.pools or ()) else self.described_pools()

    def described_pools(self) -> tuple[Pool, ...]:
        if self._describes_pool():
            return (Pool(name="", **{key: getattr(self, key) for key in PoolKeys.model_fields}),)
        return tuple(pool for pool in self.pools or () if pool != AUTOMATIC)

    def named_regressors(self) -> tuple[str, ...]:
        """Columns that candidates name, which count as declared."""
        entries = [entry for pool in self.described_pools() for entry in pool.entries()]
        names = dict.fromkeys(name for entry in entries for name in entry.regressor_names())
        if self.regressors:
            names.pop("all", None)
        return tuple(names)

    def to_dict(self) -> dict[str, Any]:
        """Every setting but the data itself, as JSON that `parse_settings` reads back."""
        return self.model_dump(mode="json", exclude={"data", "future"})
