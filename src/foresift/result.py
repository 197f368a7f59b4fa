"""What a selection returns."""

from pathlib import Path
from typing import Any

from foresift.results.contents import Contents


class Result(Contents):
    """The tables of a selection, with the settings and the data that they came from."""

    def summary(self) -> str:
        """The decision, its evidence and the forecast, as the command line prints them."""
        from foresift.report.terminal import summary_text

        return summary_text(self)

    def plot(self, series: str | None = None) -> Any:
        """A Matplotlib figure of one series' history and forecast; by default the first."""
        from foresift.report.plots import plot_result

        return plot_result(self, series)

    def save(self, folder: str | Path) -> Path:
        """Write the audit record, which `foresift.load` and `foresift verify` read."""
        from foresift.record.writing import save_result

        return save_result(self, folder)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        from foresift.report.notebook import notebook_view

        return notebook_view(self)
