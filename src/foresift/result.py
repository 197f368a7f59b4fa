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
    """The tables of a selection, with the settings and the data that they came from."""

    @cached_property
    def attention(self) -> "pd.DataFrame":
        """The series to look at, why, and what to do; the most important first."""
        from foresift.report.attention import attention_of

        return to_frame(attention_of(self))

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
