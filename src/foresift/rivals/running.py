"""Run a rival's code at some origins. It is shown nothing, of any series, from after a cutoff."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from foresift.arrays import Floats, Ints, ranges
from foresift.data.layout.forecast_columns import split_bound
from foresift.data.panel import Panel
from foresift.data.report import listed
from foresift.data.rivals import Offers
from foresift.data.table import cell_text
from foresift.errors import ForesiftError
from foresift.evaluation.origins import Origins
from foresift.isolation import isolating
from foresift.rivals.libraries import OneSeries, way_to_run
from foresift.timeline import Timeline

logger = logging.getLogger(__name__)

_FORECAST = ("forecast", "predictions", "yhat", "mean", "y")


class Frames:
    """A panel's rows as the frames that a rival is given."""

    def __init__(self, panel: Panel, horizon: int, known_ahead: Sequence[str]) -> None:
        self.panel, self.horizon, self.drivers = panel, horizon, list(known_ahead)
        timeline = Timeline(panel, horizon)
        self._starts, ends = timeline.first_rows, np.repeat(panel.offsets[1:], horizon)
        series = np.repeat(np.arange(len(panel)), panel.lengths + horizon)
        columns = {
            "unique_id": np.array(panel.ids, dtype=object)[series],
            "ds": panel.dates(timeline.stamps).to_pandas(),
            "y": np.insert(panel.values, ends, np.nan),
        }
        for place, name in enumerate(panel.regressor_names):
            assert panel.regressors is not None
            coming = np.nan if panel.future is None else panel.future[:, :horizon, place].ravel()
            columns[name] = np.insert(panel.regressors[:, place], ends, coming)
        self._table = pd.DataFrame(columns)

    def at(self, series: Ints, ends: Ints) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The history, and the coming dates with their drivers."""
        starts, steps = self._starts[series], np.full(len(series), self.horizon)
        history, future = (
            self._table.take(rows).reset_index(drop=True)
            for rows in (ranges(starts, ends), ranges(starts + ends, steps))
        )
        return history, future.reindex(columns=["unique_id", "ds", *self.drivers])


def run_offers(name: str, model: Any, frames: Frames, origins: Origins) -> dict[str, Offers]:
    panel = frames.panel
    cutoffs = panel.stamps[panel.offsets[origins.series] + origins.ends - 1]
    values = np.full((len(origins), frames.horizon), np.nan)
    faults = np.full(len(origins), "", dtype=object)
    way, dates = way_to_run(model, (*panel.seasons, 1)[0]), np.unique(cutoffs)
    for number, date in enumerate(dates[::-1], 1):
        logger.info(
            "Running %s: cutoff %d of %d", name, number, len(dates), extra={"passing": True}
        )
        wanted = np.flatnonzero(cutoffs == date)
        if way is None:
            # After a cutoff at which every series failed, the fault is none of theirs.
            searches = number == 1 or np.isfinite(values).any()
            results = _of_panel(model, frames, date, searches)
        else:
            results = {
                one: _caught(partial(_of_series, way, model, frames, one, end))
                for one, end in zip(origins.series[wanted], origins.ends[wanted], strict=True)
            }
        for place in wanted:
            result = results[origins.series[place]]
            if isinstance(result, Exception):
                faults[place] = " ".join(f"{type(result).__name__}: {result}".split())[:200]
            elif np.isfinite(result).all():
                values[place] = result
            else:
                faults[place] = "it returned no finite forecast for some steps"
    bounds = origins.bounds(len(panel))
    return {
        one: Offers(cutoffs[start:stop], values[start:stop], faults[start:stop].tolist())
        for one, start, stop in zip(panel.ids, bounds, bounds[1:], strict=False)
        if stop > start
    }


def _caught(work: Callable[[], Floats]) -> Floats | Exception:
    try:
        return work()
    except Exception as error:
        return error


def _of_series(way: OneSeries, model: Any, frames: Frames, series: int, end: int) -> Floats:
    history, future = frames.at(np.array([series]), np.array([end]))
    drivers = np.vstack([history[frames.drivers], future[frames.drivers]]).astype(np.float64)
    # Libraries refuse a driver that has gaps, or that has never varied.
    usable = np.isfinite(drivers).all(axis=0) & (np.ptp(drivers[:end], axis=0) > 0)
    known = drivers[:, usable] if usable.any() else None
    answer = way(model, history.set_index("ds").y, known, frames.horizon)
    return np.asarray(answer, dtype=np.float64).reshape(frames.horizon)


def _of_panel(function: Any, frames: Frames, date: int, searches: bool) -> dict[int, Any]:
    """The function is given every series that has a point at the date, to learn from them all. If
    it raises, it is run again without the series at fault."""
    panel = frames.panel
    rows = np.flatnonzero(panel.stamps == date)
    series = np.searchsorted(panel.offsets, rows, "right") - 1
    ends = rows + 1 - panel.offsets[series]

    def call(places: Ints) -> Floats:
        history, future = frames.at(series[places], ends[places])
        keys = future[["unique_id", "ds"]].copy()
        try:
            answer = function(history, future, frames.horizon)
        except ForesiftError as error:  # it may be a selection of its own
            raise ValueError(str(error)) from None
        return _aligned(answer, keys, frames.drivers).reshape(len(places), frames.horizon)

    every = np.arange(len(rows))
    parts = list(isolating(call, every)) if searches else [(every, _caught(partial(call, every)))]
    sound = [places for places, outcome in parts if not isinstance(outcome, Exception)]
    if len(sound) > 1 and len(together := np.concatenate(sound)) < len(every):
        again = _caught(partial(call, together))
        parts += [] if isinstance(again, Exception) else [(together, again)]
    return {
        one: outcome if isinstance(outcome, Exception) else outcome[row]
        for places, outcome in parts
        for row, one in enumerate(series[places])
    }


def _aligned(answer: Any, keys: pd.DataFrame, drivers: list[str]) -> Floats:
    """The forecasts in the order of `keys`: from a frame with ids and dates, or from an array."""
    answer = answer.to_pandas() if hasattr(answer, "to_pandas") else answer
    if not isinstance(answer, pd.DataFrame):
        if answer is None or np.size(answer) != len(keys):
            given = "None" if answer is None else f"{np.size(answer):,} values"
            raise ValueError(f"it returned {given} for the {len(keys):,} rows of `future`")
        return np.asarray(answer, dtype=np.float64)
    answer = answer if "unique_id" in answer else answer.reset_index()
    others = answer.columns.difference(["unique_id", "ds", "cutoff", "h", *drivers])
    points = [name for name in others if not split_bound(str(name))[1]]
    names = [name for name in _FORECAST if name in points][:1] or points
    if len(names) != 1 or not {"unique_id", "ds"} <= set(answer):
        raise ValueError(f"return unique_id, ds and forecast, not {listed(answer.columns)}")
    rows = answer[["unique_id", "ds", *names]].assign(unique_id=answer.unique_id.map(cell_text))
    joined = keys.merge(rows, how="left", on=["unique_id", "ds"], validate="1:1")
    return joined[names[0]].to_numpy(np.float64)
