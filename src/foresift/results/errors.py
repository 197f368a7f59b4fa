"""The backtest's errors in the data's own units, from which WAPE and bias follow."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats
from foresift.results.scans import scan
from foresift.tables import numbered, positions, to_frame

BACKTEST_COLUMNS = ["unique_id", "selector", "cutoff", "y", "forecast"]


class BacktestErrors:
    """Sums over one selector's rows of `backtest`, which are added a piece at a time."""

    def __init__(self, ids: Sequence[str], selector: str) -> None:
        self._places, self._selector = numbered(ids), {selector: 0}
        self.sums = np.zeros((3, len(ids)))
        """By series: Σ|forecast − y|, Σ(forecast − y) and Σ|y|."""
        self.first_cutoff = np.iinfo(np.int64).max

    def add(self, piece: pa.RecordBatch) -> None:
        rows = piece.select(BACKTEST_COLUMNS)
        rows = rows.filter(positions(rows["selector"], self._selector) == 0)
        series, outcomes = positions(rows["unique_id"], self._places), rows["y"].to_numpy()
        errors = rows["forecast"].to_numpy(zero_copy_only=False) - outcomes
        self.first_cutoff = (
            rows["cutoff"].cast(pa.int64()).to_numpy().min(initial=self.first_cutoff)
        )
        known = np.isfinite(errors)
        for sums, terms in zip(self.sums, (np.abs(errors), errors, np.abs(outcomes)), strict=True):
            np.add.at(sums, series[known], terms[known])


def rival_errors(
    tables: Mapping[str, pa.Table], ids: Sequence[str], decision: str, rivals: Sequence[str]
) -> dict[str, Floats]:
    """For each rival, `BacktestErrors.sums` over the origins at which it had a forecast, and
    below them the decision's Σ|forecast − y| over the same origins."""
    import pandas as pd

    sums = {name: np.zeros((4, len(ids))) for name in rivals}
    wanted, places, parts = numbered([decision, *rivals]), numbered(ids), []
    columns = [*BACKTEST_COLUMNS, "fallback"]
    for piece in scan(tables, "backtest", columns) if rivals else ():
        rows = to_frame(pa.table(piece.filter(positions(piece["selector"], wanted) >= 0)))
        rows = rows[~rows.fallback | (rows.selector == decision)]
        errors = rows.forecast - rows.y
        terms = pd.DataFrame({"absolute": errors.abs(), "signed": errors, "volume": rows.y.abs()})
        parts.append(terms.groupby([rows.selector, rows.unique_id.map(places), rows.cutoff]).sum())
    if parts:
        by_origin = pd.concat(parts).groupby(level=[0, 1, 2]).sum()
        for name in set(rivals) & set(by_origin.index.unique(0)):
            shared = by_origin.loc[name].assign(decided=by_origin.loc[decision].absolute)
            by_series = shared.groupby(level=0).sum()
            sums[name][:, by_series.index] = by_series.to_numpy().T
    return sums


def share(part: Floats | float, whole: Floats | float) -> Floats:
    """NaN where the whole is not above zero."""
    return part / np.where(np.asarray(whole) > 0, whole, np.nan)
