"""Forecast from new data with the members of an earlier decision, searching for nothing."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from foresift.arrays import Flags, Floats, Ints, ranges
from foresift.chain.fallback import baseline
from foresift.chain.forecast_tables import interval_columns
from foresift.chain.guards import floors, implausible
from foresift.chain.labels import Labels
from foresift.chain.training import History, without_first_rows
from foresift.chain.verdict import COMBINATION
from foresift.data.panel import Panel
from foresift.diagnostics.checks import TESTS, check_fit
from foresift.evaluation.calibration import Calibration
from foresift.evaluation.decision import blend
from foresift.evaluation.forecasts import Forecasts
from foresift.evaluation.origins import Origins
from foresift.models.pool import build_estimator
from foresift.models.status import INELIGIBLE, Status
from foresift.settings.pools import Pool
from foresift.settings.schema import Settings
from foresift.tables import text, to_frame
from foresift.transforms.detrend import detrend


@dataclass(frozen=True)
class Refitted:
    """Arrays go by origin, then horizon."""

    origins: Origins
    forecasts: Forecasts
    bounds: dict[str, Floats]
    """The interval columns, such as `forecast-lo-80`."""
    lost_weight: Floats
    """By origin: the largest weight, at any step, of the members that could not be refitted. At
    1 the baseline made the forecast."""
    labels: list[str]
    checks: pd.DataFrame
    """`unique_id, selector, model, weight, test, lags, statistic, p_value` for each member's
    one-step model at the last origin of its series."""

    def table(self, panel: Panel) -> pd.DataFrame:
        """The forecasts table, where the origins are the ends of the series."""
        count, horizon = self.forecasts.value.shape
        columns = {
            "unique_id": text(np.repeat(self.origins.series, horizon), panel.ids),
            "ds": panel.dates(panel.future_stamps(horizon)[self.origins.series].ravel()),
            "h": np.tile(np.arange(1, horizon + 1), count),
            "forecast": self.forecasts.value.ravel(),
            **{name: bound.ravel() for name, bound in self.bounds.items()},
            "model": text(self.forecasts.model.ravel(), self.labels),
        }
        return to_frame(pa.table(columns))


def refit(
    settings: Settings,
    panel: Panel,
    members: pd.DataFrame,
    intervals: pd.DataFrame,
    origins: Origins | None = None,
) -> Refitted:
    """Refit a result's `members`, keeping their weights and the calibration in its `intervals`.

    `settings` are the result's. By default the origins are the ends of the series that have data.
    A series with no members gets the baseline.
    """
    assert settings.horizon is not None
    if origins is None:
        live = np.flatnonzero(panel.lengths)
        origins = Origins(live, panel.lengths[live], np.zeros_like(live))
    horizon, labels, ids = settings.horizon, Labels(), pd.Index(panel.ids)
    members = members.assign(series=ids.get_indexer(members["unique_id"])).query("series >= 0")
    members = members[np.isin(members["series"], origins.series)]
    layers = members.groupby("series")["selector"].transform(lambda s: pd.factorize(s)[0])
    members = members.assign(layer=layers.astype(np.int64))
    shape = (int(members["layer"].to_numpy().max(initial=-1)) + 2, len(origins), horizon)
    lineup, weights = Forecasts.missing(*shape), np.zeros(shape)
    history, checks = History(panel, settings, horizon), []
    for _, group in members.groupby(["layer", "transform", "center", "history"]):
        checks += _refit_group(settings, history, origins, group, lineup, weights, labels)
    training = history.training(origins)
    lineup[-1] = baseline(training.windows, horizon, labels)
    weights[~np.isfinite(lineup.value)] = 0
    kept = weights.sum(axis=0)
    weights[-1] = kept == 0
    automatic = not settings.own_pools()
    lowest = floors(training, automatic if settings.nonnegative is None else settings.nonnegative)
    lineup.value[:] = np.maximum(lineup.value, lowest)
    forecasts = blend(lineup, weights / weights.sum(axis=0), labels.number(COMBINATION))
    calibration = _stored_calibration(intervals, ids, origins, horizon)
    return Refitted(
        origins,
        forecasts,
        interval_columns(forecasts, calibration, settings.levels, lowest),
        (1 - kept.min(axis=1)).round(12),
        labels.vocabulary(),
        _check_table(checks),
    )


def _refit_group(
    settings: Settings,
    history: History,
    origins: Origins,
    group: pd.DataFrame,
    lineup: Forecasts,
    weights: Floats,
    labels: Labels,
) -> list[tuple[object, ...]]:
    """Fill in one layer of the lineup for the members that share a transform."""
    horizon, first = lineup.value.shape[2], group.iloc[0]
    places = np.flatnonzero(np.isin(origins.series, group["series"]))
    own = origins.take(places)
    training = history.training(own)
    windows = training.windows
    if first["history"]:
        recent = np.maximum(windows.starts, windows.stops - int(first["history"]))
        windows = replace(windows, starts=recent)
    specs = {spec: json.loads(spec) for spec in group["spec"].unique()}
    pools = {
        written: Pool(name="", transform=json.loads(first["transform"]), candidates=spec)
        for written, spec in specs.items()
    }
    found = detrend(windows, pools[first["spec"]].steps(), False, horizon)
    windows = found.windows
    if any(pool.entries()[0].regressor_names() for pool in pools.values()):
        windows = without_first_rows(windows, training.first_rows)
    found = replace(found, windows=windows.center() if first["center"] else windows)
    path, variance, response = np.zeros((3, len(own), horizon))
    failed: Flags = found.status != Status.OK
    bounds, layer = own.bounds(len(history.panel)), int(first["layer"])
    checks: list[tuple[object, ...]] = []
    for written, rows in group.groupby("spec"):
        series = rows["series"].to_numpy()
        counts = np.diff(bounds)[series]
        window, step = ranges(bounds[series], counts), np.repeat(rows["h"].to_numpy() - 1, counts)
        used, at = np.unique(window, return_inverse=True)
        estimator = build_estimator(pools[written].entries(), history.panel.regressor_names)
        part = found.windows.take(used)
        with np.errstate(all="ignore"):
            fits = estimator.fit(part, horizon, estimator.presample(part, horizon))
        for whole, name in ((path, "forecast"), (variance, "variance"), (response, "response")):
            whole[window, step] = getattr(fits, name)[at, step, 0]
        failed[window[fits.status[at, step, 0] >= INELIGIBLE]] = True
        numbers = np.array([labels.number(label) for label in rows["model"]])
        lineup.model[layer, places[window], step] = np.repeat(numbers, counts)
        weights[layer, places[window], step] = np.repeat(rows["weight"].to_numpy(), counts)
        for row in rows[rows["h"] == 1].itertuples():
            last = bounds[row.series + 1] - 1
            if not failed[last]:
                model = fits.describe(int(np.searchsorted(used, last)), 0, 0)
                facts = (row.unique_id, row.selector, row.model, row.weight)
                results = check_fit(model, windows.season)
                checks += [(*facts, t, *check) for t, check in zip(TESTS, results, strict=True)]
    with np.errstate(all="ignore"):
        value = found.invert(path)
        spread = found.spread(value, variance, response)
    # Steps after a member's last are not its forecasts, and the guard should not judge them.
    judged = np.where(lineup.model[layer, places] > 0, value, training.lows[:, None])
    if settings.guard:
        failed |= implausible(judged, training) & (training.highs > training.lows)
    lineup.value[layer, places] = np.where(failed[:, None], np.nan, value)
    lineup.spread[layer, places] = spread
    lineup.power[layer, places] = np.nan_to_num(found.powers, nan=1)[:, None]
    return checks


def _stored_calibration(
    intervals: pd.DataFrame, ids: pd.Index, origins: Origins, horizon: int
) -> Calibration:
    stored = Calibration.none((len(ids), horizon))
    series: Ints = ids.get_indexer(intervals["unique_id"])
    known = intervals[series >= 0]
    place = (series[series >= 0], known["h"].to_numpy() - 1)
    stored.scale[place], stored.freedom[place] = known["scale"], known["freedom"]
    return Calibration(stored.scale[origins.series], stored.freedom[origins.series])


def _check_table(checks: list[tuple[object, ...]]) -> pd.DataFrame:
    from scipy.special import chdtrc

    columns = ["unique_id", "selector", "model", "weight", "test", "lags", "df", "statistic"]
    table = pd.DataFrame(checks, columns=columns).astype({"df": float, "statistic": float})
    return table.assign(p_value=chdtrc(table["df"], table["statistic"])).drop(columns="df")
