"""`Result.predict`: the scheduled refit, with no server and no files."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from foresift.chain.refit import Refitted
from foresift.data.panel import Panel
from foresift.data.replanning import with_plan
from foresift.data.report import Notes, listed
from foresift.environment import one_blas_thread
from foresift.errors import DataError, ForesiftWarning, SettingsError
from foresift.hierarchy.aggregation import with_totals
from foresift.hierarchy.structure import are_totals
from foresift.results.contents import Contents
from foresift.results.fitted import Fitted, ModelError
from foresift.results.id_types import FrameKind, column_names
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
    reading = _reading(result, fitted, data).model_copy(update={"future": refuse_password(future)})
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
        with warnings.catch_warnings(action="ignore", category=ForesiftWarning):
            dataset = fitted.read(data, reading)  # its report repeats them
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
    for sentence in (*said.warnings, *_caveats(result, fitted, panel, refitted)):
        warnings.warn(sentence, ForesiftWarning, stacklevel=3)
    kind = FrameKind.of(future if data is None else data, id_column)
    if data is None and kind.ids is None and result.frame_kind:
        kind = result.frame_kind
    return kind.frame(plain(fitted.table(panel, refitted)))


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


def _reading(result: Contents, fitted: Fitted, data: Any) -> ReadSettings:
    """The selection's own. A frame may have the usual columns in place of the named ones."""
    given = {key: getattr(fitted.settings, key) for key in ReadSettings.model_fields}
    columns = column_names(data)
    # A target that was inferred is named now, so that no other column can take its place.
    if ", " not in (inferred := result.source.get("target") or ", "):
        given["target"] = given["target"] or inferred
    if columns or isinstance(data, pd.Series | np.ndarray | list):
        given |= dict.fromkeys(_OF_THE_FILE)
        for key, usual in USUAL_COLUMNS.items():
            if not set(as_list(given[key]) or ()) <= set(columns):
                is_required = key == "target" and bool(columns)
                given[key] = usual if usual in columns else given[key] if is_required else None
    elif data is not None and not is_url(data):
        given["query"] = None
    given |= {"categories": fitted.settings.category_rule()}
    given |= {"new_series": fitted.settings.new_series_rule()}
    return ReadSettings.model_construct(**given)


def _own_history(result: Contents, reading: ReadSettings, notes: Notes) -> Panel:
    panel, settings = result.panel, result.settings
    if panel is None:
        raise DataError("The record was written without its data. Pass the history to `predict`.")
    if reading.future is None and reading.events is None:
        return panel
    if settings.hierarchy:
        panel = panel.take(np.flatnonzero(~are_totals(panel.keys)))
    panel = with_plan(panel, reading, int(settings.horizon or 1), notes)
    return with_totals(panel, settings.hierarchy) if settings.hierarchy else panel


def _caveats(result: Contents, fitted: Fitted, panel: Panel, refitted: Refitted) -> list[str]:
    known, ids = set(fitted.ids), np.array(panel.ids)[refitted.origins.series].tolist()
    failed = {name: text for name, text in zip(panel.ids, panel.problems, strict=True) if text}
    new = [name for name in ids if name not in known and name not in panel.borrowed]
    lost = [n for n, weight in zip(ids, refitted.lost_weight, strict=True) if weight and n in known]
    before = result.tables["series"].select(["unique_id", "n"]).to_pydict()
    lengths = dict(zip(before["unique_id"], before["n"], strict=True))
    pairs = zip(panel.ids, panel.lengths, strict=True)
    short = [name for name, size in pairs if 0 < size < lengths.get(name, 0) / 2]
    totals = ", and nor did the totals that hold it" * bool(fitted.settings.hierarchy)
    stand_in = "the models that the panel shares" if fitted.pooled else "the naive baseline"
    sentences = (
        (failed, f"got no forecast{totals}. {next(iter(failed.values()), '')}"),
        (new, f"had no part in the selection, and got {stand_in}. Select again to choose models."),
        (short, "had over twice as many points in the selection. Pass the whole history."),
        (lost, "could not be fitted by every chosen model, so the others took over the weight."),
    )
    return [f"Series {listed(names, 3)} {text}" for names, text in sentences if names]
