"""The estimator behind the family `trees`."""

import json
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from foresift.arrays import Floats, Ints
from foresift.effects.driver_terms import condensed
from foresift.models.estimator import Candidate, Estimator, Fits, Model
from foresift.models.sampling import FEWEST_KNOWN, power_for_means, sample_rows, spreads_by_step
from foresift.models.trees.features import DRIVER_TERMS, MOST_DRIVERS, OWN_TERMS, features
from foresift.models.trees.settings import Trees
from foresift.status import Status
from foresift.windows import Windows

FEWEST_ROWS = 500
MOST_RESIDUALS = 300
"""Of one series. Each costs a pass through the trees, and so many show a fault that matters."""
ROUGHNESS = 26
"""The term that holds the series' usual change, over its unit."""
_OPTIONS = {
    "objective": "l1",
    "learning_rate": 0.1,
    "min_data_in_leaf": 40,
    "feature_fraction": 0.6,
    "max_bin": 127,
    # One thread, so that no machine sums in another order.
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}


class TreesEstimator(Estimator):
    def __init__(self, entry: Trees) -> None:
        self._entry = entry
        self.candidates = [Candidate("Trees", 0, entry.model_dump(exclude_defaults=True))]

    def train(self, windows: Windows, horizon: int) -> str | None:
        """LightGBM's own text, and then one line of JSON."""
        import lightgbm

        assert windows.timeline is not None
        static = {
            name: sorted({fact for fact in facts if isinstance(fact, str)})
            for name, facts in windows.timeline.panel.static.items()
        }
        parts = []
        for window, ends, steps in sample_rows(windows, horizon, self._entry.rows):
            terms, centres, units = features(windows, window, ends, steps, static)
            targets = (windows.sample(window)[ends + steps - 1] - centres) / units
            columns = [terms, (centres / units).round(5), steps, targets.round(5)]
            parts.append(np.column_stack(columns)[np.isfinite(targets)])
        if sum(map(len, parts)) < FEWEST_ROWS:
            return None
        table = np.concatenate(parts)
        terms, (centres, steps, targets) = table[:, :-3], table[:, -3:].T
        steps = steps.astype(np.int64)
        roughness = _roughness(terms)
        # An error counts against the series' usual change, as in MASE.
        weights = 1 / np.maximum(roughness, np.median(roughness) / 2)
        width = terms.shape[1]
        texts = [width - len(static) + i for i, values in enumerate(static.values()) if values]
        options = _OPTIONS | {"num_leaves": self._entry.leaves, "seed": windows.seed % 2**31}
        data = lightgbm.Dataset(terms, targets, weight=weights, categorical_feature=texts)
        booster = lightgbm.train(options, data, self._entry.trees)
        some = slice(None, None, len(terms) // 6_000 + 1)
        medians = booster.predict(terms[some], num_threads=1)
        errors = targets[some] - medians
        spreads = spreads_by_step(errors / roughness[some], steps[some], horizon)
        sizes = roughness[some] * spreads[steps[some] - 1]
        gains = booster.feature_importance("gain")
        facts = {
            "static": static,
            "spreads": spreads.tolist(),
            "power": power_for_means(centres[some] + medians, sizes, errors),
            "rows": len(terms),
            "gains": _gains_by_kind(gains / max(gains.sum(), 1e-300), windows, len(static)),
        }
        return booster.model_to_string() + json.dumps(facts)

    def fit(self, windows: Windows, horizon: int, presample: Ints | None) -> Fits:
        assert windows.learned is not None
        learned, steps = windows.learned, np.arange(1, horizon + 1)

        def describe(window: int, step: int, candidate: int) -> Model:
            facts, y = _loaded(learned[window])[0], windows.sample(window)
            shown = {f"share of gain: {name}": gain for name, gain in facts["gains"].items()}
            values = np.array([facts["rows"], *shown.values()])
            ends = np.arange(max(len(y) - MOST_RESIDUALS, min(FEWEST_KNOWN, len(y))), len(y))
            fitted = _forecast(windows, window, ends, np.ones_like(ends)) if len(ends) else None
            errors = np.nan_to_num((y[ends] - fitted[0]) / fitted[1]) if fitted else np.zeros(0)
            return Model(["rows", *shown], values, np.full(len(values), np.nan), errors)

        fits = Fits.empty((len(windows), horizon, 1), describe)
        fits.powers = powers = np.ones(len(windows))
        for window in np.flatnonzero(windows.lengths).tolist():
            powers[window] = _loaded(learned[window])[0].get("power", 1)
            path = _forecast(windows, window, np.full(horizon, windows.lengths[window]), steps)
            fits.status[window] = Status.OK if path else Status.MISSING_REGRESSOR
            if path:
                fits.forecast[window, :, 0], fits.variance[window, :, 0] = path[0], path[1] ** 2
        return fits


def _forecast(
    windows: Windows, window: int, ends: Ints, steps: Ints
) -> tuple[Floats, Floats] | None:
    """Medians and standard deviations. None if the data has other regressors than the trees had."""
    assert windows.learned is not None
    facts, booster = _loaded(windows.learned[window])
    terms, centres, units = features(windows, window, ends, steps, facts["static"])
    if terms.shape[1] != booster.num_feature():
        return None
    spreads = units * _roughness(terms) * np.array(facts["spreads"])[steps - 1]
    return centres + units * booster.predict(terms, num_threads=1), spreads


def _roughness(terms: Floats) -> Floats:
    return np.maximum(np.nan_to_num(terms[:, ROUGHNESS], nan=0.3), 1e-3)


def _gains_by_kind(gains: Floats, windows: Windows, facts: int) -> dict[str, float]:
    assert windows.timeline is not None
    given = windows.regressors
    names = condensed(windows.timeline, given, slice(0))[2][:MOST_DRIVERS] if given else ()
    kinds = [name for name in names for _ in range(DRIVER_TERMS)] + ["static"] * facts
    kinds = ["own past"] * OWN_TERMS + ["calendar"] * (len(gains) - OWN_TERMS - len(kinds)) + kinds
    return {kind: float(gains[np.array(kinds) == kind].sum()) for kind in dict.fromkeys(kinds)}


@lru_cache(maxsize=16)
def _loaded(content: str) -> tuple[dict[str, Any], Any]:
    import lightgbm

    trees, _, facts = content.rpartition("\n")
    return json.loads(facts), lightgbm.Booster(model_str=f"{trees}\n")


def build(entries: Sequence[Trees], regressors: tuple[str, ...]) -> Estimator:
    (entry,) = entries
    return TreesEstimator(entry)
