"""From a long, wide or across table to rows of series, date and value."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from foresift.arrays import Floats, Ints, ranges
from foresift.data.cells.dates import Dates
from foresift.data.cells.numbers import NumberReader
from foresift.data.layout import roles
from foresift.data.layout.across import periods_across, read_across
from foresift.data.layout.dated_rows import dated_rows
from foresift.data.layout.facts import fact_columns, read_facts
from foresift.data.layout.observations import (
    Found,
    id_texts,
    names_of,
    other_labels,
    series_ids,
    wanted_ids,
)
from foresift.data.layout.pivots import without_outline
from foresift.data.layout.regressors import find_regressors, read_regressors
from foresift.data.layout.repeats import checked_id, dates_within, explanation_of_repeats
from foresift.data.layout.time_column import column_kind, find_time, read_time
from foresift.data.layout.times_across import with_times_down
from foresift.data.report import Notes, listed
from foresift.data.sources.sheet import cell_kind
from foresift.data.table import Column, Table
from foresift.errors import DataError
from foresift.settings.base import as_list
from foresift.settings.reading import ReadSettings


def find_values(table: Table, settings: ReadSettings, regressors: list[str], notes: Notes) -> Found:
    table = with_times_down(table, settings, notes)
    places = periods_across(table, settings)
    if not places:
        return _read_down(table, settings, regressors, notes)
    if regressors:
        raise DataError("A table with periods across has no regressor columns. Use a long table.")
    if not settings.layout:
        notes.guess("layout", "across", "the header lists periods")
    return read_across(table, [table.columns[place] for place in places], settings, notes)


def dated_table(
    table: Table, settings: ReadSettings, notes: Notes
) -> tuple[Table, list[Column], Dates | None]:
    """The table without its undated rows, its time columns, and their dates if it has any."""
    parts = find_time(table, settings, notes)
    places = [table.columns.index(column) for column in parts.values()]
    dates = read_time(parts, settings, notes) if parts else None
    if dates is None:
        wanted = np.arange(len(table)) < _end_of_numbers(table)
        notes.count("rows without data skipped", (~wanted).sum())
    else:
        wanted = dated_rows(table, list(parts.values()), dates, notes)
    if not wanted.any():
        raise DataError(
            "No row holds both a date and a value. Set `time`, `header` or `separator`."
        )
    if not wanted.all():
        table, dates = table.take(np.flatnonzero(wanted)), dates and dates.take(wanted)
    return table, [table.columns[place] for place in places], dates


def _end_of_numbers(table: Table) -> int:
    """Where a footer starts, in a table without dates."""
    end = len(table)
    while end > 1:
        cells = [column.text(end - 1) for column in table.columns[:40]]
        if "number" in map(cell_kind, cells) or not re.search(r"[^\W\d]{3}:? ", " ".join(cells)):
            break
        end -= 1
    return end


def _read_down(table: Table, settings: ReadSettings, declared: list[str], notes: Notes) -> Found:
    table, time, dates = dated_table(table, settings, notes)
    outer = table.columns[: table.columns.index(time[0])] if len(time) == 1 else []
    if any(map(roles.has_blanks, outer)):
        table = without_outline(table, [*outer, time[0].as_text()], notes)
    regressors = find_regressors(table, declared, settings.drivers)
    labels = roles.given_id(table, settings)
    names, wanted = list(as_list(settings.target) or ()), settings.series
    is_unknown = len(names) == 1 and not table.matches(names[0])
    if labels and is_unknown and names[0] in labels[0].as_text().cells.to_pylist():
        names, wanted = [], (names[0],)  # the target is one series of a long table
    targets = [table.find(name, "target") for name in names]
    _check_one_role(time=time, target=targets, id=labels or [], regressors=[*regressors.values()])
    taken = {*time, *targets, *(labels or ()), *regressors.values()}
    kinds = {c: column_kind(c, settings.missing) for c in table.columns if c not in taken}
    if labels is None:
        stamps = dates.stamps if dates else None
        if stamps is not None and table.sections is not None:
            stamps = dates_within(np.asarray(table.sections.codes), stamps)
        labels = roles.infer_id(kinds, len(targets), stamps, notes)
        labels = checked_id(labels, kinds, dates, settings, notes)
    labels = roles.with_section(labels, table, settings, notes)
    texts = [column for column, kind in kinds.items() if kind == "text"]
    described = {*labels, *fact_columns(table, settings).values()}
    kinds = {column: kind for column, kind in kinds.items() if column not in described}
    if not targets:
        blocked = settings.model_copy(update={"layout": settings.layout or "long"})
        targets = roles.infer_targets(kinds, bool(labels), blocked if declared else settings, notes)
    if wanted and not labels and len(targets) > 1:
        targets, wanted = [replace(table, columns=targets).find(n, "series") for n in wanted], ()
    if "all" in declared:
        rest = roles.other_numbers({c: kind for c, kind in kinds.items() if c not in targets})
        if not rest and not regressors:
            raise DataError("`regressors` is all, but the table has no other column of numbers.")
        regressors |= {name: column for name, column in rest.items() if name not in regressors}
    if len(targets) > 1:
        _warn_of_text(kinds, notes)

    numeric = [*targets, *regressors.values()]
    reader = NumberReader(
        table, numeric + [c for c in kinds if kinds[c] == "number"], settings, notes
    )
    labels = id_texts(labels, notes)
    ids, codes = series_ids(table, labels, targets[0].name if len(targets) == 1 else "")
    kept = None
    if wanted and len(targets) == 1:
        kept = wanted_ids(ids, wanted, other_labels(texts, codes))
    if dates is None:
        dates = Dates(_row_numbers(codes), counter=True)
    found = Found(
        ids,
        codes,
        dates,
        reader.read(targets[0]),
        names_of(time),
        names_of(targets),
        names_of(labels),
        read_facts(table, labels, ids, codes, kept, settings, notes),
    )
    if len(targets) == 1:
        taken = set(numeric)
        spare = {column: kind for column, kind in kinds.items() if column not in taken}
        found.explain_repeats = explanation_of_repeats(spare, codes, dates, settings)
    if regressors:
        found.drivers, found.regressors = read_regressors(regressors, reader, settings, notes)
    if len(targets) > 1:
        _stack_targets(found, [reader.read(column) for column in targets[1:]])
        kept = wanted_ids(found.ids, wanted, []) if wanted else None
    found.keep(None if kept is None else kept[found.codes])
    return found


def _check_one_role(**columns: list[Column]) -> None:
    seen: dict[Column, str] = {}
    for role, holders in columns.items():
        for column in holders:
            if seen.setdefault(column, role) != role:
                raise DataError(
                    f"The column '{column.name}' is both `{seen[column]}` and `{role}`. "
                    "Give it one role."
                )


def _warn_of_text(kinds: dict[Column, str], notes: Notes) -> None:
    mixed = [
        column.name
        for column, kind in kinds.items()
        if kind == "text" and "number" in map(cell_kind, column.sample())
    ]
    if mixed:
        notes.warn(f"Left out {listed(mixed)}, with more text than numbers. See `missing`.")


def _row_numbers(codes: np.ndarray) -> Ints:
    lengths = np.bincount(codes)
    if len(lengths) == 1:
        return np.arange(1, len(codes) + 1)
    numbers = np.empty(len(codes), dtype=np.int64)
    numbers[np.argsort(codes, kind="stable")] = ranges(np.ones_like(lengths), lengths)
    return numbers


def _stack_targets(found: Found, more: list[Floats]) -> None:
    """Lay further target columns below the first, each as its own series."""
    if len(set(found.target)) < len(found.target):
        twice = next(name for name in found.target if found.target.count(name) > 1)
        raise DataError(f"Two columns are named '{twice}'. Rename one, or give `target` a number.")
    own = found.ids.to_pylist()
    rows = np.tile(np.arange(len(found.codes)), len(found.target))
    turns = np.repeat(np.arange(len(found.target), dtype=np.int32), len(found.codes))
    found.ids = pa.array([f"{id}/{name}" if id else name for name in found.target for id in own])
    found.codes, found.dates = found.codes[rows] + turns * len(own), found.dates.take(rows)
    found.facts = found.facts.repeated(found.ids)
    found.values = np.concatenate([found.values, *more])
    found.regressors = None if found.regressors is None else found.regressors[rows]
