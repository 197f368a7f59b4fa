"""How a job's issued forecasts have done, against its data as it is now."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from foresift.data.panel import Panel
from foresift.errors import ForesiftError
from foresift.hierarchy.aggregation import is_total
from foresift.production import as_of, ledger
from foresift.production.delivery import Delivery
from foresift.production.issued import FLAG
from foresift.production.jobs import WHAT_IF_TAG
from foresift.production.models import Models
from foresift.production.registry import scratch_folder
from foresift.production.scoring import with_actuals
from foresift.production.table_file import read_issued
from foresift.settings.schema import Settings
from foresift.tables import to_frame, words
from foresift.tracking.faults import StoreDown
from foresift.tracking.store import Store

PERIODS = {"day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}
RECENT_RUNS = 30
"""Few enough to download at every forecast."""
MOST_PERIODS = 31
"""By default, time is divided as finely as gives no more rows than this."""


def scored_forecasts(
    store: Store, panel: Panel, champion: Models, settings: Settings, most_runs: int
) -> pd.DataFrame:
    """The forecasts of a job's latest runs that have an actual `y`, one for each series, cutoff and
    step. One that was issued at the time counts before one that --as-of filled in."""
    everything = settings.model_copy(update={"closed": ()})
    until = Delivery(panel, champion, ledger.Ledger.empty(panel), everything).arrived_until(panel)
    tables = []
    with store.reaching():
        runs = store.runs(str(settings.name), ledger.KIND, most=most_runs)
        runs = [run for run in runs if WHAT_IF_TAG not in run.data.tags]
        for run in sorted(runs, key=lambda run: as_of.TAG in run.data.tags):
            issued = _issued_by(store, run.info.run_id, panel.dates(panel.stamps[:1]).type)
            tables += [with_actuals(issued, panel, until)[0]] if issued else []
    if not tables:
        return pd.DataFrame()
    scored = to_frame(ledger.joined(*tables)).drop_duplicates(["unique_id", "cutoff", "h"])
    if FLAG in scored:
        scored = scored[~scored[FLAG].str.contains("seen", na=False)]
    has_totals = bool(champion.settings.hierarchy)
    return scored.assign(is_total=scored["unique_id"].map(is_total).astype(bool) & has_totals)


def recent_accuracy(
    store: Store | None, panel: Panel, champion: Models, settings: Settings
) -> pa.Table:
    """By series, for a workbook. It is empty while MLflow is down."""
    with suppress(StoreDown):
        if store and len(scored := scored_forecasts(store, panel, champion, settings, RECENT_RUNS)):
            table = accuracy_table(scored, "series").rename(columns={"series": "unique_id"})
            return pa.Table.from_pandas(table)
    return pa.table({"unique_id": words([])} | dict.fromkeys(("n", "wape", "bias"), np.zeros(0)))


def _issued_by(store: Store, run_id: str, dates: pa.DataType) -> pa.Table | None:
    names = [f.path for f in store.client.list_artifacts(run_id) if f.path.startswith("forecasts.")]
    with scratch_folder(store) as scratch:
        for name in names:
            try:
                return read_issued(
                    Path(store.client.download_artifacts(run_id, name, scratch)), dates
                )
            except (ValueError, pa.ArrowException):
                break  # from when the job had another kind of dates
    return None


def accuracy_table(
    scored: pd.DataFrame, by: str | None, series: Sequence[str] = ()
) -> pd.DataFrame:
    """A row for each period, step or series, and a last one for all. A hierarchy's totals count
    only in their own rows, or if `series` names them."""
    if series:
        scored = scored[scored["unique_id"].isin(series)].assign(is_total=False)
        if scored.empty:
            raise ForesiftError(f"no forecast of '{series[0]}' has met its actual. Check its id.")
    parts = scored[~scored["is_total"]]
    if by in ("h", "series"):
        keys = scored["unique_id"] if by == "series" else parts["h"]
    else:
        by, keys = _periods(parts["ds"], by)
    rows = {str(key): _measures(own) for key, own in scored.loc[keys.index].groupby(keys)}
    table = pd.DataFrame.from_dict(rows | {"all": _measures(parts)}, orient="index")
    return table.rename_axis(by).reset_index()


def _periods(dates: pd.Series, by: str | None) -> tuple[str, pd.Series]:
    """The name of the periods, and the start of each date's."""
    if not pd.api.types.is_datetime64_any_dtype(dates):
        return "ds", dates
    for name in [by] if by else PERIODS:
        starts = dates.dt.tz_localize(None).dt.to_period(PERIODS[name]).dt.start_time.dt.date
        if starts.nunique() <= MOST_PERIODS:
            break
    return by or ("ds" if starts.nunique() == dates.nunique() else name), starts


def _measures(scored: pd.DataFrame) -> dict[str, float]:
    errors, size = scored["forecast"] - scored["y"], scored["y"].abs().sum() or np.nan
    measures = {"n": len(scored), "wape": errors.abs().sum() / size, "bias": errors.sum() / size}
    for low in (name for name in scored if name.startswith("forecast-lo-")):
        own = scored.dropna(subset=low)
        covered = own["y"].between(own[low], own[low.replace("-lo-", "-hi-")])
        measures[low.replace("forecast-lo", "coverage")] = covered.mean()
    return measures
