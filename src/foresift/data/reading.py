"""Read data into a panel."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from foresift.arrays import offsets_of
from foresift.data.calendars import DAY, WORKING_WEEK, Calendar, weekdays_of
from foresift.data.panel import Panel
from foresift.data.report import ReadReport
from foresift.data.storage import fingerprint
from foresift.settings.reading import ReadSettings


@dataclass(frozen=True)
class Dataset:
    panel: Panel
    report: ReadReport


def load(
    data: Any,
    settings: ReadSettings,
    horizon: int | None = None,
    also_regressors: tuple[str, ...] = (),
) -> Dataset:
    """Read a clean table."""
    data = settings.data if data is None else data
    source, digest = type(data).__name__, ""
    if isinstance(data, str | Path):
        source, digest = str(data), hashlib.sha256(Path(data).read_bytes()).hexdigest()
        data = pd.read_parquet(data) if source.endswith(".parquet") else pd.read_csv(data)
    elif isinstance(data, pd.Series):
        data = pd.DataFrame({"ds": data.index, "y": data.to_numpy()})
    elif not isinstance(data, pd.DataFrame):
        data = pd.DataFrame({"ds": np.arange(1, len(data) + 1), "y": np.asarray(data, float)})
    key = settings.id or ("unique_id" if "unique_id" in data else None)
    others = [name for name in data.columns if name != key]
    time = settings.time or ("ds" if "ds" in data else others[0])
    target = settings.target or ("y" if "y" in data else next(n for n in others if n != time))
    declared = [*settings.regressors, *also_regressors]
    names = [n for n in others if n not in (time, target) and (n in declared or "all" in declared)]
    counter = pd.api.types.is_integer_dtype(data[time])
    dates = data[time] if counter else pd.to_datetime(data[time]).dt.as_unit("us").astype("int64")
    frame = data.assign(_id=data[key].astype(str) if key else target, _at=dates)
    frame = frame.sort_values(["_id", "_at"])
    sizes = frame.groupby("_id").size()
    stamps = np.array(frame["_at"], dtype=np.int64)
    step = int(np.median(np.diff(stamps))) if len(stamps) > 1 else 1
    calendar = Calendar("counter" if counter else "fixed", step)
    if not counter and step >= 28 * DAY:
        calendar = Calendar("months", round(step / DAY / 30.4))
    elif not counter and step == DAY and weekdays_of(stamps // DAY).max() < 5:
        calendar = Calendar("trading", DAY, days=WORKING_WEEK)
    seasons = settings.season or calendar.default_seasons(sizes.max())
    panel = Panel(
        list(sizes.index),
        offsets_of(sizes.to_numpy()),
        stamps,
        np.array(frame[target].ffill(), dtype=float),
        np.array(frame[target].notna()),
        calendar,
        tuple(s for s in seasons if s > 1),
        [""] * len(sizes),
        [()] * len(sizes),
        tuple(names),
        np.array(frame[names], dtype=float) if names else None,
    )
    return Dataset(panel, ReadReport(source, digest or fingerprint(panel), time, target, key))


def read(data: Any, **settings: Any) -> pd.DataFrame:
    """The long table `unique_id, ds, y`."""
    panel = load(data, ReadSettings(**settings)).panel
    return pd.DataFrame(
        {
            "unique_id": np.repeat(panel.ids, panel.lengths),
            "ds": panel.dates(panel.stamps).to_pandas(),
            "y": np.where(panel.observed, panel.values, np.nan),
        }
    )
