"""Declared regressors and their columns: one for a number, and one for each value of a text."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats
from foresift.data.panel import Panel
from foresift.data.report import listed
from foresift.errors import DataError
from foresift.settings.reading import ReadSettings

Drivers = dict[str, tuple[str, ...] | None]
"""By declared name: the sorted values of a text, or None for a number."""


def columns_of(drivers: Drivers) -> dict[str, str]:
    """By column, such as `price` or `campaign=TV`: the name under which it was declared."""
    columns: dict[str, str] = {}
    for name, values in drivers.items():
        for column in [name] if values is None else [f"{name}={value}" for value in values]:
            if columns.setdefault(column, name) != name:
                raise DataError(f"Two regressors would be named '{column}'. Rename one.")
    return columns


def rearranged(numbers: Floats, names: Sequence[str], wanted: Sequence[str]) -> Floats:
    """The `wanted` columns, along the last axis. One that is not among `names` is all zeros."""
    if tuple(names) == tuple(wanted):
        return numbers
    places = {name: place for place, name in enumerate(names)}
    result = np.zeros((*numbers.shape[:-1], len(wanted)))
    for column, name in enumerate(wanted):
        if name in places:
            result[..., column] = numbers[..., places[name]]
    return result


def by_first_date(panel: Panel) -> Panel:
    """The panel with the values of each text in the order in which they first occur, so that a
    value that comes later changes nothing about the earlier ones."""
    assert panel.regressors is not None
    names, drivers, never = panel.regressor_names, panel.drivers, np.iinfo(np.int64).max
    coming = None if panel.future is None else panel.future_stamps(panel.future.shape[1])

    def rank(place: int) -> tuple[int, int, str]:
        assert panel.regressors is not None
        first = panel.stamps[panel.regressors[:, place] > 0].min(initial=never)
        if panel.future is not None and coming is not None:
            planned = (panel.future[..., place] > 0) & (panel.lengths > 0)[:, None]
            first = coming[planned].min(initial=first)
        return drivers.index(drivers[place]), int(first), names[place]

    order = sorted(range(len(names)), key=rank)
    return replace(
        panel,
        regressor_names=tuple(names[place] for place in order),
        regressors=panel.regressors.take(order, axis=1),
        future=None if panel.future is None else panel.future.take(order, axis=2),
    )


def with_columns(
    panel: Panel, columns: Mapping[str, str], settings: ReadSettings
) -> tuple[Panel, list[str]]:
    """The panel with the columns of an earlier one, and a warning if it had other categories."""
    own, texts = panel.regressor_names, {d for name, d in columns.items() if name != d}
    if settings.category_rule() == "shrunk":
        # The effects are estimated anew at each refit, and so can take a new value.
        columns = {**columns, **{name: d for name, d in panel.categories.items() if d in texts}}
    names = tuple(name for name, driver in columns.items() if name != driver or name in own)
    if panel.regressors is None or names == own:
        return panel, []
    future = panel.future
    if future is not None:
        future = rearranged(future, own, names)
        future[..., [settings.options_of(name).known != "future" for name in names]] = np.nan
    new = [name for name in own if name not in columns and panel.driver_of(name) != name]
    panel = replace(
        panel,
        regressor_names=names,
        regressors=rearranged(panel.regressors, own, names),
        future=future,
        categories={name: columns[name] for name in names if columns[name] != name},
    )
    warning = (
        f"The models were chosen without {listed(new)}, which therefore counts as none. "
        "Select again to learn its effect."
    )
    return panel, [warning] if new else []


def as_declared(numbers: Floats, drivers: Drivers) -> dict[str, Floats | pa.Array]:
    """The regressors as a table shows them. Categories that were aggregated stay numbers."""
    shown: dict[str, Floats | pa.Array] = {}
    start = 0
    for name, values in drivers.items():
        own = numbers[:, start : start + (1 if values is None else len(values))]
        start += own.shape[1]
        if values is not None and np.isin(own, (0, 1)).all() and (own.sum(axis=1) <= 1).all():
            places = (own @ np.arange(1, len(values) + 1)).astype(np.int64)
            shown[name] = pa.array([None, *values], pa.string()).take(places)
        else:
            shown |= dict(zip(columns_of({name: values}), own.T, strict=True))
    return shown
