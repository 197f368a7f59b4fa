"""A planner's figures: the forecast in total and against earlier periods, its parts, its errors."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from foresift.arrays import Flags, Floats, Ints
from foresift.chain.tables.nodes import key_column
from foresift.results.contents import Contents
from foresift.results.errors import BACKTEST_COLUMNS, BacktestErrors, rival_errors, share
from foresift.results.provenance import outline
from foresift.results.scans import numbered, positions, scan
from foresift.results.steps import YEAR, by_step, effects_by_step, past_values, year_earlier
from foresift.results.tally import tally_of
from foresift.settings.base import as_list

MOST_FILLED = 0.1
"""An earlier period with a larger share of filled gaps is not compared with."""
OFTEN = 0.1
"""Up to this share, values below zero are taken for refunds, and percentages still make sense."""


class Earlier(NamedTuple):
    """The past periods with which the forecast is compared."""

    years: int
    """How long ago they were, or 0 for the latest ones."""
    back: Ints
    """By series: how many periods before its end they start."""
    sums: Floats
    """By series. NaN where it lacks them."""


class Outlook:
    """Arrays go by series, in the order of the table `series`."""

    def __init__(self, result: Contents, errors: BacktestErrors | None = None) -> None:
        self.tables, self.panel, manifest = result.tables, result.panel, outline(result)
        self.tally, self._errors = tally_of(result), errors
        self.ids, self.horizon = self.tally.ids, self.tally.horizon
        self.places, self.decision = numbered(self.ids), manifest["plan"]["decision"]
        self._settings, self._seasons = manifest["settings"], manifest["data"]["seasons"]
        self.forecasts = by_step(self.tables, ["forecast"], self.places, self.horizon)[0]
        self.sums = self.forecasts.sum(axis=1)
        self.has_forecast = np.isfinite(self.sums)
        self.has_history = self.tally.series["n"].to_numpy() > 0
        """The panel's rows of a series without any are borrowed from another."""
        self.keys = _node_keys(self.tables, self._settings) if len(self.ids) > 1 else []
        """For a hierarchy: each node's id columns, which are empty where it sums over them."""
        self.is_total = np.array([not all(key) for key in self.keys] or [False] * len(self.ids))
        self.has_top = bool(self.is_total[0] and self.has_forecast[0])

    @cached_property
    def starts(self) -> Ints:
        """The date of each series' first forecast, as a number."""
        starts = np.zeros(len(self.ids), dtype=np.int64)
        for piece in scan(self.tables, "forecasts", ["unique_id", "h", "ds"]):
            first = piece.filter(pc.equal(piece["h"], 1))
            starts[positions(first["unique_id"], self.places)] = first["ds"].cast(pa.int64())
        return starts

    @cached_property
    def is_current(self) -> Flags | None:
        """Whether a series is forecast for the same dates as most are. None if most share none."""
        starts, counts = np.unique(self.starts[self.has_forecast], return_counts=True)
        if 2 * counts.max(initial=0) <= counts.sum():
            return None
        return self.has_forecast & (self.starts == starts[counts.argmax()])

    @cached_property
    def summed(self) -> Ints:
        """The series that make the total: a hierarchy's top, or all that share their dates."""
        if self.has_top:
            return np.array([0])
        current = self.has_forecast if self.is_current is None else self.is_current
        return np.flatnonzero(current & ~self.is_total)

    @cached_property
    def dates(self) -> pa.Array | None:
        """Of the total's steps."""
        if self.is_current is None or not len(self.summed):
            return None
        name = pa.array([self.ids[self.summed[0]]], pa.string())
        pieces = scan(self.tables, "forecasts", ["unique_id", "ds"], name)
        return pa.concat_arrays([piece["ds"] for piece in pieces])

    @cached_property
    def effects(self) -> dict[str, Floats]:
        """Of the total, by step."""
        rows = {self.ids[series]: 0 for series in self.summed}
        return {k: v[0] for k, v in effects_by_step(self.tables, rows, self.horizon).items()}

    @cached_property
    def earlier(self) -> Earlier:
        """Last year's periods if most of the total has them, and otherwise the latest ones that
        lie at the same point of the longest season that it has."""
        count, seasons = len(self.ids), sorted(self._seasons, reverse=True) or [1]
        latest = [(0, np.full(count, season * -(-self.horizon // season))) for season in seasons]
        if self.panel is None:
            return Earlier(*latest[-1], np.full(count, np.nan))
        sizes = np.abs(self.sums[self.summed])
        for years, back in (year_earlier(self.panel, self.horizon), *latest):
            values, observed = past_values(self.panel, np.arange(count), back, self.horizon)
            is_whole = np.isnan(observed).mean(axis=1) <= MOST_FILLED
            earlier = Earlier(years, back, np.where(is_whole, values.sum(axis=1), np.nan))
            is_known = np.isfinite(earlier.sums[self.summed])
            if is_known.any() and 2 * sizes[is_known].sum() >= sizes.sum():
                break
        return earlier

    @cached_property
    def changes(self) -> Floats:
        """From the earlier periods to the forecast; 0.1 is a rise of 10%."""
        return np.where(self.is_signed, np.nan, share(self.sums, self.earlier.sums) - 1)

    @cached_property
    def is_signed(self) -> Flags:
        """Whether a series often goes below zero, which leaves percentages without meaning."""
        if self.panel is None:
            return np.asarray((self.forecasts < 0).any(axis=1))
        counts = np.diff(np.append(0, np.cumsum(self.panel.values < 0))[self.panel.offsets])
        return counts > OFTEN * self.panel.lengths

    @property
    def is_total_signed(self) -> bool:
        sizes = np.abs(self.forecasts[self.summed]).sum(axis=1)
        return bool(sizes[self.is_signed[self.summed]].sum() > OFTEN * sizes.sum())

    @cached_property
    def _backtest(self) -> BacktestErrors:
        errors = self._errors or BacktestErrors(self.ids, self.decision)
        for piece in () if self._errors else scan(self.tables, "backtest", BACKTEST_COLUMNS):
            errors.add(piece)
        return errors

    @property
    def is_backtest_early(self) -> bool:
        """Whether the history has two years, from which to learn their season, and the backtest's
        first origin had not."""
        panel = self.panel
        if panel is None or panel.calendar.within_day or year_earlier(panel, 1)[1].max() < 2:
            return False
        second_year_ends = panel.stamps.min() + 2 * YEAR
        return bool(self._backtest.first_cutoff < second_year_ends <= panel.stamps.max())

    @cached_property
    def errors(self) -> Floats:
        """The decision's `BacktestErrors.sums`, and below them the baseline's Σ|forecast − y|."""
        sums = np.vstack([self._backtest.sums, self.tally.baseline_errors])
        if (self._settings["evaluation"] or {}).get("scale") == "transformed":
            sums[2] = 0  # there, an error is no share of anything
        return sums

    @cached_property
    def rivals(self) -> dict[str, Floats]:
        names = [name for name in self._settings.get("rivals") or () if name != self.decision]
        return rival_errors(self.tables, self.ids, self.decision, names)

    def accuracy(self) -> dict[str, Floats]:
        """Columns with a number for each series."""
        absolute, signed, volume, baseline = self.errors * ~self.is_signed
        return {
            "wape": share(absolute, volume),
            "bias": share(signed, volume),
            "wape_baseline": share(baseline, volume),
            **{f"wape-{name}": share(sums[0], sums[2]) for name, sums in self.rivals.items()},
        }

    def figures(self) -> dict[str, Any]:
        """The manifest's `summary.outlook`."""
        summed, earlier = self.summed, self.earlier
        total, compared = (
            self.forecasts[summed].sum(axis=0),
            summed[np.isfinite(earlier.sums[summed])],
        )
        peak, dates = int(total.argmax()), self.dates
        labels = [None] * 3 if dates is None else [_label(dates[i]) for i in (0, peak, -1)]
        is_bottom = self.has_forecast & ~self.is_total
        return {
            "series": is_bottom.sum() if self.has_top else len(summed),
            "other_dates": 0 if self.has_top else is_bottom.sum() - len(summed),
            "totals": self.is_total.sum(),
            "first": labels[0],
            "last": labels[2],
            "total": total.sum(),
            "signed": self.is_total_signed,
            "earlier": {
                "years": earlier.years,
                "back": earlier.back[summed].max(initial=0),
                "series": len(compared),
                "missing": len(summed) - len(compared),
                "actual": earlier.sums[compared].sum(),
                "forecast": self.sums[compared].sum(),
            },
            "parts": {name: values.sum() for name, values in self.effects.items()},
            "peak": {
                "h": peak + 1,
                "ds": labels[1],
                "forecast": total[peak],
                "parts": {name: values[peak] for name, values in self.effects.items()},
            },
            "errors": _pooled(self.errors[:, ~self.is_total]),
            "early_backtest": self.is_backtest_early,
            "top_errors": _pooled(self.errors[:, :1]) if self.has_top else None,
            "rivals": {n: _pooled(sums[:, ~self.is_total]) for n, sums in self.rivals.items()},
        }


def _pooled(sums: Floats) -> dict[str, Any]:
    """`against` is the WAPE of the other forecast on the same rows: for the decision the baseline,
    and for a rival the decision."""
    absolute, signed, volume, other = sums.sum(axis=1)
    shares = {"wape": absolute, "bias": signed, "against": other}
    return {"series": sums.any(axis=0).sum()} | {k: share(v, volume) for k, v in shares.items()}


def outlook_of(result: Contents, errors: BacktestErrors | None = None) -> Outlook:
    """`errors` that were summed while the record was written save reading its backtest again."""
    if "_outlook" not in vars(result):
        vars(result)["_outlook"] = Outlook(result, errors)
    return vars(result)["_outlook"]


def _node_keys(
    tables: Mapping[str, pa.Table], settings: Mapping[str, Any]
) -> list[tuple[str, ...]]:
    if not settings.get("hierarchy"):
        return []
    nodes = tables["nodes"]
    columns = (nodes[key_column(name)].to_pylist() for name in as_list(settings["id"]))
    return list(zip(*columns, strict=True))


def _label(date: pa.Scalar) -> str:
    if not pa.types.is_timestamp(date.type):
        return str(date)
    return str(date.as_py().replace(tzinfo=None)).removesuffix(":00").removesuffix(" 00:00")
