"""The rivals' forecasts as a panel carries them, and as a result's table."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, Ints
from foresift.data.calendars import Calendar
from foresift.tables import words


class Offers(NamedTuple):
    """One rival's forecasts for one series."""

    cutoffs: Ints
    """In order: the stamp of the last point that each forecast knew."""
    values: Floats
    """Shape (cutoffs, horizon). A row is all NaN where there is no forecast."""
    faults: Sequence[str]
    """By cutoff: why there is no forecast, or the empty string."""

    def place(self, cutoff: int) -> int:
        """Its row, or -1."""
        row = int(self.cutoffs.searchsorted(cutoff))
        return row if row < len(self.cutoffs) and self.cutoffs[row] == cutoff else -1


Rivals = Mapping[str, Mapping[str, Offers]]
"""By rival, then by the series' id. Neither order nor a cut of the history can mix them up."""


def fault_at(rivals: Rivals, name: str, series: str, cutoff: int) -> str:
    """Why a rival has no forecast from a cutoff, or the empty string if it has one."""
    offers = rivals.get(name, {}).get(series)
    if offers is None or (row := offers.place(cutoff)) < 0:
        return "it has none for this series and cutoff"
    return offers.faults[row]


def rivals_table(rivals: Rivals, ids: Sequence[str], calendar: Calendar) -> pa.Table | None:
    owners = [(one, name) for one in ids for name in rivals if one in rivals[name]]
    if not owners:
        return None
    parts = [rivals[name][one] for one, name in owners]
    values = np.concatenate([part.values for part in parts])
    row, step = np.indices(values.shape).reshape(2, -1)
    owner = np.repeat(np.arange(len(parts)), [len(part.cutoffs) for part in parts])[row]
    stamps = np.concatenate([part.cutoffs for part in parts])[row]
    series, names = (words(column).take(owner) for column in zip(*owners, strict=True))
    columns = {"unique_id": series, "selector": names, "cutoff": calendar.to_arrow(stamps)}
    faults = words([fault for part in parts for fault in part.faults]).take(row)
    return pa.table(
        columns | {"stamp": stamps, "h": step + 1, "forecast": values.ravel(), "reason": faults}
    )


def rivals_from_table(table: pa.Table) -> Rivals:
    rivals: dict[str, dict[str, Offers]] = {}
    firsts = table.filter(table["h"].to_numpy() == 1).to_pandas()
    values = table["forecast"].to_numpy().reshape(len(firsts), -1) if len(table) else np.zeros(0)
    stamps, faults = firsts.stamp.to_numpy(), firsts.reason.to_numpy()
    for (name, series), rows in firsts.groupby(
        ["selector", "unique_id"], observed=True
    ).indices.items():
        rivals.setdefault(name, {})[series] = Offers(
            stamps[rows], values[rows], faults[rows].tolist()
        )
    return rivals
