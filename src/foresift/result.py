"""What a selection returns."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from foresift.results.contents import Contents
from foresift.tables import to_frame

if TYPE_CHECKING:
    import pandas as pd


class Result(Contents):
    """The tables of a selection, with the settings and the data that they came from.

    Each table is a pandas DataFrame, and `help(foresift.Result.forecasts)` describes its columns.
    Start with `forecasts`, `accuracy` and `series`.
    """

    def predict(
        self, data: Any = None, *, future: Any = None, events: Any = None, rivals: Any = None
    ) -> Any:
        """Forecast from newer data or another plan, with the models and weights that were chosen.

        This is what a scheduled forecast does: each chosen model is estimated again on the data,
        and nothing is searched. A series that had no part in the selection gets the models that
        the panel shares, or else the naive baseline, with a warning.

        Parameters
        ----------
        data
            The whole history, in any form that `select` takes, with the same columns. By default
            the result's own history, so that `future` alone asks "what if".
        future
            The coming values of the drivers, as a frame or a path. They may also be the last rows
            of `data`, with an empty target.
        events
            The whole calendar of events and closures, past and coming. By default the selection's.
        rivals
            By name: a newer table for a rival, or the model that a loaded record does not hold.
            The others are read or run again. One that is absent leaves its weight to the rest.

        Returns
        -------
        DataFrame
            Like `forecasts`. Its ids have the type that they have in your frame, unless some are
            names of totals or join several columns. It is a polars frame if yours is one.

        Examples
        --------
        >>> import numpy as np, foresift
        >>> sales = 100 + np.random.default_rng(0).normal(size=60).cumsum()
        >>> result = foresift.select(sales[:50], horizon=3)
        >>> result.predict(sales).ds.tolist()
        [61, 62, 63]
        """
        from foresift.results.predicting import predict

        return predict(self, data, future, events, rivals)

    def cross_validation(self) -> Any:
        """The backtest with a column for each selector, after `unique_id`, `ds`, `cutoff` and `y`.

        `foresift.compare` and utilsforecast's `evaluate` take it as it is. The decision's column
        is the last. A cell is NaN where the selector took no part in the series.
        """
        rows, keys = self.backtest, ["unique_id", "ds", "cutoff"]
        decided = rows.selector == self.decision
        names = [*rows.selector[~decided].unique(), self.decision]
        wide = rows.pivot(index=keys, columns="selector", values="forecast").reindex(columns=names)
        return rows.loc[decided, [*keys, "y"]].merge(wide.reset_index(), how="left", on=keys)

    @cached_property
    def attention(self) -> "pd.DataFrame":
        """The series to look at, why, and what to do; the most important first."""
        from foresift.report.attention import attention_of

        return to_frame(attention_of(self))

    def simulate(self, paths: int = 1000, seed: int | None = None) -> "pd.DataFrame":
        """Sample paths of the future, which agree with the intervals and with the totals.

        In a hierarchy, each path adds up. Other series are drawn independently of each other.

        Parameters
        ----------
        paths
            How many to draw for each series.
        seed
            By default that of the selection, so that each call gives the same paths.

        Returns
        -------
        DataFrame
            With the columns `unique_id`, `ds`, `h`, `path` (from 1) and `value`.

        Examples
        --------
        >>> import numpy as np, foresift
        >>> sales = np.random.default_rng(0).normal(100, 10, 200)
        >>> paths = foresift.select(sales, horizon=7).simulate(paths=500)
        >>> peaks = paths.groupby("path").value.max()
        >>> bool(0.1 < (peaks > 115).mean() < 0.6)  # the chance that some step passes 115
        True
        """
        from foresift.results.simulating import simulate

        return simulate(self, paths, seed)

    def summary(self) -> str:
        """The forecast, its accuracy and the decision, as the command line prints them."""
        from foresift.report.terminal import summary_text

        return summary_text(self)

    def plot(self, series: str | Iterable[str] | None = None, ax: Any = None) -> Any:
        """A Matplotlib figure of the history and forecast of some series; by default the first.

        `ax` is the Axes to draw on, or one for each series.
        """
        from foresift.report.plots import plot_result

        return plot_result(self, series, ax)

    def save(self, folder: str | Path) -> Path:
        """Write the audit record, which `foresift.load` and `foresift verify` read. For a name
        that ends in .xlsx, write a workbook instead."""
        from foresift.report.sheets import save_workbook
        from foresift.report.workbook import is_workbook

        return save_workbook(self, folder) if is_workbook(folder) else self._save_record(folder)

    def _save_record(self, folder: str | Path) -> Path:
        from foresift.record.writing import save_result

        return save_result(self, folder)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        from foresift.report.notebook import notebook_view

        return notebook_view(self)
