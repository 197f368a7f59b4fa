"""What a selection returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from foresift.tables import to_frame

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

    from foresift.data.panel import Panel
    from foresift.settings.schema import Settings


class _Frame:
    """A table as a DataFrame, converted when it is first asked for."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, result: None, owner: type) -> _Frame: ...
    @overload
    def __get__(self, result: Result, owner: type) -> pd.DataFrame: ...
    def __get__(self, result: Result | None, owner: type) -> Any:
        if result is None:
            return self
        return vars(result).setdefault(self._name, to_frame(result.tables[self._name]))


@dataclass(eq=False, repr=False)
class Result:
    """The tables of a selection, with the settings and the data that they came from."""

    settings: Settings
    """With the horizon resolved, and without the data."""
    tables: Mapping[str, pa.Table]
    """Every table in Arrow form. Each is also an attribute, as a DataFrame."""
    decision: str
    """The `selector` under which the decision's own backtest and accuracy stand."""
    source: dict[str, Any]
    """How the data was read and repaired, with its SHA-256."""
    panel: Panel | None = None
    """The cleaned data."""
    provenance: dict[str, Any] = field(default_factory=dict)

    forecasts = _Frame()
    members = _Frame()
    intervals = _Frame()
    choices = _Frame()
    scores = _Frame()
    parameters = _Frame()
    backtest = _Frame()
    accuracy = _Frame()
    comparisons = _Frame()
    confidence_set = _Frame()
    diagnostics = _Frame()
    series = _Frame()
    events = _Frame()
    curves = _Frame()
    history = _Frame()
    residuals = _Frame()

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
