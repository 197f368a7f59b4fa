"""What a result holds. The report and the record are made from this."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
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
    def __get__(self, result: Contents, owner: type) -> pd.DataFrame: ...
    def __get__(self, result: Contents | None, owner: type) -> Any:
        if result is None:
            return self
        return vars(result).setdefault(self._name, to_frame(result.tables[self._name]))


@dataclass(eq=False, repr=False)
class Contents:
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
    """Its standard errors take each model as given, and ignore that it was selected."""
    backtest = _Frame()
    accuracy = _Frame()
    comparisons = _Frame()
    overall_comparisons = _Frame()
    panel_comparisons = _Frame()
    decision_fit = _Frame()
    confidence_set = _Frame()
    diagnostics = _Frame()
    series = _Frame()
    events = _Frame()
    effects = _Frame()
    totals = _Frame()
    nodes = _Frame()
    reconciliation = _Frame()
    node_errors = _Frame()
    pooled = _Frame()
    curves = _Frame()
    history = _Frame()
    residuals = _Frame()
