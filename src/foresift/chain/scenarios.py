"""The decision's forecast without each driver, and without the holidays.

A scenario changes only what lies after the origin, and takes the same path as the forecast. So the
difference between the two is the driver's part in the whole combination, whichever model leads.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from foresift.arrays import Flags, Floats, Ints
from foresift.chain.path import forecast_at
from foresift.chain.prepare import Batch, prepare
from foresift.data.panel import Panel
from foresift.effects.driver_terms import MOST_DRIVERS_IN_FULL
from foresift.effects.terms import HOLIDAY
from foresift.evaluation.backtest import Backtest
from foresift.preparation.prepared import Prepared

LONGEST_RUN_UP = 31
"""In days. A holiday that lies further beyond the horizon moves no forecast."""


class Scenario(NamedTuple):
    component: str
    series: Ints
    """Those in which it differs from the plan."""
    forecasts: Floats
    prepared: dict[int, Prepared]
    """By place in `series`."""


def scenarios(batch: Batch, backtest: Backtest | None) -> Iterator[Scenario]:
    for component, panel, differs in (*_without_drivers(batch), *_without_holidays(batch)):
        series = np.flatnonzero(differs & (panel.lengths > 0))
        forecasts, prepared = np.zeros((0, batch.plan.horizon)), {}
        if len(series):
            other = prepare(batch.plan, panel, batch.origins.take(series))
            forecasts = forecast_at(other, backtest)[1].forecasts.value
            prepared = other.training.prepared
        yield Scenario(component, series, forecasts, prepared)


def _without_drivers(batch: Batch) -> Iterator[tuple[str, Panel, Flags]]:
    panel, settings, horizon = batch.panel, batch.plan.settings, batch.plan.horizon
    known = [settings.options_of(name).known == "future" for name in panel.regressor_names]
    drivers = dict.fromkeys(np.array(panel.drivers)[known].tolist() if any(known) else ())
    if panel.future is None or len(drivers) > MOST_DRIVERS_IN_FULL:
        return
    for driver in drivers:
        future, columns = panel.future.copy(), np.flatnonzero(np.array(panel.drivers) == driver)
        for series in np.flatnonzero(panel.lengths).tolist():
            future[series][:horizon, columns] = _absent(batch, series, columns)
        same = np.isclose(future, panel.future, rtol=0, atol=0, equal_nan=True).all(axis=(1, 2))
        yield driver, replace(panel, future=future), ~np.asarray(same)


def _absent(batch: Batch, series: int, columns: Ints) -> Floats:
    """By step and column: the values at which a driver counts as absent.

    That is 0 for a promotion, the median for a price, and the usual value for a text. A driver that
    only marks closed periods keeps its usual cycle, such as being closed on Sundays.
    """
    panel, timeline, horizon = batch.panel, batch.history.timeline, batch.plan.horizon
    assert panel.regressors is not None and panel.future is not None
    stop, size = (
        panel.offsets[series + 1],
        min(panel.lengths[series], batch.preparer.adjuster.designer.reach),
    )
    values, planned = panel.regressors[stop - size : stop, columns], panel.future[series][:horizon]
    traded = values
    if prepared := batch.training.prepared.get(series):
        traded = values[-len(prepared.usable) :][prepared.usable[-size:]]
    if not (traded := traded[~np.isnan(traded[:, 0])]).size:
        return planned[:, columns]
    if panel.regressor_names[columns[0]] in panel.categories:
        return 1.0 * (traded.mean(axis=0) > 0.5)
    if traded.min() == 0 or np.ptp(traded) > 0 or not timeline.short_seasons:
        return np.array(0.0 if traded.min() == 0 else np.median(traded))
    end = timeline.first_rows[series] + panel.lengths[series]
    phases = timeline.ticks[end - size : end + horizon] % max(timeline.short_seasons)
    alike = (values[(phases[:size] == phase) & ~np.isnan(values[:, 0])] for phase in phases[size:])
    return np.array(
        [np.sort(one, axis=0)[len(one) // 2] if len(one) else traded[0] for one in alike]
    )


def _without_holidays(batch: Batch) -> Iterator[tuple[str, Panel, Flags]]:
    """A market's holidays decide its dates, so it has no such scenario."""
    panel, timeline, holidays = batch.panel, batch.history.timeline, batch.panel.holidays
    if holidays is None or panel.calendar.kind == "trading":
        return
    coming = timeline.first_rows + panel.lengths
    firsts, stops = (
        timeline.days_covered(coming)[0],
        timeline.days_covered(coming + timeline.horizon - 1)[1],
    )
    # Each series keeps the holidays of its own past, so those that end apart get regions apart.
    cuts, region = np.unique(
        np.column_stack([holidays.region, firsts]), axis=0, return_inverse=True
    )
    kept = [holidays.days[place] < first for place, first in cuts]
    customs = [
        holidays.customs[place]._replace(
            occasions={
                name: [day for day in days if day < first]
                for name, days in holidays.customs[place].occasions.items()
            }
        )
        for place, first in (cuts if holidays.customs else ())
    ]
    days, which = (
        tuple(by_region[place][past] for place, past in zip(cuts[:, 0], kept, strict=True))
        for by_region in (holidays.days, holidays.which)
    )
    past = replace(holidays, region=region, days=days, which=which, customs=tuple(customs))
    differs = np.zeros(len(panel), dtype=np.bool_)
    for series in range(len(panel)):
        workdays = timeline.workdays(series)
        every = np.concatenate(
            [holidays.days[holidays.region[series]], *workdays.customs.occasions.values()]
        )
        differs[series] = (
            (every >= firsts[series]) & (every < stops[series] + LONGEST_RUN_UP)
        ).any()
    yield HOLIDAY, replace(panel, holidays=past), differs
