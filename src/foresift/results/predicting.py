"""`Result.predict`: the scheduled refit, with no server and no files."""

import sys
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from foresift.chain.refit import Refitted
from foresift.data.panel import Panel
from foresift.data.replanning import with_plan
from foresift.data.report import Notes, listed
from foresift.data.table import cell_text
from foresift.environment import one_blas_thread
from foresift.errors import DataError, ForesiftWarning, SettingsError
from foresift.hierarchy.aggregation import with_totals
from foresift.hierarchy.structure import are_totals
from foresift.results.contents import Contents
from foresift.results.fitted import Fitted, ModelError
from foresift.settings.base import as_list
from foresift.settings.loading import parse_settings
from foresift.settings.reading import ReadSettings, is_url, refuse_password
from foresift.settings.rivals import Rival
from foresift.tables import plain

USUAL_COLUMNS = {"id": "unique_id", "time": "ds", "target": "y"}
_OF_THE_FILE = ("format", "encoding", "separator", "header", "sheet", "query", "layout")
"""The reading settings that say nothing about a frame."""


def predict(
    result: Contents, data: Any, future: Any, events: Any = None, rivals: Any = None
) -> Any:
    fitted, said = fitted_of(result), Notes()
    reading = _reading(fitted, data).model_copy(update={"future": refuse_password(future)})
    if events is not None:
        if reading.events is None:
            raise ModelError(
                "The models were chosen without `events`. Select again with them, or with"
                " `events=[]` if there are none so far."
            )
        reading = reading.model_copy(update={"events": refuse_password(events)})
    if data is None:
        panel, id_column = _own_history(result, reading, said), result.source.get("id")
    else:
        dataset = fitted.read(data, reading)
        panel, id_column = dataset.panel, dataset.report.id
        said.warnings += dataset.report.warnings
        if id_column is None and len(panel) == len(fitted.ids) == 1:
            panel = replace(panel, ids=fitted.ids)  # one series needs no name
    again = result.settings.rivals
    if data is None and result.panel is not None:
        # The history is the same, so only a model that is shown another plan has more to say.
        panel = replace(panel, rivals=result.panel.rivals)
        again = {
            name: one for name, one in again.items() if one.data is None and future is not None
        }
    panel, absent = fitted.with_rivals(panel, again | _given(rivals, result))
    said.warnings += absent
    with one_blas_thread():
        refitted = fitted.refit(panel, check=False)
    for sentence in (*said.warnings, *_caveats(fitted, panel, refitted)):
        warnings.warn(sentence, ForesiftWarning, stacklevel=3)
    table = plain(fitted.table(panel, refitted))
    return _like(future if data is None else data, id_column, table)


def _given(rivals: Any, result: Contents) -> dict[str, Rival]:
    for name in set(rivals or ()) - set(result.settings.rivals):
        raise SettingsError(f"the selection had no rival '{name}'. Select again to add it.")
    return parse_settings({"rivals": rivals or {}}).rivals


def fitted_of(result: Contents) -> Fitted:
    fitted = Fitted.of(result, "")
    try:
        _ = fitted.settings
    except SettingsError as error:
        plugins = fitted.recorded.get("plugins")
        named = f": the record names {plugins!r:.200}" if plugins else ""
        raise ModelError(
            f"{error} A record never imports code. Register your own models first{named}."
        ) from None
    return fitted


def _reading(fitted: Fitted, data: Any) -> ReadSettings:
    """The selection's own. A frame may have the usual columns in place of the named ones."""
    given = {key: getattr(fitted.settings, key) for key in ReadSettings.model_fields}
    columns = _column_names(data)
    if columns or isinstance(data, pd.Series | np.ndarray | list):
        given |= dict.fromkeys(_OF_THE_FILE)
        for key, usual in USUAL_COLUMNS.items():
            if not set(as_list(given[key]) or ()) <= set(columns):
                given[key] = usual if usual in columns else None
    elif data is not None and not is_url(data):
        given["query"] = None
    given |= {"categories": fitted.settings.category_rule()}
    given |= {"new_series": fitted.settings.new_series_rule()}
    return ReadSettings.model_construct(**given)


def _column_names(data: Any) -> list[str]:
    if isinstance(data, pd.DataFrame):
        return [cell_text(name) for name in (*data.index.names, *data.columns)]
    return list(data.collect_schema()) if hasattr(data, "collect_schema") else []


def _own_history(result: Contents, reading: ReadSettings, notes: Notes) -> Panel:
    panel, settings = result.panel, result.settings
    if panel is None:
        raise DataError("The record was written without its data. Pass the history to `predict`.")
    if reading.future is None and reading.events is None:
        return panel
    if settings.hierarchy:
        panel = panel.take(np.flatnonzero(~are_totals(panel.keys)))
    before, panel = panel, with_plan(panel, reading, int(settings.horizon or 1), notes)
    had_history = (before.lengths > 0) & ~before.is_new
    left_out = np.flatnonzero(had_history & (panel.lengths[: len(before)] == 0))
    if settings.hierarchy and left_out.size:
        raise DataError(f"Series '{panel.ids[left_out[0]]}': {panel.problems[left_out[0]]}")
    return with_totals(panel, settings.hierarchy) if settings.hierarchy else panel


def _caveats(fitted: Fitted, panel: Panel, refitted: Refitted) -> list[str]:
    known, ids = set(fitted.ids), np.array(panel.ids)[refitted.origins.series].tolist()
    failed = {name: text for name, text in zip(panel.ids, panel.problems, strict=True) if text}
    new = [name for name in ids if name not in known and name not in panel.borrowed]
    lost = [n for n, weight in zip(ids, refitted.lost_weight, strict=True) if weight and n in known]
    stand_in = "the models that the panel shares" if fitted.pooled else "the naive baseline"
    sentences = (
        (failed, f"got no forecast. {next(iter(failed.values()), '')}"),
        (new, f"had no part in the selection, and got {stand_in}. Select again to choose models."),
        (lost, "could not be fitted by every chosen model, so the others took over the weight."),
    )
    return [f"Series {listed(names, 3)} {text}" for names, text in sentences if names]


def _like(given: Any, id_column: str | None, table: Any) -> Any:
    """The table as the caller's kind of frame, with the caller's type of id where all have one."""
    is_polars = type(given).__module__.partition(".")[0] == "polars"
    frame = sys.modules["polars"].from_arrow(table) if is_polars else table.to_pandas()
    names = [name for name in (id_column, "unique_id") if name in _column_names(given)]
    if not names:
        return frame
    if is_polars:
        ids = given.lazy().select(names[0]).unique().collect().to_series()
    else:
        flat = given if names[0] in map(cell_text, given.columns) else given.reset_index()
        ids = flat.rename(columns=cell_text)[names[0]].drop_duplicates()
    places = {cell_text(one): place for place, one in enumerate(ids)}
    rows = [places.get(name, -1) for name in table["unique_id"].to_pylist()]
    if -1 in rows:
        return frame  # a total's name, for one, is text
    if is_polars:
        return frame.with_columns(ids.gather(rows).alias("unique_id"))
    return frame.assign(unique_id=ids.iloc[rows].array)
