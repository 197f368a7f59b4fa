"""The drivers' new and planned values against their history, and against the last plan."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from foresift.arrays import Flags, Floats, Ints
from foresift.data.panel import Panel
from foresift.production.alerts import Alert
from foresift.production.delivery import Delivery
from foresift.production.expectations import BEYOND, FEWEST_KNOWN, OTHER_UNIT, WILD, zero_runs
from foresift.production.rows import instants, over_series, rows_at, series_in
from foresift.settings.reading import CLOSURE, EVENTS

PLANNED = "planned:"
"""Opens the name of a driver's column among the ledger's latest forecasts."""
STEADY = 5
"""A driver whose largest value is less than this many times its smallest, such as a price, does
not come near 0."""
NEW_RANGE = 0.05
"""A value is outside a driver's range if by more than this share of it, which a trend is not."""
_BLANK, _UNKNOWN = "missing future regressor", "were chosen without"
"""From the reader's warnings about a plan with blanks, and about a text that is new."""


def with_plan(forecasts: pa.Table, panel: Panel | None) -> pa.Table:
    """Forecasts as the ledger keeps them: with the plan that they were made for."""
    latest = forecasts
    if panel is not None and panel.future is not None:
        plan = panel.future[series_in(panel.ids, forecasts), forecasts["h"].to_numpy() - 1]
        for name, values in zip(panel.regressor_names, plan.T, strict=True):
            latest = latest.append_column(PLANNED + name, [values])
    return latest


class Plan:
    """Arrays go by series and step. A series without rows has NaN."""

    def __init__(self, delivery: Delivery) -> None:
        self._delivery, self._panel, latest = delivery, delivery.aligned, delivery.before.latest
        panel, self._last_series = self._panel, series_in(self._panel.ids, latest)
        horizon = 1 if panel.future is None else panel.future.shape[1]
        self._stamps = panel.future_stamps(horizon)
        series, dates = np.repeat(np.arange(len(panel)), horizon), panel.dates(self._stamps.ravel())
        self._last_rows = rows_at(latest, panel.ids, series, instants(dates)).reshape(-1, horizon)

    def _new_and_last(self, column: int) -> tuple[Floats, Floats]:
        panel, latest = self._panel, self._delivery.before.latest
        name, (new, last) = (
            PLANNED + panel.regressor_names[column],
            np.full((2, *self._stamps.shape), np.nan),
        )
        if panel.future is not None:
            new = np.where(panel.lengths[:, None] > 0, panel.future[..., column], np.nan)
        if name in latest.column_names:
            last = np.append(latest[name].to_numpy(), np.nan)[self._last_rows]
        return new, last

    def _date(self, series: int, step: int) -> str:
        return self._panel.calendar.label(self._stamps[series, step])

    def changes(self) -> dict[str, str]:
        """By series: a sentence on the first change since the last plan."""
        sentences: dict[str, str] = {}
        for column, name in enumerate(self._panel.regressor_names):
            new, last = self._new_and_last(column)
            for i, step in _first_steps(np.abs(new - last) > 1e-9 * np.abs(last)):
                change = f"was {last[i, step]:.4g} and is now {new[i, step]:.4g}"
                said = f"In the plan, {name!r} for {self._date(i, step)} {change}."
                sentences.setdefault(self._panel.ids[i], said)
        return sentences

    def alerts(self, warnings: Sequence[str]) -> Iterator[Alert]:
        """`warnings` are the reader's about the whole table."""
        panel = self._panel
        yield from (Alert("drivers", "", said) for said in warnings if _UNKNOWN in said)
        for name, sentences in zip(panel.ids, panel.warnings, strict=True):
            for said in (said for said in sentences if _BLANK in said):
                yield Alert("drivers", name, f"The plan has blanks. {said}")
        # Events are declared, and not delivered.
        for driver in dict.fromkeys(d for d in panel.drivers if d not in (EVENTS, CLOSURE)):
            columns = [place for place, name in enumerate(panel.drivers) if name == driver]
            for column in columns:
                if panel.regressor_names[column] in panel.categories:
                    yield from self._never_seen(column)
                else:
                    yield from self._out_of_range(column)
                    yield from self._rescaled(column)
                    yield from self._apart(column)
            yield from self._all_zero(driver, columns)

    def _never_seen(self, column: int) -> Iterator[Alert]:
        panel = self._delivery.panel
        if panel.regressors is not None and not (panel.regressors[:, column] > 0).any():
            for i, step in _first_steps(self._new_and_last(column)[0] > 0):
                planned = f"{panel.regressor_names[column]!r} is planned for {self._date(i, step)}"
                yield Alert("drivers", panel.ids[i], f"{planned}, but has never happened.")

    def _known_range(self, column: int) -> tuple[Floats, Floats]:
        """By series: of the history and the last plan. NaN if the history is too short."""
        delivery, name = self._delivery, PLANNED + self._panel.regressor_names[column]
        panel, latest, series = delivery.panel, delivery.before.latest, self._last_series
        assert panel.regressors is not None
        known = np.where(delivery.are_old(), panel.regressors[:, column], np.nan)
        low, high = (over_series(reduce, panel, known) for reduce in (np.fmin, np.fmax))
        if name in latest.column_names:
            planned = latest[name].to_numpy()[series >= 0]
            np.fmin.at(low, series[series >= 0], planned)
            np.fmax.at(high, series[series >= 0], planned)
        is_short = delivery.first_new - panel.offsets[:-1] < FEWEST_KNOWN
        low[is_short] = high[is_short] = np.nan
        return low, high

    def _out_of_range(self, column: int) -> Iterator[Alert]:
        panel, (rows, series) = self._delivery.panel, self._delivery.new_rows()
        assert panel.regressors is not None
        low, high = self._known_range(column)
        largest = np.maximum(np.abs(low), np.abs(high))
        # A flag that has always been 1 is as free to be 0 as one that has always been 0 is to be 1.
        floor = np.where((STEADY * low > high) & ((low != 1) | (high != 1)), low, np.nan)
        values = np.append(panel.regressors[rows, column], self._new_and_last(column)[0])
        stamps = np.append(panel.stamps[rows], self._stamps)
        series = np.append(series, np.repeat(np.arange(len(panel)), self._stamps.shape[1]))
        with np.errstate(all="ignore"):
            above = np.abs(values) / np.where(largest > 0, largest, np.nan)[series]
            factors = np.fmax(above, floor[series] / np.abs(values.clip(0)))
        excess = np.maximum(low[series] - values, values - high[series])
        places = np.flatnonzero(excess > NEW_RANGE * (high - low)[series] + 1e-9 * largest[series])
        places = places[np.argsort(-np.nan_to_num(factors[places]), kind="stable")]
        for i, place in zip(*np.unique(series[places], return_index=True), strict=True):
            factor, odd = factors[at := places[place]], OTHER_UNIT if np.isnan(floor[i]) else BEYOND
            yield Alert(
                "suspect" if factor > WILD else "drivers" if factor > odd else "surprise",
                panel.ids[i],
                f"{panel.regressor_names[column]!r} is {values[at]:.7g} at"
                f" {panel.calendar.label(stamps[at])}, and until now was {low[i]:.4g} to"
                f" {high[i]:.4g}.",
            )

    def _apart(self, column: int) -> Iterator[Alert]:
        """The last plan vouches for this one, but not for a history that has changed its unit."""
        panel, plan = self._delivery.panel, np.abs(self._new_and_last(column)[0])
        assert panel.regressors is not None
        sizes = np.abs(panel.regressors[:, column])
        low, high = (over_series(reduce, panel, sizes) for reduce in (np.fmin, np.fmax))
        is_above = (plan.min(axis=1) > WILD * high) & (high > 0)
        is_below = (WILD * plan.max(axis=1) < low) & (STEADY * low > high) & (plan.min(axis=1) > 0)
        for i in np.flatnonzero((is_above | is_below) & (panel.lengths >= FEWEST_KNOWN)):
            yield Alert(
                "suspect",
                panel.ids[i],
                f"{panel.regressor_names[column]!r} is {plan[i].min():.6g} to {plan[i].max():.6g}"
                f" in the plan, and {low[i]:.6g} to {high[i]:.6g} in the history.",
            )

    def _rescaled(self, column: int) -> Iterator[Alert]:
        """The range cannot show a new unit if the history has been given in it too."""
        new, last = map(np.abs, self._new_and_last(column))
        both = (new > 0) & (last > 0)
        rescaled = both & (np.maximum(new, last) > OTHER_UNIT * np.minimum(new, last))
        rescaled &= (rescaled.sum(axis=1) == both.sum(axis=1))[:, None]
        for i, step in _first_steps(rescaled & (both.sum(axis=1) > 2)[:, None]):
            factor, name = new[i, step] / last[i, step], self._panel.regressor_names[column]
            said = f"The plan's {name!r} is {factor:.3g} times the last plan's for the same dates."
            yield Alert("drivers", self._panel.ids[i], said)

    def _all_zero(self, driver: str, columns: list[int]) -> Iterator[Alert]:
        """One shop's promotion is cancelled now and then, but not those of all of them."""
        panel = self._delivery.panel
        new, last = np.abs([self._new_and_last(column) for column in columns]).sum(axis=0)
        if panel.regressors is None or np.isnan(new).all() or np.nansum(new) > 0:
            return
        said = f"{driver!r} is 0 or blank throughout the plan"
        if cancelled := _first_steps(last > 0):
            yield Alert(
                "drivers", "", f"{said}. The last plan had it on {self._date(*cancelled[0])}."
            )
            return
        runs, before = zero_runs(
            panel, np.nansum(np.abs(panel.regressors[:, columns]), axis=1) == 0
        )
        used = runs < panel.lengths
        if used.any() and (np.maximum(runs, before) < new.shape[1])[used].all():
            yield Alert("drivers", "", f"{said}, which is longer than it has ever been.")


def _first_steps(wanted: Flags) -> list[tuple[int, int]]:
    """Each series that has a wanted step, with the first of them."""
    series: Ints = np.flatnonzero(wanted.any(axis=1))
    return list(zip(series.tolist(), wanted.argmax(axis=1)[series].tolist(), strict=True))
